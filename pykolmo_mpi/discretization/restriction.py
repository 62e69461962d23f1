"""Moves fields from a fine grid to a coarser one over the same ranges."""

import numpy as np
import scipy.sparse as sparse

from .axis import INTERPOLATION_POINTS, Axis
from .grid import Grid, apply_along


def restriction_matrix(fine: Axis, coarse: Axis) -> sparse.csr_matrix:
    """Interpolation to the coarse nodes, which is plain injection where the fine axis has them too."""
    matrix = fine.interpolation(np.arange(coarse.size) * fine.cells / coarse.cells, INTERPOLATION_POINTS)
    matrix.eliminate_zeros()
    # An absorbing node holds a mass, divided by its own weight.
    ends = np.where(np.arange(coarse.size), fine.weights[-1], fine.weights[0])
    return sparse.diags(np.where(coarse.absorbing, ends / coarse.weights, 1)) @ matrix


class Restriction:
    """Called with fields along the last axis of an array, it gives them on the coarse grid, of `size` nodes."""

    def __init__(self, fine: Grid, coarse: Grid) -> None:
        self._shape, self.size = fine.shape, coarse.size
        pairs = enumerate(zip(fine.axes, coarse.axes, strict=True), start=1)
        self._matrices = {k: restriction_matrix(ours, theirs) for k, (ours, theirs) in pairs if ours != theirs}

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        values = fields.reshape(-1, *self._shape)
        for k, matrix in self._matrices.items():
            values = apply_along(matrix, values, k)
        return values.reshape(*fields.shape[:-1], self.size)
