"""What a sparse direct solver costs. The times are those of the core named in docs/performance.md."""

import math
from collections.abc import Sequence
from typing import NamedTuple

LARGEST_FOR_OWN_LU = 3000  # nodes across a separator times entries in a row; beyond it, dense kernels factor faster


class Shape(NamedTuple):
    """A matrix on a tensor grid."""

    unknowns: int
    widths: Sequence[int]  # of the stencil, along each band that couples the unknowns

    @property
    def entries(self) -> int:
        """In a row."""
        return math.prod(self.widths)

    @property
    def separator(self) -> float:
        """The unknowns that cut the grid in two."""
        return self.unknowns ** (1 - 1 / len(self.widths)) * (max(self.widths) // 2)

    @property
    def fill(self) -> float:
        """The entries of its factors, under nested dissection."""
        if len(self.widths) == 1:
            return self.unknowns * self.entries
        each = 4 * math.log2(self.unknowns) if len(self.widths) == 2 else 12
        return each * self.separator**2 / (max(self.widths) // 2) ** 0.3

    @property
    def wants_dense_kernels(self) -> bool:
        return self.separator * self.entries > LARGEST_FOR_OWN_LU


class SolverCost(NamedTuple):
    solve: float  # seconds
    factor: float  # seconds to prepare for a new matrix
    bytes: float

    def seconds(self, solves: float) -> float:
        return self.factor + solves * self.solve


def lu_cost(shape: Shape, dense_kernels: bool = True) -> SolverCost:
    """For each matrix of a stack, or each of many right sides. It uses any `dense_kernels` where they help."""
    size, fill = shape.unknowns, shape.fill
    if dense_kernels and shape.wants_dense_kernels:
        factor = 1.5e-6 * size + 1e-8 * fill + (1.2e-8 if len(shape.widths) == 2 else 6e-9) * shape.separator**3
    else:
        factor = 1e-7 * size + 1.5e-8 * fill + 5e-8 * shape.separator**3
    return SolverCost(1e-6 + 1.2e-8 * size + 2.5e-9 * fill, 1e-5 + factor, 20 * fill + 80.0 * size * shape.entries)
