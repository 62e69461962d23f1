"""The linear system for one wavenumber: the boundary between the problem and the numerics that solve it."""
