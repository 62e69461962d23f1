"""L on the grid, for any number of x variables.

No flux leaves the grid. At an absorbing end the node's column is zero instead: nothing comes back
from it, which is the condition u = 0, and what it collects is the mass lost there.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.sparse as sparse

from ..model.forms import Form, OperatorForm
from ..model.problem import Problem
from .grid import Grid
from .pattern import Pattern, Term
from .sampler import Sampler


class Operator:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.form, self.grid = problem.form, grid
        self.constant = not any("t" in entry.variables for entry in self.form.coefficients)
        self._killing = Sampler(problem, grid, [self.form.killing]) if self.form.killing.switches else None
        self._pattern: Pattern | None = None
        self._kept: sparse.csr_matrix | None = None

    def terms(self, t: float) -> list[Term]:
        form, grid = self.form, self.grid
        killing = self._killing(np.array([t])).reshape(grid.shape) if self._killing else form.killing(grid.point(t))
        return [term for term in _terms(form, grid, t, killing) if term.coefficient.any()]

    def matrix(self, t: float) -> sparse.csr_matrix:
        """L(t), with its whole diagonal stored. The same object comes back while L does not change."""
        if self._kept is not None and self.constant:
            return self._kept
        terms = self.terms(t)
        differences = [term.differences for term in terms]
        if self._pattern is None or self._pattern.differences != differences:
            self._pattern = Pattern(self.grid, differences)
        matrix = self._pattern.fill(terms) if self.constant else self._pattern.refill(terms)
        if self._kept is None or not _equal(matrix, self._kept):
            self._kept = matrix
        if self.constant:
            self._pattern = None
        return self._kept


def _equal(a: sparse.csr_matrix, b: sparse.csr_matrix) -> bool:
    """A sample goes first, for two matrices most often differ everywhere."""
    return all(map(np.array_equal, (a.data[::97], a.data, a.indices), (b.data[::97], b.data, b.indices)))


def _terms(form: Form, grid: Grid, t: float, killing: np.ndarray) -> Iterator[Term]:
    point, inside = grid.point(t), not isinstance(form, OperatorForm)
    a = form.diffusion(point)
    for i, j in product(range(len(a)), repeat=2):
        yield Term(((i, "second"),) if i == j else ((i, "divergence"), (j, "first")), a[i][j], inside)
    for i, b in enumerate(form.advection(point)):
        yield Term(((i, "divergence"),), b, inside)
    diagonal = -killing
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
