"""Moves fields from a fine grid to a coarser one over the same ranges."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sparse

from ..common.compressed import compressed_rows
from .axis import INTERPOLATION_POINTS, Axis, lagrange_entries
from .cell_axis import CellAxis
from .grid import Grid, apply_along


def restriction_matrix(fine: Axis, coarse: Axis) -> sparse.csr_matrix:
    """Takes a result's values to the coarse nodes by interpolation, which is injection where the nodes are shared."""
    interpolants = fine.interpolants(coarse.places * fine.cells / coarse.cells, INTERPOLATION_POINTS)
    values, columns, used = lagrange_entries(*interpolants, fine.size)
    return _with_walls(values, columns, used, fine, coarse)


def _with_walls(
    values: np.ndarray, columns: np.ndarray, used: np.ndarray, fine: Axis, coarse: Axis
) -> sparse.csr_matrix:
    """From entries as (row, entry). A wall's node gets its own row: it holds a mass, divided by its weight."""
    for end in (0, -1):
        if coarse.absorbing[end] or coarse.stopping[end]:
            used[end] = np.arange(used.shape[1]) == 0
            values[end, 0], columns[end, 0] = fine.weights[end] / coarse.weights[end], end % fine.size
    return compressed_rows(values, columns, used & (values != 0), fine.size)


def _from_averages(fine: CellAxis, coarse: CellAxis) -> Callable[[np.ndarray, int], np.ndarray]:
    """Sums the fine cells' masses, and finds the values at the centres whose interpolant has those masses."""
    from scipy.sparse.linalg import splu

    ratio, below = fine.cells // coarse.cells, coarse.wall_nodes[0]
    columns = ((np.arange(coarse.size)[:, None] - below) * ratio + np.arange(ratio) + below) % fine.size
    shares = fine.weights[columns] / coarse.weights[:, None]
    sums = _with_walls(shares, columns, np.ones(columns.shape, dtype=bool), fine, coarse)
    factors = splu(coarse.averaging.tocsc().astype(complex), "NATURAL")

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
