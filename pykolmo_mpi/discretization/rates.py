"""The rates c(x, t) on the grid, and their integrals over time steps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..integrators.time_grid import TimeGrid
from ..model.problem import Problem
from .grid import Grid
from .sampler import Sampler

_VALUES_AT_ONCE = 2**16
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class PhaseIncrement(NamedTuple):
    """duration * rates: how far y moves at each node. Times p, it is the angle through which v turns."""

    rates: np.ndarray  # (y variable, node); the same object for as long as the rates do not change
    duration: float

    def plus(self, other: "PhaseIncrement", weight: float = 1.0) -> "PhaseIncrement":
        if other.rates is self.rates:
            return PhaseIncrement(self.rates, self.duration + weight * other.duration)
        return PhaseIncrement(self.duration * self.rates + weight * other.duration * other.rates, 1.0)

    def same_as(self, other: "PhaseIncrement") -> bool:
        return self.rates is other.rates and self.duration == other.duration

    def angles(self, wavenumbers: np.ndarray) -> np.ndarray:
        """(wavenumber, node). Not by BLAS, which would round differently for different blocks."""
        return np.einsum("ky,yn->kn", self.duration * wavenumbers, self.rates)


class Rates:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._rates, self._grid = [y.rate for y in problem.y], grid
        self.constant = not any("t" in rate.variables for rate in self._rates)
        self._over = Sampler(problem, grid, self._rates)

    def at(self, t: float) -> np.ndarray:
        """(y variable, node)."""
        return self._over(np.array([t]))[0]

    def half_steps(self, steps: TimeGrid) -> Iterator[tuple[PhaseIncrement, PhaseIncrement]]:
        """For each step, the integrals over its two halves. A step's ends, where c may be singular, are not read."""
        if self.constant:
            rates = self.at(steps.t0)
            yield from ((PhaseIncrement(rates, size / 2),) * 2 for size in steps.sizes.tolist())
            return
        chunk = max(1, _VALUES_AT_ONCE // (4 * self._grid.size))
        kept = np.full((len(self._rates), self._grid.size), np.nan)
        for first in range(0, len(steps), chunk):
            edges = steps.s[first : first + chunk + 1]
            s = edges[:-1, None, None] + np.diff(edges)[:, None, None] * (np.arange(2)[:, None] + _GAUSS) / 2
            values = self._over(steps.inside(steps.time(s).ravel())).reshape(*s.shape, *kept.shape)
            weights = steps.speed(s) * np.diff(edges)[:, None, None] / 4
            integrals = (weights[..., None, None] * values).sum(axis=2)
            steady = (values == values[:, :1, :1]).all(axis=(1, 2, 3, 4))
            for k, size in enumerate(steps.sizes[first : first + chunk].tolist()):
                if steady[k]:
                    kept = kept if np.array_equal(kept, values[k, 0, 0]) else values[k, 0, 0].copy()
                    yield PhaseIncrement(kept, size / 2), PhaseIncrement(kept, size / 2)
                else:
                    yield PhaseIncrement(integrals[k, 0], 1.0), PhaseIncrement(integrals[k, 1], 1.0)
