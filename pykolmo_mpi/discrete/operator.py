"""L on the grid, for any number of x variables.

No flux leaves the grid. At an absorbing end the node's column is zero instead: nothing comes back
from it, which is the condition u = 0, and what it collects is the mass lost there.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..model.forms import Form, OperatorForm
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
    """Where each term's entries fall in the matrix; worked out once, and refilled as t changes."""

    def __init__(self, grid: Grid, differences: list[Differences]) -> None:
        self.grid, self.differences = grid, differences
        self._entries = [_expand(grid, entry) for entry in differences]
        keys = [rows.astype(np.int64) * grid.size + columns for rows, columns, _ in self._entries]
        stored = np.unique(np.concatenate([np.arange(grid.size) * (grid.size + 1), *keys]))
        self._places = [np.searchsorted(stored, key) for key in keys]
        self._columns = stored % grid.size
        self._row_starts = np.searchsorted(stored, np.arange(grid.size + 1) * grid.size)

    def fill(self, terms: list[Term]) -> sparse.csr_matrix:
        data = np.zeros(len(self._columns))
        for term, (rows, columns, values), places in zip(terms, self._entries, self._places, strict=True):
            data[places] += values * self.grid.field(term.coefficient)[columns if term.inside else rows]
        return sparse.csr_matrix((data, self._columns, self._row_starts), shape=(self.grid.size,) * 2)


def _expand(grid: Grid, differences: Differences) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values of the Kronecker product over all axes."""
    rows, columns, values = np.zeros(1, dtype=int), np.zeros(1, dtype=int), np.ones(1)
    names = dict(differences)
    for k, axis in enumerate(grid.axes):
        factor = getattr(axis, names[k]).tocoo() if k in names else sparse.identity(axis.size, format="coo")
        live = ~axis.absorbing[factor.col]
        rows = np.add.outer(rows * axis.size, factor.row[live]).ravel()
        columns = np.add.outer(columns * axis.size, factor.col[live]).ravel()
        values = np.outer(values, factor.data[live]).ravel()
    return rows, columns, values
