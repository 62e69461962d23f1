"""One module for each value of --scheme, named after it."""
