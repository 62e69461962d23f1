"""L on the grid, for any number of x variables.

No flux leaves the grid. At an absorbing end the node's column is zero instead: nothing comes back
from it, which is the condition u = 0, and what it collects is the mass lost there.
"""

import math
from collections.abc import Iterator
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..model.forms import Form, OperatorForm
from .axis import Axis
from .grid import Grid

Differences = tuple[tuple[int, str], ...]  # (axis, the name of one of its matrices)


class Term(NamedTuple):
    """differences(coefficient * u) if `inside`, else coefficient * differences(u)."""

    differences: Differences
    coefficient: np.ndarray  # broadcasts over the grid
    inside: bool


class Operator:
    def __init__(self, form: Form, grid: Grid) -> None:
        self.form, self.grid = form, grid
        self.constant = not any("t" in entry.variables for entry in form.coefficients)
        self._pattern: _Pattern | None = None
        self._kept: sparse.csr_matrix | None = None

    def terms(self, t: float) -> list[Term]:
        terms = _terms(self.form, self.grid, t)
        return [term for term in terms if term.coefficient.any()]

    def matrix(self, t: float) -> sparse.csr_matrix:
        """L(t), with its whole diagonal stored. The same object comes back while L does not change."""
        if self._kept is not None and self.constant:
            return self._kept
        terms = self.terms(t)
        differences = [term.differences for term in terms]
        if self._pattern is None or self._pattern.differences != differences:
            self._pattern = _Pattern(self.grid, differences)
        matrix = self._pattern.fill(terms)
        if self._kept is None or not _equal(matrix, self._kept):
            self._kept = matrix
        if self.constant:
            self._pattern = None
        return self._kept


def in_extended_precision(matrix: sparse.csr_matrix, weights: np.ndarray) -> tuple[sparse.csr_matrix, bool]:
    """L in long doubles, and whether it conserves mass. A column that did so but for rounding now does exactly."""
    precise = matrix.astype(np.longdouble)
    leak = precise.T @ weights
    rounding = np.abs(leak) <= 16 * np.finfo(float).eps * (abs(matrix).T @ weights)
    precise.setdiag(precise.diagonal() - rounding * leak / weights)
    return precise, bool(rounding.all())


def _equal(a: sparse.csr_matrix, b: sparse.csr_matrix) -> bool:
    return np.array_equal(a.data, b.data) and np.array_equal(a.indices, b.indices)


def _terms(form: Form, grid: Grid, t: float) -> Iterator[Term]:
    point, inside = grid.point(t), not isinstance(form, OperatorForm)
    a = form.diffusion(point)
    for i, j in product(range(len(a)), repeat=2):
        yield Term(((i, "second"),) if i == j else ((i, "divergence"), (j, "first")), a[i][j], inside)
    for i, b in enumerate(form.advection(point)):
        yield Term(((i, "divergence"),), b, inside)
    diagonal = -form.killing(point)
    if isinstance(form, OperatorForm):
        diagonal = diagonal + form.d(point)
        for i, axis in enumerate(grid.axes):
            if "reflecting" in axis.boundary:
                # The terms above seal a grad u + b u. The flux is that less (div a) u.
                outward = np.zeros(axis.size)
                outward[[0, -1]] = -1, 1
                div_a = sum(_slope(entry, grid, j) for j, entry in enumerate(a[i]))
                diagonal = diagonal + grid.along(i, outward / axis.weights) * div_a
    yield Term((), diagonal, True)


def _slope(values: np.ndarray, grid: Grid, axis: int) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    if values.ndim == 0 or values.shape[axis] == 1:
        return np.zeros(())
    x = grid.axes[axis].samples
    return make_interp_spline(x, values, k=min(grid.axes[axis].order + 1, len(x) - 1), axis=axis)(x, 1)


class _Pattern:
    """Where each term's entries fall in the matrix; worked out once, and refilled as t changes.

    Every term lies within the Kronecker product of the axes' own patterns, so places follow by arithmetic.
    """

    def __init__(self, grid: Grid, differences: list[Differences]) -> None:
        self.grid, self.differences = grid, differences
        self._neighbours = [_neighbours(axis) for axis in grid.axes]
        self._bands = [
            [_band(axis, dict(entry).get(k), self._neighbours[k]) for k, axis in enumerate(grid.axes)]
            for entry in differences
        ]
        self._stored = self._outer([near == np.arange(len(near))[:, None] for near in self._neighbours], np.logical_and)
        for bands in self._bands:
            self._stored |= self._outer([band != 0 for band in bands], np.logical_and)
        strides = [math.prod(grid.shape[k + 1 :]) for k in range(len(grid.axes))]
        offsets = [(near * stride).astype(np.int32) for near, stride in zip(self._neighbours, strides, strict=True)]
        self._columns = self._outer(offsets, np.add)[self._stored]
        self._row_starts = np.append(0, np.cumsum(self._stored.reshape(grid.size, -1).sum(axis=1))).astype(np.int32)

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
                values = values.reshape(*values.shape, *[1] * count)
            data += math.prod((self._spread(band, k) for k, band in enumerate(bands)), start=values)
        return sparse.csr_matrix((data[self._stored], self._columns, self._row_starts), shape=(self.grid.size,) * 2)

    def _spread(self, table: np.ndarray, k: int) -> np.ndarray:
        """One axis's (node, neighbour) table, shaped to broadcast over (nodes..., neighbours...)."""
        count = len(self.grid.axes)
        return np.expand_dims(table, [axis for axis in range(2 * count) if axis % count != k])

    def _outer(self, tables: list[np.ndarray], combine: np.ufunc) -> np.ndarray:
        return reduce(combine, (self._spread(table, k) for k, table in enumerate(tables)))


def _neighbours(axis: Axis) -> np.ndarray:
    """For each node, in rising order, distinct nodes that include all that its stencils reach."""
    width = min(axis.stencil_order + 1, axis.size)
    first = np.arange(axis.size) - width // 2
    if not axis.periodic:
        first = np.clip(first, 0, axis.size - width)
    return np.sort((first[:, None] + np.arange(width)) % axis.size, axis=1)


def _band(axis: Axis, name: str | None, neighbours: np.ndarray) -> np.ndarray:
    """The named matrix, or the identity, at those neighbours; without the columns of absorbing ends."""
    if name is None:
        band = 1.0 * (neighbours == np.arange(axis.size)[:, None])
    else:
        matrix, band = getattr(axis, name), np.zeros(neighbours.shape)
        rows = np.repeat(np.arange(axis.size), np.diff(matrix.indptr))
        band[rows, (neighbours[rows] < matrix.indices[:, None]).sum(axis=1)] = matrix.data
    return band * ~axis.absorbing[neighbours]
