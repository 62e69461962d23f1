"""One call of the solver: its context on the ranks, and its summary."""
