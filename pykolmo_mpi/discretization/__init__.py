"""The problem on a grid: axes, the operator L, the start, the wavenumbers."""
