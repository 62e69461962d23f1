"""What the user states: the problem, its expressions, its file."""
