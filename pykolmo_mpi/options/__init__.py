"""What the user asks for: the one table of settings, and the readers of their values."""
