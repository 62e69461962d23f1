"""Small tools that know nothing of the equation: registries, records, tables, the progress bar."""
