"""What a sparse direct solver costs. The times are those of the core named in docs/performance.md."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Shape(NamedTuple):
    """A matrix on a tensor grid."""

    unknowns: int
    widths: Sequence[int]  # of the stencil, along each band that couples the unknowns

    @property
    def entries(self) -> int:
        """In a row."""
        return math.prod(self.widths)


class SolverCost(NamedTuple):
    solve: float  # seconds
    factor: float  # seconds to prepare for a new matrix
    bytes: float

    def seconds(self, solves: float) -> float:
        return self.factor + solves * self.solve


def lu_cost(shape: Shape) -> SolverCost:
    """Under nested dissection."""
    size, count = shape.unknowns, len(shape.widths)
    separator = size ** (1 - 1 / count) * (max(shape.widths) // 2)
    fill = size * shape.entries if count == 1 else separator**2 * (4 * math.log2(size) if count == 2 else 12)
    return SolverCost(
        3e-5 + 4e-9 * fill, 1e-4 + 2e-8 * fill + 4e-8 * separator**3, 20 * fill + 80.0 * size * shape.entries
    )
