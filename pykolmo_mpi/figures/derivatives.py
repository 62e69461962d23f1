"""Derivatives in a constant of the problem, by differences of runs that share one grid, time steps and contour.

The error of such runs is a smooth function of the constant. That of two adaptive runs is not.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..common.differences import difference_weights
from ..discretization.axis import Axis
from ..discretization.plan import Plan
from ..discretization.state_axis import StateAxis
from ..errors import InputError
from ..fourier.reading import Reading, combine
from ..model.features import bump_times
from ..model.problem import Problem
from ..model.variants import bears_on_density, changed, ending_at, value_of
from ..options.options import Options
from ..planning.fitting import as_cells
from ..planning.pilot import MEDIAN, SCORES, Pilot
from ..planning.time_steps import choose_breaks
from ..planning.x_grid import sample_grid

_SHARE = 0.03  # of a constant's own scale, as its first increment: the sixth power is near 1e-9
_CENTRAL, _FORWARD, _BACKWARD = range(-3, 4), range(7), range(0, -7, -1)
_SHRINKINGS = 4  # each by 4, to keep a central difference valid beside a limit of the constant


class Increment(NamedTuple):
    """The constant takes its own value plus `step` times each of the `offsets`."""

    step: float
    offsets: range


class Constant:
    """One that --derivative names, in the problem as `stated`. Figures are read at `time`, or else at T."""

    def __init__(self, name: str, stated: Problem, time: float | None) -> None:
        self.name, self.value, self._stated, self._time = name, value_of(stated, name), stated, time
        self.bears_on_density, self.problem_at = bears_on_density(stated, name), cache(self._problem_at)

    def _problem_at(self, change: float) -> Problem:
        problem = changed(self._stated, self.name, self.value + change)
        if self._time is not None and not problem.t0 < self._time <= problem.T:
            raise InputError(f"--time {self._time:g} lies outside the problem's times")
        return problem if self._time is None else ending_at(problem, self._time)

    def first_increment(self, pilot: Pilot) -> Increment:
        """Central if the problem is valid on both sides, and else one-sided."""
        problem = self._stated
        scales = {
            f"x.{x.name}.start": np.ptp(q) / np.ptp(SCORES)
            for x, q in zip(problem.x, pilot.x_quantiles[-1], strict=True)
        }
        scales |= {f"y.{y.name}.start": pilot.y_covariance[-1, k, k] ** 0.5 for k, y in enumerate(problem.y)}
        scales |= dict.fromkeys(("T", "t0"), problem.T - problem.t0)
        step = _SHARE * float(scales.get(self.name) or abs(self.value) or 1)
        for offsets in (_CENTRAL, _FORWARD, _BACKWARD):
            for increment in (Increment(step / 4**n, offsets) for n in range(_SHRINKINGS)):
                if self.allows(increment, pilot):
                    return increment
        raise InputError(f"--derivative {self.name}: the problem is not valid on either side of {self.value:g}")

    def allows(self, increment: Increment, pilot: Pilot) -> bool:
        """Whether the problem is valid at the outermost values."""
        try:
            for offset in (increment.offsets[0], increment.offsets[-1]):
                problem = self.problem_at(offset * increment.step)
                if _pattern(problem) != _pattern(self.problem_at(0)):
                    return False
                point = problem.point(pilot.x_quantiles[-1, :, MEDIAN], (problem.t0 + problem.T) / 2)
                problem.form.diffusion(point)
                for coefficient in problem.coefficients:
                    coefficient(point)
        except InputError:
            return False
        return True


def _pattern(problem: Problem) -> tuple:
    """What a figure jumps with: the order of the events on the dates, and the number of states."""
    events = [[event.where for event in happening] for happening in problem.calendar().values()]
    return events, [len(x.states) for x in problem.x]


def moved_plan(plan: Plan, before: Problem, after: Problem, asked: Options) -> Plan:
    """The same plan, but that its walls, faces and breaks follow the problem's."""
    axes: list[Axis] = []
    for axis, old, new in zip(plan.axes, before.x, after.x, strict=True):
        if new.states:
            axes.append(StateAxis.of(new, axis.order))
            continue
        walls = dict(zip(old.range, new.range, strict=True))
        foci = tuple((walls.get(place, place), width) for place, width in axis.foci)
        axes.append(replace(axis, low=walls.get(axis.low, axis.low), high=walls.get(axis.high, axis.high), foci=foci))
    axes = [as_cells(after, axes, k) if axis.fitted else axis for k, axis in enumerate(axes)]
    breaks = (
        choose_breaks(after, asked, sample_grid(axes), bump_times(after)) if plan.steps or after.time_dependent else ()
    )
    return replace(plan, axes=tuple(axes), times=(after.T,), breaks=breaks)


def differentiate(readings: Sequence[Reading], increment: Increment, order: int, number: int) -> Reading:
    """From a reading at each offset. Its residuals are the changes as the farthest two are left out, twice over."""
    weights, change = (row / increment.step**order for row in difference_weights(increment.offsets, order))
    values, own = np.array([reading.value for reading in readings]), readings[increment.offsets.index(0)]
    scale = max(abs(own.value), own.scale) * (_SHARE / increment.step) ** order
    found = combine(weights.tolist(), readings, float(weights @ (values - own.value)), scale)
    nearer = np.argsort(np.abs(increment.offsets), kind="stable")[:-2]
    earlier = difference_weights([increment.offsets[n] for n in nearer], order)[1] / increment.step**order
    found.residuals["increment", number] = np.array(
        [change @ (values - own.value), earlier @ (values[nearer] - own.value)]
    )
    return found
