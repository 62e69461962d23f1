"""The noise of Y in the pilot's Markov chain: its part in the moments, and in a tilt."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..discretization.gains import Gains
from ..discretization.grid import Grid
from ..discretization.sampler import Sampler
from ..model.noise_terms import hopping_axes, own_diffusions
from ..model.problem import Problem
from ..system.hops import Hops

LARGEST_EXPONENT = 30  # of a hop's weight. A tilt that needs more is far beyond any that is used


class NoiseInStep(NamedTuple):
    """All that is per unit of time acts on masses.

    Attributes:
        targets, sources, chances, gains: Each hop's two nodes, its rate, and what it adds, as (y, hop).
        drift, diffusions: A rate of Y, and half the variance rate of its own noise, as (y, node).
    """

    targets: np.ndarray
    sources: np.ndarray
    chances: np.ndarray
    gains: np.ndarray
    drift: np.ndarray
    diffusions: np.ndarray

    def tilted(self, exponents: np.ndarray) -> "NoiseInStep":
        """Under the weight exp(exponents . Y)."""
        drift = self.drift + 2 * exponents[:, None] * self.diffusions
        return self._replace(chances=self.chances + self._changes(exponents[None])[0], drift=drift)

    def weighted(self, exponents: np.ndarray) -> sparse.csc_matrix:
        """What that weight adds to the chain's generator through the hops. Each row of `exponents` has a block."""
        size, count = self.drift.shape[1], len(exponents)
        places = [(size * np.arange(count)[:, None] + own).ravel() for own in (self.targets, self.sources)]
        return sparse.csc_matrix((self._changes(exponents).ravel(), places), (size * count,) * 2)

    def growth(self, exponents: np.ndarray, solve: Callable[..., np.ndarray], live: np.ndarray) -> np.ndarray:
        """The rest of that weight, as a rate by (node, row). `solve` takes a step of the chain without it.

        The drift is averaged over the paths of a step, for beside a wall it is a spike.
        """
        drift = solve(self.drift.T * live[:, None], "T") / (solve(1.0 * live, "T")[:, None] + 1e-300)
        return drift @ exponents.T + self.diffusions.T @ exponents.T**2

    def _changes(self, exponents: np.ndarray) -> np.ndarray:
        most = np.where(self.chances < 0, 1, LARGEST_EXPONENT)  # a mixed derivative's hops must not take over
        return self.chances * np.expm1(np.clip(exponents @ self.gains, -LARGEST_EXPONENT, most))

    def spreading(self, highest: int) -> "Spreading":
        """For moments up to the `highest`."""
        size, count = self.drift.shape[1], len(self.drift)
        places = [(count * own + np.arange(count)[:, None]).ravel() for own in (self.targets, self.sources)]
        terms = [
            sparse.csr_matrix(((self.chances * self.gains**power).ravel(), places), (size * count,) * 2)
            for power in range(1, highest + 1)
        ]
        return Spreading(terms, self.drift.T, self.diffusions.T, self.speeds)

    @property
    def speeds(self) -> np.ndarray:
        """The mean rate of Y, as (y, node)."""
        return self.drift + self._by_source(self.chances * self.gains)

    @property
    def variances(self) -> np.ndarray:
        """The variance rate of Y, likewise."""
        return 2 * self.diffusions + np.abs(self._by_source(self.chances * self.gains**2))

    def _by_source(self, rows: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(self.sources, row, self.drift.shape[1]) for row in rows])


class Spreading(NamedTuple):
    """What the noise feeds into the masses times the powers of Y, which have the axes (power, node, y)."""

    terms: list[sparse.csr_matrix]  # the hops' rates times the powers of their gains
    drift: np.ndarray
    diffusions: np.ndarray
    speeds: np.ndarray

    def into(self, power: int, sums: np.ndarray) -> np.ndarray:
        """Per unit of time, from the lower powers."""
        hopped = sum(math.comb(power, n) * (self.terms[n - 1] @ sums[power - n].ravel()) for n in range(1, power + 1))
        diffused = power * (power - 1) * self.diffusions * sums[max(power - 2, 0)]
        return np.reshape(hopped, diffused.shape) + power * self.drift * sums[power - 1] + diffused


class ChainNoise:
    """The noise of a problem on a grid."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self._grid, self._count, own = grid, len(problem.y), own_diffusions(problem)
        self._gains = Gains(problem, grid) if hopping_axes(problem) else None
        self._diffusions = Sampler(problem, grid, own) if own else None

    def at(self, times: np.ndarray, operators: list[sparse.csr_matrix]) -> list[NoiseInStep]:
        """At each time, for the L of that time. It is the same object for as long as it does not change."""
        zeros, none, found = np.zeros((self._count, self._grid.size)), np.zeros(0, dtype=int), list[NoiseInStep]()
        all_hops: Any = self._gains.hops(times, operators) if self._gains else [None] * len(times)
        last: Hops | None = None
        for hops, own in zip(
            all_hops, self._diffusions(times) if self._diffusions else [zeros] * len(times), strict=True
        ):
            if found and hops is last and np.array_equal(own, found[-1].diffusions):
                found.append(found[-1])
            elif last := hops:
                chances = hops.chances(self._grid.weights)
                found.append(NoiseInStep(hops.targets, hops.sources, chances, hops.gains, hops.drift, own))
            else:
                found.append(NoiseInStep(none, none, np.zeros(0), zeros[:, :0], zeros, own))
        return found
