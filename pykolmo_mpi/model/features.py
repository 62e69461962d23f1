"""Where a problem's coefficients are not smooth: kinks, jumps and narrow bumps, in x and in t."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from ..common.panels import refined_edges
from .bumps import PROBE_SHARES, Bump, Position, find_bumps, marks_round
from .coefficient import Coefficient, Point
from .problem import Problem

PROBES = 12  # values of the other variables, at which a coefficient is read along one


class Features:
    """What lies along one x variable. Each search is made once, when it is first needed.

    `positions` has a map for each x variable, from shares between 0 and 1 to the part of its range that is used.
    """

    def __init__(self, problem: Problem, positions: tuple[Position, ...], axis: int) -> None:
        self._problem, self._positions = problem, positions
        self._name, self._position = problem.x[axis].name, positions[axis]

    def kinks(self, coefficients: list[Coefficient]) -> list[float]:
        """The places of their kinks and jumps. Those that move with t, or with another x, are not found."""
        return [place for coefficient in coefficients for place in self._kinks.get(coefficient, ())]

    @cached_property
    def bumps(self) -> list[Bump]:
        """The narrow bumps of all coefficients."""
        probes = list(map(self._problem.scattered, PROBE_SHARES))
        return [bump for c in self._problem.coefficients for bump in find_bumps(c, self._name, self._position, probes)]

    @cached_property
    def _kinks(self) -> dict[Coefficient, list[float]]:
        problem, random = self._problem, np.random.default_rng(0)
        others = zip(*(position(random.random(PROBES)) for position in self._positions), strict=True)
        times = problem.t0 + (problem.T - problem.t0) * (np.arange(PROBES) + 0.5) / PROBES
        probes = list(map(problem.point, others, times))

        def search(coefficient: Coefficient, position: Position) -> list[float]:
            def values(shares: np.ndarray) -> np.ndarray:
                x = position(shares)
                return np.transpose([coefficient.unchecked({**at, self._name: x}) + 0 * x for at in probes])

            found = np.array(_locate_breaks(values))
            return position(found[(found > 1e-3) & (found < 1 - 1e-3)]).tolist()

        kinks = {c: search(c, self._position) for c in problem.coefficients if self._name in c.switches}
        for coefficient, places in kinks.items():  # those of a bump are too close to be told apart on that scale
            for bump in (bump for bump in self.bumps if bump.where == coefficient.where):
                low, *_, high = marks_round([bump], *self._position(np.array([0, 1])))
                places[:] = [place for place in places if not low < place < high]
                places += search(coefficient, Polynomial([low, high - low]))
        return kinks


@lru_cache(maxsize=4)
def find_features(problem: Problem, positions: tuple[Position, ...]) -> list[Features]:
    """The features along each x variable. All grids of a run that span the same ranges share them."""
    return [Features(problem, positions, axis) for axis in range(len(positions))]


def _locate_breaks(
    values: Callable[[np.ndarray], np.ndarray], low: float = 1e-9, high: float = 1 - 1e-9
) -> list[float]:
    """Within [0, 1]. `values` gives a row for each point, one entry for each probe of the other variables."""
    # Uneven, so that a round number does not fall on an edge, where a kink would pass unseen.
    edges = refined_edges(values, np.linspace(low, high, 252) ** 1.001)
    widths = np.diff(edges)
    found: list[float] = []
    for k in np.argsort(widths)[: np.count_nonzero(widths < 1e-5)]:
        if all(abs(edges[k] - other) > 1e-4 for other in found):
            found.append(float(edges[k] + widths[k] / 2))
    return sorted(found)


def breaks_in_time(
    coefficient: Coefficient, probes: Point, begin: float, length: float, first: float, last: float
) -> list[float]:
    """The times of kinks and jumps, as shares of an interval. Shares `first` and `last` at its ends are skipped."""

    def values(shares: np.ndarray) -> np.ndarray:
        found = coefficient.over_times(probes, begin + length * shares, check=False)
        return np.broadcast_to(found, (len(shares), PROBES))

    return _locate_breaks(values, first, 1 - last)


def bumps_in_time(problem: Problem) -> list[Bump]:
    """The bumps in t that stay put as x changes. One that moves is a bump in x too, and is found as such."""

    def position(shares: np.ndarray) -> np.ndarray:
        return problem.t0 + (problem.T - problem.t0) * shares

    found = []
    for coefficient in problem.time_dependent:
        bumps = find_bumps(coefficient, "t", position, list(map(problem.scattered, PROBE_SHARES)))
        if bumps and coefficient.variables != {"t"}:
            nearby = find_bumps(coefficient, "t", position, list(map(problem.scattered, PROBE_SHARES + 0.03)))
            bumps = [bump for bump in bumps if any(map(bump.overlaps, nearby))]
        found += bumps
    return found


def bump_times(problem: Problem) -> list[float]:
    """Times on which steps must land, so that they cannot pass over a short event: round it, and at its jumps."""
    found: list[float] = []
    switching = [coefficient for coefficient in problem.time_dependent if "t" in coefficient.switches]
    for bump in bumps_in_time(problem):
        marks = marks_round([bump], problem.t0, problem.T)
        low, length, probes = marks[0], np.ptp(marks), problem.scattered((np.arange(PROBES) + 0.5) / PROBES)
        jumps = [low + length * at for c in switching for at in breaks_in_time(c, probes, low, length, 1e-6, 1e-6)]
        # The jumps go first, for a mere mark may be left out, and they may not.
        for times, nearest in ((jumps, 1e-3), (marks, 0.2)):
            for time in map(float, times):
                if all(abs(time - other) > nearest * bump.width for other in (problem.t0, problem.T, *found)):
                    found.append(time)
    return sorted(found)
