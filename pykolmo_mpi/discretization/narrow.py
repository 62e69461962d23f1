"""The narrow bumps in a problem's coefficients, and what they ask of the grid and of the time steps."""

import numpy as np

from ..model.bumps import PROBE_SHARES, Bump, find_bumps, marks_round
from ..model.problem import Problem
from .axis import Axis
from .breaks import PROBES, breaks_in_time


def bumps_along(problem: Problem, axis: Axis) -> list[Bump]:
    def position(shares: np.ndarray) -> np.ndarray:
        return axis.position(axis.cells * shares)

    probes = list(map(problem.scattered, PROBE_SHARES))
    return [bump for entry in problem.coefficients for bump in find_bumps(entry, axis.name, position, probes)]


def unresolved(bumps: list[Bump], axis: Axis) -> list[Bump]:
    """Those that could fall between two nodes."""
    return [bump for bump in bumps if axis.spacing(axis.index(bump.place)) > bump.width]


def bumps_in_time(problem: Problem) -> list[Bump]:
    """Those that stay put as x changes. One that moves is a bump in x too, and is found as such."""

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
