"""The steps and the shifts with which Arnoldi's method crosses an interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..engines.sparse import SparseEngine
from ..errors import Unstable
from .krylov import Resolvent, Solve, norms, propagate

_RATIOS = (2, 100)  # step/shift may range over these before the matrix is factored again
_MAX_STEPS = 1024


class Generators(NamedTuple):
    """The M of some wavenumbers in one period. See `Resolvent`."""

    factor: Callable[[np.ndarray, np.ndarray], Solve]  # takes the numbers of some of them, and their shifts
    invariant: np.ndarray | None = None
    frequencies: np.ndarray | None = None  # in radians per unit of time


class Crossing:
    """Takes wavenumbers across the intervals of one period. Each has its own steps, and shifts by a `share` of one."""

    def __init__(self, engine: SparseEngine, generators: Generators, count: int, nodes: int, share: float) -> None:
        self._engine, self._generators, self._nodes, self._share = engine, generators, nodes, share
        self._shifts, self._factored = np.full(count, np.inf), np.arange(count)

    def cross(self, states: np.ndarray, interval: float, steps: np.ndarray, atol: float, rtol: float) -> None:
        """Advances the `states` in place, and doubles their `steps` where Arnoldi does not converge."""
        done, group = np.zeros(len(states), dtype=int), self._engine.group
        while len(rows := np.flatnonzero(done < steps)):
            resolvent, starts = (
                self._resolvent(rows, interval / steps[rows]),
                states[rows] if len(states) > 1 else states,
            )
            moved, found = propagate(
                resolvent, starts, interval / steps[rows] / self._shifts[rows], atol / steps[rows], rtol
            )
            if rtol:  # round-off is relative to a step's start, so p = 0 may not lose too much in one
                found &= ~(norms(moved, group) < 1e-5 * norms(starts, group))
            states[rows[found]] = moved[found]
            done[rows[found]] += 1
            if (steps[failed := rows[~found]] >= _MAX_STEPS).any():
                raise Unstable(
                    "the matrix exponential did not converge. Drift may swamp diffusion on this grid, or "
                    "the solution may grow without bound; raise --nx, or lower --p-max"
                )
            steps[failed], done[failed], self._shifts[failed] = 2 * steps[failed], 2 * done[failed], np.inf

    def _resolvent(self, rows: np.ndarray, lengths: np.ndarray) -> Resolvent:
        """For steps of these lengths. The matrices are factored again only if one of them is unfit, or missing."""
        (factor, invariant, frequencies), ratios = self._generators, lengths / self._shifts[rows]
        unfit = (ratios < _RATIOS[0]) | (ratios > _RATIOS[1])
        self._shifts[rows[unfit]] = self._share * lengths[unfit]
        if (
            unfit.any()
            or 2 * len(rows) <= len(self._factored)
            or not set(rows.tolist()) <= set(self._factored.tolist())
        ):
            self._factored, self._solve = rows, factor(rows, self._shifts[rows])
        places, solve = np.searchsorted(self._factored, rows), self._solve
        return Resolvent(
            lambda vectors, members, residual: solve(vectors, places[members], residual),
            self._nodes,
            self._engine.group,
            self._engine.inexact,
            invariant,
            None if frequencies is None else self._shifts[rows, None] * frequencies[rows],
        )
