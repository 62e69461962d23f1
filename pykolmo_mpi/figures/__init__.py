"""`evaluate`: single figures, each to a relative tolerance of its own, with no density."""
