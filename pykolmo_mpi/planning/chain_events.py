"""Events in the pilot's Markov chain. Each acts at the end of a step, and no mass is ever negative.

What an event adds and where it moves are taken to be independent, given the node. That is enough for a first guess.
"""

import math
from collections import Counter
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..discretization.grid import Grid
from ..discretization.landing import Landings, Rows
from ..discretization.size_sum import LARGEST_EXPONENT
from ..model.events import Event
from ..model.problem import Problem

CHANCE_IN_STEP = (
    0.25  # the typical one, of a jump that moves x. At a node where it would be more than twice that, it is cut
)
_MOST_REPEATS = 8  # of such a jump in one step
_HUGE = 1e6  # the logarithm of a weight that no figure will choose


class Occurrence:
    """An event at time `t`: so many `times` on dates; or else for that `duration`, at its intensity.

    One that only adds happens a Poisson number of times. One that moves happens once at most.

    Attributes:
        gains: What it adds, as (y variable, node, size).
        moves_all: Whether it is a move on a date.
    """

    def __init__(
        self, problem: Problem, grid: Grid, rarest: float, event: Event, t: float, times: int, duration: float
    ) -> None:
        sizes, chances = event.size.bins if event.size else (np.zeros(1), np.ones(1))
        sizes, chances = (values[chances > math.exp(-rarest)] for values in (sizes, chances))
        nodes, weight = Rows(grid, {x.name for x in problem.x}), problem.event_weight
        point, shape = event.with_size(nodes.point(np.arange(grid.size)[:, None], t), sizes), (grid.size, len(sizes))
        adds = [event.add[y.name](point) if y.name in event.add else 0.0 for y in problem.y]
        self.gains = times * np.array([np.broadcast_to(add, shape) for add in adds])
        exponent = np.tensordot(weight.exponents or [0.0] * len(adds), self.gains, 1)
        exponent -= times * weight.log_scale * bool(event.dates and event.add)
        self._weights = chances * np.exp(np.clip(exponent, -LARGEST_EXPONENT, LARGEST_EXPONENT))
        self._expected = grid.field(event.rate(grid.point(t)) * duration if event.intensity else 1.0) * grid.live
        self._is_poisson, self._adds, self._move = bool(event.intensity and not event.move), bool(event.add), None
        self._is_dated, self.moves_all = not event.intensity, bool(event.dates and event.move)
        if event.move:
            self._expected = self._expected if event.dates else np.minimum(self._expected, 2 * CHANCE_IN_STEP)
            rows, shares = (
                np.repeat(np.arange(grid.size), len(sizes)),
                self._weights / self._weights.sum(axis=1)[:, None],
            )
            landings = Landings(
                problem, event, nodes, rows, event.with_size({}, np.tile(sizes, grid.size)), t, positive=True
            )
            self._move = landings.matrix(shares.ravel())
        self._staying = 1 - self._expected if self._move is not None else 0 * self._expected
        self._logs: dict[tuple[int, bytes], np.ndarray] = {}

    def forward(self, masses: np.ndarray) -> np.ndarray:
        return self._staying * masses + self._moved(self._factors * masses)

    def backward(self, values: np.ndarray) -> np.ndarray:
        return self._staying * values + self._factors * (values if self._move is None else self._move.T @ values)

    def moments(self, sums: np.ndarray) -> np.ndarray:
        """From the masses times the powers of Y, as (power, node, y variable), to the same afterwards."""
        gained = added(sums, self._raw_moments[: len(sums)]) if self._adds else sums
        flat = (self._factors[:, None] * gained).swapaxes(0, 1).reshape(len(self._factors), -1)
        return self._staying[:, None] * sums + self._moved(flat).reshape(len(flat), len(sums), -1).swapaxes(0, 1)

    def tilted(self, masses: np.ndarray, k: int, tilts: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """The same for masses as (node, tilt), under tilts of y number `k`; with the logarithm of a factor left out."""
        if not self.gains[k].any():
            return self._staying[:, None] * masses + self._moved(self._factors[:, None] * masses), 0.0
        if (key := (k, tilts.tobytes())) not in self._logs:
            logs = np.log(self._weights)[:, None] + self.gains[k][:, None] * tilts[:, None]
            self._logs = {key: self._log_factors(np.logaddexp.reduce(logs, axis=2))}
        logs = np.log(np.maximum(masses, 0))
        going = logs + self._logs[key]
        if self._move is None:
            return np.exp(going - going.max(axis=0)), going.max(axis=0)
        staying = logs + np.log(self._staying)[:, None]
        largest = np.maximum(going, staying).max(axis=0)
        return np.exp(staying - largest) + self._move @ np.exp(going - largest), largest

    def extremes(self, k: int) -> np.ndarray:
        """The least and the most that it can add to y number `k`; for a Poisson count, as far as matters."""
        ends = np.array([self.gains[k].min(), self.gains[k].max()])
        most = self._expected.max() if self._is_poisson else 0
        return ends if self._is_dated else np.array([min(ends[0], 0), max(ends[1], 0)]) * (1 + most + 3 * most**0.5)

    def _moved(self, masses: np.ndarray) -> np.ndarray:
        return masses if self._move is None else self._move @ masses

    def _log_factors(self, log_means: np.ndarray) -> np.ndarray:
        """From the logarithm of one occurrence's mean weight, as (node, column)."""
        if self._is_poisson:
            return np.minimum(self._expected[:, None] * np.expm1(np.minimum(log_means, LARGEST_EXPONENT)), _HUGE)
        with np.errstate(divide="ignore"):
            return np.log(self._expected)[:, None] + log_means

    @cached_property
    def _factors(self) -> np.ndarray:
        return np.exp(
            np.minimum(self._log_factors(np.log(self._weights.sum(axis=1, keepdims=True))), LARGEST_EXPONENT)
        )[:, 0]

    @cached_property
    def _raw_moments(self) -> np.ndarray:
        """Of all that it adds, up to the sixth, as (power, node, y variable)."""
        sums = np.array([(self._weights * self.gains**power).sum(axis=2).T for power in range(7)])
        if not self._is_poisson:
            return sums / sums[0]
        cumulants, found = np.minimum(self._expected[:, None] * sums, 1e40), [np.ones(sums.shape[1:])]
        for n in range(1, len(sums)):
            found.append(sum(math.comb(n - 1, j) * cumulants[j + 1] * found[n - 1 - j] for j in range(n)))
        return np.array(found)


def added(sums: np.ndarray, moments: Any) -> np.ndarray:
    """The sums of the powers of Y, along the first axis, after Y has gained a variable with these raw `moments`."""
    return np.array([sum(math.comb(n, j) * moments[j] * sums[n - j] for j in range(n + 1)) for n in range(len(sums))])


class ChainEvents:
    """All of a problem's, on the chain's grid. Sizes with a chance below exp(-rarest) are left out."""

    def __init__(self, problem: Problem, grid: Grid, outputs: tuple[float, ...], rarest: float) -> None:
        self._problem, self._grid, calendar = problem, grid, problem.calendar(outputs)
        self.dates, self._happening = np.array(list(calendar)), list(calendar.values())
        self._occurrence = lru_cache(None)(lambda *which: Occurrence(problem, grid, rarest, *which))

    def pace(self, t: float) -> float:
        """The typical rate of the jumps that move x."""
        rates = [event.rate(self._grid.point(t)) for event in self._problem.random_events if event.move]
        return float(sum(np.quantile(rate, 0.75) for rate in rates))

    def in_steps(self, begin: float, end: float, steps: int) -> list[list[Occurrence]]:
        """What happens after each of so many equal steps. Events that change with t are frozen at the middle."""
        if not self._problem.events:
            return [[]] * steps
        middle, size = (begin + end) / 2, float(f"{(end - begin) / steps:.12g}")
        repeats = int(np.clip(math.ceil(self.pace(middle) * size / CHANCE_IN_STEP), 1, _MOST_REPEATS))
        random = [self._at(event, middle, 1, size / repeats) for event in self._problem.random_events] * repeats
        cuts = np.searchsorted(self.dates, np.linspace(begin, end, steps + 1), "right").tolist()
        return [random + self._on_dates(first, last) for first, last in zip(cuts, cuts[1:], strict=False)]

    def _on_dates(self, first: int, last: int) -> list[Occurrence]:
        """Fixings that fall in one step are added up, if nothing moves between them."""
        listed = [(event, self.dates[n]) for n in range(first, last) for event in self._happening[n]]
        if any(event.move or event.size for event, _ in listed):
            return [self._at(event, date, 1, 0) for event, date in listed]
        counts, dates = Counter(event for event, _ in listed), dict(listed)
        return [self._at(event, dates[event], count, 0) for event, count in counts.items()]

    def _at(self, event: Event, t: float, times: int, duration: float) -> Occurrence:
        varies = any("t" in coefficient.variables for coefficient in event.coefficients)
        return self._occurrence(event, t if varies else self._problem.T, times, duration)
