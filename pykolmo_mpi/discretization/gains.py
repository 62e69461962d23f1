"""The part of Y's noise that is tied to X: what Y gains when the mass hops between two nodes.

A hop gains the integral of H along its way, where H is `along` plus the loading of the correlated noise. In every
stencil that is Stratonovich's integral, to the stencil's own order, for the generator acts on a smooth function with
the right first and second derivatives. A constant H is exact at any wavenumber. A rate at each node then takes out
Ito's correction; and all of the correlated part's mean, with the push of a wall, which B does not feel.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import scipy.sparse as sparse

from ..model.coefficient import Coefficient
from ..model.noise_terms import Diffusion, Loading, StatedDrift, hopping_axes
from ..model.problem import Problem
from ..system.hops import Hops
from .grid import Grid
from .hop_layout import HopLayout, interfaces
from .walls import singular_walls

_VALUES_AT_ONCE = 2**15  # of the hops, which then stay in the cache
_LOWEST_ORDER = 0.1  # at a singular wall, which keeps an estimate of the error finite


class Gains:
    """The hops of a problem's y variables on a grid."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._problem, self._grid, form = problem, grid, problem.form
        self._loadings = {
            (k, i): Loading(problem, noise, i) for k, noise in problem.noises.items() for i in noise.loaded_axes(form)
        }
        self._along = {(k, i): h for k, noise in problem.noises.items() for i, h in noise.along.items()}
        self._axes = sorted({i for _, i in (*self._loadings, *self._along)})
        self._diffusions = {i: Diffusion(form, i) for i in self._axes}
        self._drifts = {i: StatedDrift(form, i) for i in self._axes}
        self.constant = not any("t" in c.variables for c in (*self._loadings.values(), *self._along.values()))
        self._layout: HopLayout | None = None
        self._kept: Hops | None = None

    def hops(self, times: np.ndarray, operators: Iterable[sparse.csr_matrix]) -> Iterator[Hops]:
        """At each time, for the L of that time. The same object comes back while nothing changes."""
        count, operators = max(1, _VALUES_AT_ONCE // (4 * self._grid.size)), iter(operators)
        for first in range(0, len(times), count):
            some, matrices = times[first : first + count], list(islice(operators, count))
            if self.constant and self._kept and all(matrix is self._kept.operator for matrix in matrices):
                yield from [self._kept] * len(some)
            elif all(_same_pattern(matrix, matrices[0]) for matrix in matrices):
                yield from self._evaluate(some, matrices)
            else:
                for n, matrix in enumerate(matrices):
                    yield from self._evaluate(some[n : n + 1], [matrix])

    def _evaluate(self, times: np.ndarray, matrices: list[sparse.csr_matrix]) -> Iterator[Hops]:
        if not (self._layout and _same_pattern(self._layout.pattern, matrices[0])):
            self._layout = HopLayout(self._problem, self._grid, self._axes, matrices[0])
        layout, steady = self._layout, all(matrix is matrices[0] for matrix in matrices)
        rates = layout.rates(np.array([matrix.data for matrix in matrices[: 1 if steady else None]]))
        read = times[: 1 if steady and self.constant else None]
        gains = np.zeros((len(read), len(self._problem.y), rates.shape[1]))
        offsets = np.zeros(gains.shape)
        for (k, i), loading in self._loadings.items():
            values, way = self._field(loading, read), layout.ways[i]
            uneven = self._problem.form.fickian[i] and len(way.across)
            own = way.integrals(values) + way.noise_beside(values, self._field(self._diffusions[i], read, uneven))
            gains[:, k] += own
            offsets[:, k] -= rates * own
        for (k, i), integrand in self._along.items():
            values, way = self._field(integrand, read), layout.ways[i]
            gains[:, k] += way.integrals(values)
            if not self._problem.noises[k].stratonovich and integrand.variables - {"t"}:
                own, diffusion = way.at_jumps(values, 1), self._field(self._diffusions[i], read, way.fitted)
                gains[:, k] += own
                drift = self._field(self._drifts[i], read, len(way.across))
                offsets[:, k] -= rates * own + way.ito(values, diffusion, drift, rates)
        offsets *= layout.per_mass
        for hops, wall in layout.walls:  # of the paths that a reactive wall turns back, only some survive
            if reactivity := wall.reflects and self._problem.form.reactivity.get((wall.axis, wall.side)):
                rates = rates + 0 * gains[:, 0]
                taken = self._field(reactivity, read)[:, wall.nodes] / abs(2 * wall.length)
                rates[:, hops] *= (rates[:, hops] / (rates[:, hops] + taken + 1e-300)) ** 2
        for n, matrix in enumerate(matrices):
            kept, at = self._kept, min(n, len(read) - 1)
            if not (
                kept and kept.operator is matrix and _equal(kept.gains, gains[at]) and _equal(kept.offsets, offsets[at])
            ):
                self._kept = Hops(
                    matrix, layout.targets, layout.sources, rates[at * (len(rates) > 1)], gains[at], offsets[at]
                )
            assert self._kept
            yield self._kept

    def _field(self, coefficient: Coefficient, times: np.ndarray, needed: object = True) -> np.ndarray:
        """As (time, node); ones, if it is not needed."""
        values = coefficient.over_times(self._grid.point(None), times) if needed else np.ones(())
        return np.broadcast_to(values, (len(times), *self._grid.shape)).reshape(len(times), -1)


def _same_pattern(a: sparse.csr_matrix, b: sparse.csr_matrix) -> bool:
    return a.indices is b.indices or np.array_equal(a.indices, b.indices)


def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    return a.flat[a.size // 2] == b.flat[a.size // 2] and np.array_equal(a, b)


def order_of_gains(problem: Problem, grid: Grid, i: int) -> float:
    """The highest order in the cells of axis `i` that the gains allow. Only on a fitted axis is there one."""
    axis, hopping, form = grid.axes[i], hopping_axes(problem), problem.form
    walls = singular_walls(problem, grid.axes, i) if axis.fitted and hopping else {}
    regular = [kind for side, kind in enumerate(axis.boundary) if side not in walls or not walls[side].beta]
    if axis.fitted and "reflecting" in regular and i in form.correlated and hopping & form.correlated:
        return 1  # a bounce does not follow the oblique push of such a wall
    if not (axis.fitted and i in hopping):
        return math.inf
    features = grid.features(problem)[i]
    ito = [noise.along[i] for noise in problem.noises.values() if i in noise.along and not noise.stratonovich]
    rough = features.kinks(ito) + [axis.high] * (features.seam and any(axis.name in h.variables for h in ito))
    if form.fickian[i] and set(rough) & set(interfaces(problem, grid, i)):
        return 1  # the integrand may jump where the paths are pushed
    return min([3, *(max(wall.error_power, _LOWEST_ORDER) for wall in walls.values() if wall.beta < 2)])
