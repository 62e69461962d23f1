"""A Monte Carlo check of the solver. It shares the problem with it, and none of the numerics."""
