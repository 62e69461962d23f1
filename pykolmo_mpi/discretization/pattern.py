"""Terms of one-axis differences and a coefficient, assembled into one sparse matrix."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..system.matrices import entry_rows, slab_of, with_values
from .axis import Axis
from .grid import Grid
from .stencils import Kind

Differences = tuple[tuple[int, Kind], ...]  # by axis


class Term(NamedTuple):
    """differences(coefficient * u) if `inside`, else coefficient * differences(u)."""

    differences: Differences
    coefficient: np.ndarray  # broadcasts over the grid
    inside: bool


class Pattern:
    """Where each term's entries fall in the matrix; worked out once, and refilled as t changes.

    Every term lies within the Kronecker product of the axes' own patterns, so places follow by arithmetic.
    With `rows`, it covers only the planes of the first axis that hold them, and gives the slab of those rows.
    """

    def __init__(self, grid: Grid, differences: list[Differences], rows: range | None = None) -> None:
        self.grid, self.differences = grid, differences
        self._map: sparse.csr_matrix | None = None
        rows, plane = range(grid.size) if rows is None else rows, grid.size // grid.shape[0]
        self._planes = slice(rows.start // plane, -(-rows.stop // plane))
        self._first = self._planes.start * plane
        self._wanted = range(rows.start - self._first, rows.stop - self._first)
        neighbours = [_neighbours(axis) for axis in grid.axes]
        self._neighbours = self._own(neighbours)
        self._bands = [
            self._own([_band(axis, dict(entry).get(k), neighbours[k]) for k, axis in enumerate(grid.axes)])
            for entry in differences
        ]
        diagonals = self._own([near == np.arange(len(near))[:, None] for near in neighbours])
        self._stored = self._outer(diagonals, np.logical_and)
        for bands in self._bands:
            self._stored |= self._outer([band != 0 for band in bands], np.logical_and)
        strides = [math.prod(grid.shape[k + 1 :]) for k in range(len(grid.axes))]
        offsets = [(near * stride).astype(np.int32) for near, stride in zip(self._neighbours, strides, strict=True)]
        self._columns = self._outer(offsets, np.add)[self._stored]
        lengths = self._stored.reshape(-1, math.prod(near.shape[1] for near in neighbours)).sum(axis=1)
        self._row_starts = np.append(0, np.cumsum(lengths)).astype(np.int32)

    def fill(self, terms: list[Term]) -> sparse.csr_matrix:
        count, data = len(self.grid.axes), np.zeros(self._stored.shape)
        for term, bands in zip(terms, self._bands, strict=True):
            values = term.coefficient.reshape(term.coefficient.shape or [1] * count)
            if term.inside:  # read at each entry's column
                index = [
                    self._spread(near if values.shape[k] > 1 else near[:1, :1] * 0, k)
                    for k, near in enumerate(self._neighbours)
                ]
                values = values[tuple(index)]
            else:
                values = values[self._planes] if len(values) > 1 else values
                values = values.reshape(*values.shape, *[1] * count)
            data += math.prod((self._over_stencil(band, k) for k, band in enumerate(bands)), start=values)
        return slab_of(self._matrix(data[self._stored]), self._wanted)

    def refill(self, terms: list[Term], count: int) -> Iterator[sparse.csr_matrix]:
        """For an operator that changes: as `fill`, by a map that takes memory to keep but is quick to apply.

        The coefficients may have a first axis of `count` times, and there is a matrix for each.
        """
        if self._map is None:
            rows = self._first + np.repeat(np.arange(len(self._row_starts) - 1), np.diff(self._row_starts))
            blocks = []
            for term, bands in zip(terms, self._bands, strict=True):
                values = self._outer(bands, np.multiply)[self._stored]
                nodes, used = self._columns if term.inside else rows, values != 0
                entries = values[used], nodes[used], np.append(0, np.cumsum(used))
                blocks.append(sparse.csr_matrix(entries, shape=(len(values), self.grid.size)))
            self._map = sparse.hstack(blocks, format="csr")
        fields = [np.broadcast_to(term.coefficient, (count, *self.grid.shape)).reshape(count, -1) for term in terms]
        rows = np.ascontiguousarray((self._map @ np.concatenate(fields, axis=1).T).T)
        first = self._matrix(rows[0])
        return (slab_of(with_values(first, values), self._wanted) for values in rows)

    def _matrix(self, data: np.ndarray) -> sparse.csr_matrix:
        return sparse.csr_matrix((data, self._columns, self._row_starts), (len(self._row_starts) - 1, self.grid.size))

    def _own(self, tables: list[np.ndarray]) -> list[np.ndarray]:
        return [tables[0][self._planes], *tables[1:]]

    def _spread(self, table: np.ndarray, k: int) -> np.ndarray:
        """One axis's (node, neighbour) table, shaped to broadcast over (nodes..., neighbours...)."""
        shape = [1] * 2 * len(self.grid.axes)
        shape[k :: len(self.grid.axes)] = table.shape
        return table.reshape(shape)

    def _outer(self, tables: list[np.ndarray], combine: np.ufunc) -> np.ndarray:
        return reduce(combine, (self._over_stencil(table, k) for k, table in enumerate(tables)))

    def _over_stencil(self, table: np.ndarray, k: int) -> np.ndarray:
        """As `_spread`, but filled out along all the neighbours, for NumPy is slow over a short last axis."""
        spread = self._spread(table, k)
        widths = [near.shape[1] for near in self._neighbours]
        return spread * np.ones(widths, dtype=table.dtype) if len(widths) > 1 else spread


def _neighbours(axis: Axis) -> np.ndarray:
    """For each node, in rising order, distinct nodes that include all that its stencils reach."""
    width = min(axis.stencil_order + 1, axis.size)
    first: np.ndarray = np.arange(axis.size, dtype=np.int32) - width // 2
    if not axis.periodic:
        first = np.clip(first, 0, axis.size - width)
    return np.sort((first[:, None] + np.arange(width, dtype=np.int32)) % axis.size, axis=1)


def _band(axis: Axis, kind: Kind | None, neighbours: np.ndarray) -> np.ndarray:
    """That difference, or the identity, at those neighbours; without the columns of absorbing ends."""
    if kind is None:
        band = 1.0 * (neighbours == np.arange(axis.size)[:, None])
    else:
        matrix, band = axis.difference(kind), np.zeros(neighbours.shape)
        rows = entry_rows(matrix)
        band[rows, (neighbours[rows] < matrix.indices[:, None]).sum(axis=1)] = matrix.data
    return band * ~axis.absorbing[neighbours]
