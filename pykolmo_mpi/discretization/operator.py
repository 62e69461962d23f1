"""L on the grid, for any number of x variables.

No flux leaves the grid. At an absorbing end the node's column is zero instead: nothing comes back
from it, which is the condition u = 0, and what it collects is the mass lost there.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import scipy.sparse as sparse

from ..model.coefficient import Coefficient
from ..model.forms import Form, OperatorForm
from ..model.problem import Problem
from .cell_axis import CellAxis
from .fitted import FittedChain
from .grid import Grid
from .pattern import Pattern, Term
from .sampler import Sampler


class Operator:
    """L(t) for a problem on a grid. Without `killing`, it is the part that only moves mass."""

    def __init__(self, problem: Problem, grid: Grid, killing: bool = True) -> None:
        self.form, self.grid = problem.form, grid
        self.constant = not any("t" in entry.variables for entry in self.form.coefficients)
        averaged = self.form.killing.switches or (grid.fitted and self.form.killing.variables - {"t"})
        self._killing = Sampler(problem, grid, [self.form.killing]) if averaged and killing else None
        self._kills = killing
        self._chains = {k: FittedChain(problem, grid, k) for k, axis in enumerate(grid.axes) if axis.fitted}
        self._jumps: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._varying = {k for k in self._chains if any("t" in entry.variables for entry in moving_along(self.form, k))}
        self._pattern: Pattern | None = None
        self._kept: sparse.csr_matrix | None = None

    def terms(self, t: float) -> list[Term]:
        """The terms of L(t) that are not zero."""
        form, grid = self.form, self.grid
        killing = self._killing(np.array([t])).reshape(grid.shape) if self._killing else form.killing(grid.point(t))
        terms = [term for term in _terms(form, grid, t, killing) if term.differences or self._kills]
        for k, chain in self._chains.items():
            if k in self._varying or k not in self._jumps:
                self._jumps[k] = chain.jump_rates(t)
            terms += [Term(((k, "up"),), self._jumps[k][0], True), Term(((k, "down"),), self._jumps[k][1], True)]
        return [term for term in terms if term.coefficient.any()]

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


def moving_along(form: Form, k: int) -> list[Coefficient]:
    """The coefficients on which the motion along axis k may depend."""
    return [entry for entry in form.coefficients if entry.where.startswith((f"x.{form.names[k]}.", "operator."))]


def _terms(form: Form, grid: Grid, t: float, killing: np.ndarray) -> Iterator[Term]:
    """All but the motion along the fitted axes. Beside such an axis, the operator form is rewritten as a flux."""
    point, inside = grid.point(t), grid.fitted or not isinstance(form, OperatorForm)
    a, advection = form.diffusion(point), form.advection(point)
    if grid.fitted and isinstance(form, OperatorForm):
        steps = grid.difference_steps
        advection = [-drift for drift in form.drift(point, steps)]
        killing = killing + form.loss_rate(point, steps) - form.killing(point)
    for (i, first), (j, second) in product(enumerate(grid.axes), repeat=2):
        if i != j or not first.fitted:
            yield Term(((i, "second"),) if i == j else ((i, "divergence"), (j, "first")), a[i][j], inside)
        if i != j and isinstance(second, CellAxis) and "reflecting" in second.boundary and a[i][j].any():
            walls = grid.along(j, np.where(second.places < second.cells / 2, *second.beside_walls))
            yield Term(((i, "divergence"), (j, "wall")), form.diffusion({**point, second.name: walls})[i][j], True)
    yield from (Term(((i, "divergence"),), b, inside) for i, b in enumerate(advection) if not grid.axes[i].fitted)
    diagonal = -killing
    if isinstance(form, OperatorForm) and not inside:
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
