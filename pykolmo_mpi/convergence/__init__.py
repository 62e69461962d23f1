"""Convergence studies: one problem, solved on finer and finer levels."""
