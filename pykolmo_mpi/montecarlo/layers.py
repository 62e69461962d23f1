"""Where a diffusivity jumps along its own variable, and so parts the range into layers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..model.breaks import Break, Breaks, find_breaks
from ..model.coefficient import Coefficient
from ..model.features import PROBES
from ..model.line import Position
from ..model.problem import Problem
from ..model.variables import state_at

_BEYOND = 2  # the search goes so many times the spread of some trial paths past them
_SEAM_GAP, _SEAM_JUMP = 1e-10, 1e-6  # as shares of the range, and of the coefficient


class Layers(NamedTuple):
    """The jumps of the diffusivity of one variable."""

    axis: int
    edges: np.ndarray  # the fixed ones, between two more: infinite ones, or those of the next turns of a periodic axis
    gap: float  # the two sides of an edge are read this far from it
    moving: bool  # whether there is also one that moves


def find_layers(problem: Problem, visit: Callable[[], np.ndarray]) -> list[Layers]:
    """Those of each variable that has any. `visit` gives places that paths reach, as (variable, path)."""
    fickian = [(i, x, problem.form.diffusivity[i]) for i, x in enumerate(problem.x) if problem.form.fickian[i]]
    suspects = [(i, x, own) for i, x, own in fickian if x.periodic or x.name in own.switches]
    if not suspects:
        return []
    found, positions = [], positions_of(problem, visit())
    for i, variable, diffusivity in suspects:
        (low, high), (first, last) = variable.range, positions[i](np.array([0.0, 1.0]))
        if not variable.periodic:
            beyond = _BEYOND * (last - first) or abs(last) or 1
            low, high = max(low, first - beyond), min(high, last + beyond)
        wider = [Polynomial([low, high - low]) if j == i else own for j, own in enumerate(positions)]
        fixed, moving = jumps_along(problem, diffusivity, i, wider)
        if fixed or moving:
            places = [each.place for each in fixed]
            period = high - low
            outer = (places[-1] - period, places[0] + period) if variable.periodic and places else (-np.inf, np.inf)
            gap = 4 * max((each.error for each in fixed), default=0)
            found.append(Layers(i, np.array([outer[0], *places, outer[1]]), gap, moving))
    return found


def positions_of(problem: Problem, visited: np.ndarray) -> tuple[Position, ...]:
    """For each x variable, a map from shares between 0 and 1 to the span of its start and its `visited` values."""
    spans = [np.append(x, [] if v.start is None else [v.start]) for x, v in zip(visited, problem.x, strict=True)]
    return tuple(
        partial(state_at, np.unique(x).tolist()) if v.states else Polynomial([x.min(), np.ptp(x)])
        for x, v in zip(spans, problem.x, strict=True)
    )


def jumps_along(problem: Problem, coefficient: Coefficient, i: int, positions: Sequence[Position]) -> Breaks:
    """Its jumps along variable `i`. One across the seam of a periodic axis is placed at the low end."""
    variable, random = problem.x[i], np.random.default_rng(0)
    others = zip(*(position(random.random(PROBES)) for position in positions), strict=True)
    times = problem.t0 + (problem.T - problem.t0) * (np.arange(PROBES) + random.random(PROBES)) / PROBES
    probes = list(map(problem.point, others, times.tolist()))
    fixed, moving = find_breaks(coefficient, variable.name, positions[i], probes)
    jumps = [each for each in fixed if each.jump]
    if variable.periodic and variable.name in coefficient.variables:
        low, period = variable.range[0], np.ptp(variable.range)
        at = low + period * np.array([_SEAM_GAP, 1 - _SEAM_GAP, 0.19, 0.43, 0.71])
        values = np.array([coefficient.unchecked({**probe, variable.name: at}) for probe in probes])
        if np.any(np.abs(values[:, 0] - values[:, 1]) > _SEAM_JUMP * np.abs(values).max(axis=1)):
            jumps.insert(0, Break(low, _SEAM_GAP * period, True))
    return Breaks(jumps, moving)
