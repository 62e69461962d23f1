"""Moves fields from a fine grid to a coarser one over the same ranges."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sparse

from .axis import INTERPOLATION_POINTS, Axis
from .cell_axis import CellAxis
from .grid import Grid, apply_along


def restriction_matrix(fine: Axis, coarse: Axis) -> sparse.csr_matrix:
    """Takes a result's values to the coarse nodes by interpolation, which is injection where the nodes are shared."""
    matrix = fine.interpolation(coarse.places * fine.cells / coarse.cells, INTERPOLATION_POINTS)
    matrix.eliminate_zeros()
    return sparse.diags(1.0 * ~(coarse.absorbing | coarse.stopping)) @ matrix + _walls(fine, coarse)


def _walls(fine: Axis, coarse: Axis) -> sparse.csr_matrix:
    """A wall's node holds a mass, divided by its own weight."""
    factors = (coarse.absorbing | coarse.stopping)[[0, -1]] * fine.weights[[0, -1]] / coarse.weights[[0, -1]]
    matrix = sparse.csr_matrix((factors, ([0, coarse.size - 1], [0, fine.size - 1])), (coarse.size, fine.size))
    matrix.eliminate_zeros()
    return matrix


def _from_averages(fine: CellAxis, coarse: CellAxis) -> Callable[[np.ndarray, int], np.ndarray]:
    """Sums the fine cells' masses, and finds the values at the centres whose interpolant has those masses."""
    from scipy.sparse.linalg import splu

    cells, below = np.arange(fine.cells), coarse.wall_nodes[0]
    rows, columns = cells // (fine.cells // coarse.cells) + below, cells + below
    sums = sparse.csr_matrix((fine.weights[columns] / coarse.weights[rows], (rows, columns)), (coarse.size, fine.size))
    sums, factors = sums + _walls(fine, coarse), splu(coarse.averaging.tocsc().astype(complex), "NATURAL")

    def restrict(values: np.ndarray, axis: int) -> np.ndarray:
        front = np.moveaxis(apply_along(sums, values, axis), axis, -1)
        # A field at a time, for a block solve may round differently for different blocks.
        solved = np.array([factors.solve(lines.T + 0j).T for lines in front.reshape(len(front), -1, coarse.size)])
        return np.moveaxis((solved if np.iscomplexobj(values) else solved.real).reshape(front.shape), -1, axis)

    return restrict


class Restriction:
    """Called with fields along the last axis of an array, it gives a result's values on the coarse grid.

    The fields are a result's values too; or, if `unknowns`, those of the fine grid's system. `size` counts the nodes.
    """

    def __init__(self, fine: Grid, coarse: Grid, unknowns: bool = False) -> None:
        self._shape, self.size = fine.shape, coarse.size
        self._maps: dict[int, Callable[[np.ndarray, int], np.ndarray]] = {}
        for k, (ours, theirs) in enumerate(zip(fine.axes, coarse.axes, strict=True), start=1):
            if unknowns and ours.order > 2 and isinstance(ours, CellAxis) and isinstance(theirs, CellAxis):
                self._maps[k] = _from_averages(ours, theirs)
            elif ours != theirs:
                self._maps[k] = partial(apply_along, restriction_matrix(ours, theirs))

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        values = fields.reshape(-1, *self._shape)
        for k, restrict in self._maps.items():
            values = restrict(values, k)
        return values.reshape(*fields.shape[:-1], self.size)
