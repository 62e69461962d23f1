"""The sum over an event's random size: of the phases that depend on it, and of the places where it lands the mass."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..model.coefficient import Point
from ..model.events import Event
from ..model.problem import Problem
from ..system.transition import Transfer
from .axis import Axis
from .grid import Grid
from .landing import Landings, Rows, finite_target, stencil_changes, unwrapped_index
from .size_rule import NEGLIGIBLE, Pieces, cut_at_levels, resolving, smooth_for

LARGEST_EXPONENT = 300  # of one event's weight under a tilt; only nodes that no mass reaches come near it
_WORTH_CUTTING = 1e-10  # the chance of a piece. Uncut, it leaves a ripple of about that size in the density


class _Terms(NamedTuple):
    rows: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray
    gains: np.ndarray  # (y variable that the size adds to, term)


class SizeSum:
    """For an event as it is at time `t`. It includes the event's `moves` only if one of them depends on the size."""

    def __init__(self, problem: Problem, grid: Grid, event: Event, t: float) -> None:
        assert event.size is not None
        self._problem, self._event, self._size, self._t = problem, event, event.size, t
        adds = {k: event.add[y.name] for k, y in enumerate(problem.y) if y.name in event.add}
        self._adds = {k: add for k, add in adds.items() if event.is_random(add)}
        self._exponents = np.array(problem.event_weight.exponents or [0.0] * len(problem.y))[list(self._adds)]
        scattering = [axis for axis in grid.axes if axis.name in event.move and event.is_random(event.move[axis.name])]
        moves = event.move if scattering else {}
        self.rows = Rows(grid, set(moves).union(*(c.variables for c in [*self._adds.values(), *moves.values()])))
        functions = [*(partial(self._gain, k) for k in self._adds), *(partial(self._target, a) for a in scattering)]
        pieces = smooth_for(Pieces.panels(self._size, self.rows.count), self._size, functions)
        # With two such axes the cuts would cost more than the solves. Integrals of the density do not need them.
        if len(continuous := [axis for axis in scattering if not axis.discrete]) == 1:
            likely = pieces.rule(self._size)[1].sum(axis=1) > _WORTH_CUTTING
            pieces = cut_at_levels(pieces, partial(self._index, continuous[0]), stencil_changes(continuous[0]), likely)
        terms = self._terms_on(pieces)
        chances = terms.weights.reshape(len(pieces.rows), -1).sum(axis=1)
        self._pieces, self._shares = pieces, chances / (np.bincount(pieces.rows, chances)[pieces.rows] + 1e-300)
        self._spans = np.ptp(
            terms.gains.reshape(len(self._adds), len(chances), len(terms.rows) // len(chances)), axis=2
        )
        self._least = 1 / (self._spans * (self._shares > NEGLIGIBLE)).max(axis=1, initial=1e-200)
        self._terms = lru_cache(4)(lambda level: self._terms_on(self._resolving(level)) if self._adds else terms)
        self._landings = lru_cache(2)(self._landings_for)

    def totals(self, p: np.ndarray) -> np.ndarray:
        """The characteristic function of what the size adds, by row."""
        rows, values = self._terms(self._level(p)).rows, self._turned(p)
        return np.bincount(rows, values.real, self.rows.count) + 1j * np.bincount(rows, values.imag, self.rows.count)

    def transfer(self, p: np.ndarray) -> Transfer:
        """The event's moves, each with the phase of what its size adds."""
        return self._landings(self._level(p)).transfer(self._turned(p) if self._adds else self._terms(()).weights)

    def _turned(self, p: np.ndarray) -> np.ndarray:
        terms = self._terms(self._level(p))
        return terms.weights * np.exp(1j * np.einsum("y,yq->q", p[list(self._adds)], terms.gains))

    def _level(self, p: np.ndarray) -> tuple[float, ...]:
        """A power of 2 above each component. A rule that suits each wavenumber alone is free of how they are dealt."""
        return tuple(
            2.0 ** np.ceil(np.log2(np.maximum(np.abs(p[list(self._adds)]) + np.abs(self._exponents), self._least)))
        )

    def _landings_for(self, level: tuple[float, ...]) -> Landings:
        rows, sizes, _, _ = self._terms(level)
        return Landings(self._problem, self._event, self.rows, rows, {self._size.name: sizes}, self._t)

    def _resolving(self, level: tuple[float, ...]) -> Pieces:
        return resolving(self._pieces, self._shares, np.array(level) @ self._spans)

    def _terms_on(self, pieces: Pieces) -> _Terms:
        """Their weights are the chances under the problem's tilt, less those of sizes that take a path off its atom."""
        z, chances = pieces.rule(self._size)
        gains = np.array([self._gain(k, pieces.rows, z) for k in self._adds]).reshape(len(self._adds), z.size)
        weights = chances.ravel() * np.exp(np.minimum(self._exponents @ gains, LARGEST_EXPONENT))
        for k, gain in zip(self._adds, gains, strict=True):
            weights = weights * (gain == 0) if k == self._problem.event_weight.held else weights
        return _Terms(np.repeat(pieces.rows, z.shape[1]), z.ravel(), weights, gains)

    def _point(self, rows: np.ndarray, z: np.ndarray) -> Point:
        return self._event.with_size(self.rows.point(rows[:, None], self._t), z)

    def _gain(self, k: int, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self._adds[k](self._point(rows, z)) + 0 * z

    def _target(self, axis: Axis, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        return finite_target(self._event, axis.name, self._point(rows, z)) + 0 * z

    def _index(self, axis: Axis, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        return unwrapped_index(axis, self._target(axis, rows, z))
