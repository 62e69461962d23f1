"""L on the grid, for any number of x variables.

No flux leaves the grid. At an absorbing end the node's column is zero instead: nothing comes back
from it, which is the condition u = 0, and what it collects is the mass lost there.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..model.clocks import changes
from ..model.coefficient import Coefficient
from ..model.forms import FluxForm, Form, OperatorForm
from ..model.problem import Problem
from .cell_axis import CellAxis
from .fitted import FittedChain
from .grid import Grid
from .pattern import Pattern, Term
from .sampler import Sampler
from .walls import reactive_walls

_VALUES_AT_ONCE = 2**15  # of one coefficient, which then stay in the cache
_FITTED_POINTS = 10  # at which the fitted scheme reads a coefficient, for each node


class Operator:
    """L(t) for a problem on a grid. Without `killing`, it only moves mass, and loses it at walls.

    With `rows`, its matrices are the slab of those rows.
    """

    def __init__(self, problem: Problem, grid: Grid, killing: bool = True, rows: range | None = None) -> None:
        self.form, self.grid, self._rows = problem.form, grid, rows
        self.constant = not any("t" in entry.variables for entry in self.form.coefficients)
        averaged = self.form.killing.switches or (grid.fitted and self.form.killing.variables - {"t"})
        self._killing = Sampler(problem, grid, [self.form.killing]) if averaged and killing else None
        self._kills = killing
        self._reactive = [(k, side) for k in range(len(grid.axes)) for side in reactive_walls(problem, grid.axes[k], k)]
        self._chains = {k: FittedChain(problem, grid, k) for k, axis in enumerate(grid.axes) if axis.fitted}
        self._jumps: dict[int, list[Term]] = {}
        self._varying = {k for k in self._chains if any("t" in entry.variables for entry in moving_along(self.form, k))}
        self._pattern: Pattern | None = None
        self._kept: sparse.csr_matrix | None = None
        self._kept_terms: list[Term] = []

    def matrix(self, t: float) -> sparse.csr_matrix:
        """L(t), with its whole diagonal stored. The same object comes back while L does not change."""
        if self._kept is None or not self.constant:
            return next(self._evaluate(np.array([t]), t))
        return self._kept

    def matrices(self, times: np.ndarray) -> Iterator[sparse.csr_matrix]:
        """`matrix` at each time. On a small grid the overhead is all, so formulas are read at many times at once."""
        if self.constant:
            return map(self.matrix, times.tolist())
        new = np.flatnonzero(changes(self.form.coefficients, times))
        repeats = np.diff(new, append=len(times)).tolist()
        return (matrix for matrix, count in zip(self._each(times[new]), repeats, strict=True) for _ in range(count))

    def _each(self, times: np.ndarray) -> Iterator[sparse.csr_matrix]:
        count = _VALUES_AT_ONCE // (self.grid.size * (_FITTED_POINTS if self._varying else 1))
        by_formulas = isinstance(self.form, FluxForm) and not any(entry.opaque for entry in self.form.coefficients)
        if count < 2 or not by_formulas or self._rows is not None:
            yield from map(self.matrix, times.tolist())
            return
        for first in range(0, len(times), count):
            some = times[first : first + count]
            yield from self._evaluate(some, some.reshape(-1, *[1] * len(self.grid.axes)))

    def _evaluate(self, times: np.ndarray, t: Any) -> Iterator[sparse.csr_matrix]:
        """`t` is the one time, or all of them along an axis before those of the grid."""
        form, grid = self.form, self.grid
        shape = (*np.shape(t)[:1], *grid.shape)
        killing = self._killing(times).reshape(shape) if self._killing else form.killing(grid.point(t))
        terms = [term for term in _terms(form, grid, t, killing) if term.differences or self._kills]
        for k, chain in self._chains.items():
            if k in self._varying or k not in self._jumps:
                up, down, lost = chain.jump_rates(t if k in self._varying else float(times[0]))
                self._jumps[k] = [Term(((k, "up"),), up, True), Term(((k, "down"),), down, True), Term((), -lost, True)]
            terms += self._jumps[k]
        for k, side in (wall for wall in self._reactive if wall[0] not in self._chains):
            axis = grid.axes[k]
            at_wall = grid.along(k, (axis.places == side * axis.cells) / axis.weights)
            terms.append(Term((), -at_wall * form.reactivity_at(k, side, grid.point(t)), True))
        terms = [term for term in terms if term.coefficient.any()]
        if self._rows is not None:  # ranks must agree on whether L has changed, which their own rows cannot tell
            if self._kept is None or not _equal_terms(terms, self._kept_terms):
                self._kept, self._kept_terms = None, [] if self.constant else terms
            else:
                yield self._kept
                return
        differences = [term.differences for term in terms]
        if self._pattern is None or self._pattern.differences != differences:
            self._pattern = Pattern(grid, differences, self._rows)
        matrices = [self._pattern.fill(terms)] if self.constant else self._pattern.refill(terms, len(times))
        self._pattern = None if self.constant else self._pattern
        for matrix in matrices:
            if self._kept is None or not _equal(matrix, self._kept):
                self._kept = matrix
            yield self._kept


def _equal(a: sparse.csr_matrix, b: sparse.csr_matrix) -> bool:
    """A sample goes first, for two matrices most often differ everywhere."""
    if a.data[::7][:999].tobytes() != b.data[::7][:999].tobytes():
        return False
    return np.array_equal(a.data, b.data) and np.array_equal(a.indices, b.indices)


def _equal_terms(a: list[Term], b: list[Term]) -> bool:
    return len(a) == len(b) and all(
        ours.differences == theirs.differences and np.array_equal(ours.coefficient, theirs.coefficient)
        for ours, theirs in zip(a, b, strict=True)
    )


def moving_along(form: Form, k: int) -> list[Coefficient]:
    """The coefficients on which the motion along axis k may depend."""
    return [entry for entry in form.coefficients if entry.where.startswith((f"x.{form.names[k]}.", "operator."))]


def _terms(form: Form, grid: Grid, t: Any, killing: np.ndarray) -> Iterator[Term]:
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
