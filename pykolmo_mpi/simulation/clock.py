"""The times of the steps."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..model.problem import Problem

STRIDES = (1, 2, 4)  # each path is walked with these multiples of the step, to measure the step's bias


class Clock:
    """About `steps` steps. Every stride meets every output time."""

    def __init__(self, problem: Problem, steps: int, times: Sequence[float]) -> None:
        t0, T = problem.t0, problem.T
        for time in times:
            if not t0 < time <= T:
                raise InputError(f"--times: {time:g} must be later than t0 = {t0:g}, and no later than T = {T:g}")
        self.outputs = sorted({*map(float, times), T})
        # A coefficient may be singular at T, so steps then shrink like the square root of the time left.
        power = 2 if problem.time_dependent else 1
        marks = ((T - np.array([t0, *self.outputs])) / (T - t0)) ** (1 / power)
        counts = STRIDES[-1] * np.maximum(np.rint(-np.diff(marks) * steps / STRIDES[-1]), 1).astype(int)
        self.stops = np.append(0, np.cumsum(counts))  # the steps taken by the start, and by each output
        self.steps = int(self.stops[-1])
        self.nodes = T - (T - t0) * np.interp(np.arange(self.steps + 1), self.stops, marks) ** power


def reading_times(nodes: np.ndarray) -> np.ndarray:
    """When coefficients are read: at the nodes, but off the two ends, where one may be singular."""
    times = nodes.copy()
    times[0] += (nodes[1] - nodes[0]) / 4
    times[-1] -= (nodes[-1] - nodes[-2]) / 4
    return times
