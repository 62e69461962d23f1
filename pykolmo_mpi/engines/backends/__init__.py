"""One module for each value of --engine, named after it."""
