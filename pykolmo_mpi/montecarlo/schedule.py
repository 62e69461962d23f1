"""The times of the steps."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.features import PROBES, breaks_in_time, bump_times, cycles
from ..model.problem import Problem

STRIDES = (1, 2, 4)  # each path is walked with these multiples of the step, to measure the step's bias
STEPS_PER_CYCLE = 32  # of a coefficient in t, so that the longest steps of the longest stride still take four
MOST_ADDED_STEPS = 2**15  # minutes of work at the usual number of paths; more are taken only if they are asked for


class StepSchedule:
    """The times of about `steps` steps, placed so that every stride meets the output `times`, T and every date.

    There are more if a coefficient oscillates in t, or has short events, or if there are many dates.

    `nodes` holds the times of the finest steps, `outputs` the output times, and `stops` their indices in `nodes`.
    `dates` holds each date and its events, by its index in `nodes`.
    """

    def __init__(self, problem: Problem, steps: int, times: Sequence[float]) -> None:
        t0, T = problem.t0, problem.T
        for time in times:
            if not t0 < time <= T:
                raise InputError(f"--times: {time:g} must be later than t0 = {t0:g}, and no later than T = {T:g}")
        steps = max(steps, min(round(STEPS_PER_CYCLE * cycles(problem)), MOST_ADDED_STEPS))
        self.outputs = sorted({*map(float, times), T})
        # A coefficient may be singular at T, so steps then shrink like the square root of the time left.
        power = 2 if problem.time_dependent else 1
        # A short event gets steps of its own. A pair of stops round each of its times keeps a jump out of the others.
        pair, calendar = np.array([-1, 1]) * 1e-12 * (T - t0), problem.calendar(self.outputs)
        events, breaks = (np.add.outer(own, pair).ravel() for own in (bump_times(problem), _intensity_breaks(problem)))
        stops = np.union1d([t0, *self.outputs, *calendar], np.append(events, breaks).clip(t0, T))
        marks = ((T - stops) / (T - t0)) ** (1 / power)
        least = np.where(np.isin(stops[1:], events[::2]), max(steps // 128, 1), 1)
        counts = STRIDES[-1] * np.maximum(np.rint(-np.diff(marks) * steps / STRIDES[-1]), least).astype(int)
        taken = np.append(0, np.cumsum(counts))
        self.stops = taken[np.isin(stops, self.outputs)]  # the steps taken by each output
        self.dates = dict(zip(taken[np.isin(stops, list(calendar))].tolist(), calendar.items(), strict=True))
        self.steps = int(taken[-1])
        self.nodes = T - (T - t0) * np.interp(np.arange(self.steps + 1), taken, marks) ** power


def _intensity_breaks(problem: Problem) -> list[float]:
    """The times at which an intensity has a jump or a kink. Within a step it is taken to be linear in t."""
    t0, length = problem.t0, problem.T - problem.t0
    probes = problem.scattered((np.arange(PROBES) + 0.43) / PROBES)
    intensities = [event.intensity for event in problem.events if event.intensity]
    return [t0 + length * share for c in intensities for share in breaks_in_time(c, probes, t0, length, 1e-9, 1e-9)]


def reading_times(nodes: np.ndarray) -> np.ndarray:
    """When coefficients are read: at the nodes, but off the two ends, where one may be singular."""
    times = nodes.copy()
    times[0] += (nodes[1] - nodes[0]) / 4
    times[-1] -= (nodes[-1] - nodes[-2]) / 4
    return times
