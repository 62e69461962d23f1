"""What the coefficients do far beyond any grid: whether they bound Y, and whether an expectation is infinite."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..model.coefficient import Point
from ..model.problem import Problem
from .chain import CELLS
from .chain_pilot import as_chain, pilot_axes
from .pilot import MEDIAN, Pilot

_FAR = np.geomspace(1e-3, 1e12, 300)  # distances, in spans of the paths
_TIMES, _MOST_POINTS = 33, 2e5  # at which a rate is read
_OUTWEIGHS = 100  # the bound on a path's cost is loose by a few times, so a gain must exceed it by far more


def y_limits(problem: Problem, pilot: Pilot, k: int) -> tuple[float, float]:
    """Values that y variable `k` cannot pass on any path, because its rate is bounded. They may be infinite."""
    y, length = problem.y[k], problem.T - problem.t0
    if len(problem.x) not in CELLS or (problem.initial and y.name in problem.initial.variables):
        return -math.inf, math.inf
    lines, most = [], _MOST_POINTS ** (1 / len(problem.x))
    for x, axis in zip(problem.x, as_chain(problem, pilot_axes(problem, pilot)), strict=True):
        far = (axis.high - axis.low) * _FAR[:: math.ceil(4 * len(_FAR) / most)]
        lines.append(np.unique(np.clip(np.concatenate([axis.half_edges, axis.low - far, axis.high + far]), *x.range)))
    times = problem.t0 + length * (np.arange(_TIMES) + 0.5) / _TIMES
    rates = y.rate.over_times(problem.point(np.ix_(*lines), None), times, check=False)
    limits = []
    for side in (-1, 1):
        values = np.nan_to_num(side * rates, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        top = np.unravel_index(values.argmax(), values.shape)
        # Between the samples a smooth peak may be higher, but by less than it stands above its neighbours.
        inner = [n for n, at in enumerate(top) if 0 < at < values.shape[n] - 1]
        beside = [[values[(*top[:n], top[n] + way, *top[n + 1 :])] for way in (-1, 1)] for n in inner]
        with np.errstate(invalid="ignore"):
            rise = sum(values[top] - min(pair) for pair in beside if max(pair) < values[top])
        known = "t" not in y.rate.variables or values[top] == 0
        limits.append(y.start + side * (values[top] + rise) * length if known else side * math.inf)
    return float(limits[0]), float(limits[1])


def diverges(problem: Problem, pilot: Pilot, payoff: Callable[[Point], np.ndarray]) -> tuple[float, str] | None:
    """If the expectation of a payoff is infinite: its sign, and the x variable whose far excursions make it so.

    A path that goes out to x in half of the time, and stays there, has a chance of about exp(-cost), by Freidlin
    and Wentzell's action. The expectation is infinite if the logarithm of the payoff outgrows that cost.
    """
    half, middle = (problem.T - problem.t0) / 2, pilot.x_quantiles[-1, :, MEDIAN]
    for k, x in enumerate(problem.x):
        for side in (way for way, end in zip((-1, 1), x.range, strict=True) if math.isinf(end)):
            out = middle[k] + side * np.ptp(pilot.x_reach[k]) * _FAR
            point = problem.point([out if j == k else at for j, at in enumerate(middle)], problem.t0 + 1.5 * half)
            try:
                with np.errstate(all="ignore"):
                    cost = _cost(problem, point, k, half)
                    ends = {y.name: y.start + half * y.rate(point) for y in problem.y}
                    values = np.broadcast_to(payoff({**point, **ends, "t": problem.T}), out.shape)
                    ratios = _log_size(values) / cost
            except InputError:  # a coefficient overflows out there, and so shows nothing
                continue
            if ratios[-1] > _OUTWEIGHS * max(1, ratios[len(ratios) // 3] / 10):
                return float(np.sign(values[~np.isnan(values)][-1])), x.name
    return None


def _cost(problem: Problem, point: Point, k: int, duration: float) -> np.ndarray:
    out, count = point[problem.x[k].name], len(problem.x)
    a, steps = problem.form.diffusion(point), [1e-4 * (np.abs(point[x.name]) + 1e-100) for x in problem.x]
    slopes = np.diff(a[k][k] + 0 * out)
    if ((slopes[:-1] < 0) & (slopes[1:] > 0)).any():  # the diffusion may vanish in such a dip, and no path pass it
        return np.full(out.shape, np.inf)
    distance = np.cumsum(np.abs(np.gradient(out)) / np.sqrt(2 * a[k][k]))
    drifts = problem.form.drift(point, steps)
    against = sum(drifts[j] ** 2 / (4 * a[j][j]) for j in range(count)) + np.abs(problem.form.loss_rate(point, steps))
    return 1 + distance**2 / duration + 3 * duration * np.maximum.accumulate(against + 0 * out)


def _log_size(values: np.ndarray) -> np.ndarray:
    """Where the values overflow, the logarithm goes on growing as it did just before."""
    logs, first = np.log(np.abs(values)), int(np.isinf(values).argmax())
    if first >= 2 and 0 < logs[first - 2] < logs[first - 1]:
        logs[first:] = logs[first - 1] * (logs[first - 1] / logs[first - 2]) ** np.arange(1, len(logs) - first + 1)
    return np.where(np.isinf(logs), np.nan, logs)
