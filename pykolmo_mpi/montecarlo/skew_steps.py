"""Steps beside a jump in a diffusivity, across which Fick's law keeps the density continuous.

In units of the noise, the distance from the jump is a skew Brownian motion. Its exact distribution function is inverted
at the step's own normal number, so that the strides stay together.
"""

import math
from functools import partial

import numpy as np

from ..model.paths import folded
from .course import Course, Push, tied
from .layers import Layers
from .walls import clearance

_NEAR = 5.0  # in a step's standard deviations; beyond this Euler's step is sound
_NUDGE = 1e-4  # in the same units, to measure the slope of the volatility
_SOLVED, _MOST_ITERATIONS = 1e-4, 40  # the error that is left is about the square of Newton's last change


def step_across(course: Course, layers: Layers, drift: np.ndarray, after: np.ndarray) -> None:
    """Replace Euler's values `after` of the layered variable, for the paths near an edge. `drift` is Ito's."""
    i, edges = layers.axis, layers.edges
    x, reach = course.start[i], np.sqrt(2 * course.a[i][i] * course.dt)
    layer = np.searchsorted(edges[1:-1], x, side="right")
    distance = np.minimum(x - edges[layer], edges[layer + 1] - x)
    near = np.flatnonzero((distance < _NEAR * reach + np.abs(drift) * course.dt) & (reach > 0))
    if not len(near):
        return
    x, low, high, dt = x[near], edges[layer[near]], edges[layer[near] + 1], course.dt[near]
    # The edge is chosen by the whole step, so that only a path that spans its layer can miss one.
    away = np.where((x + after[near]) / 2 - low < high - (x + after[near]) / 2, 1, -1)
    edge, spread_at = np.where(away > 0, low, high), partial(_spread, course, i, near)
    clear, nudge = np.clip(x, low + layers.gap, high - layers.gap), _NUDGE * reach[near]
    nudge = np.where(x - low < high - x, 1, -1) * np.minimum(nudge, (high - low) / 4)
    spread, own, other = spread_at(clear), spread_at(edge + away * layers.gap), spread_at(edge - away * layers.gap)
    velocity = np.broadcast_to(drift, reach.shape)[near] * dt / spread - (spread_at(clear + nudge) - spread) / nudge / 2

    first = 2 * away * (x - edge) / (spread + own)
    drifted, skew = first + away * velocity, (own - other) / (own + other)
    side = np.where(drifted < 0, -1, 1)
    normal = away * course.motions[i][near] / np.sqrt(dt)
    last = side * _skew_quantile(side * drifted, side * skew, side * normal)

    origin = np.where(last < 0, edge - away * layers.gap, clear)
    length = away * np.where(last < 0, last, last - first)
    middle = origin + length * np.where(last < 0, other, spread) / 2
    middle = np.where(last < 0, middle, np.clip(middle, low + layers.gap, high - layers.gap))
    after[near] = origin + length * spread_at(middle)
    if tied(course.problem):
        local = _local_time(side * drifted, side * last, side * skew, course.log_uniform(i, near))
        course.motions[i][near] = away * (last - drifted - skew * local) * np.sqrt(dt)
        met, variable = local > 0, course.problem.x[i]
        place, change = course.start[:, near[met]], np.zeros((len(course.start), met.sum()))
        place[i], change[i] = folded(edge[met], *variable.range, variable.periodic), (away * (own - other) * local)[met]
        course.pushes.append(Push(near[met], place, change))


def _spread(course: Course, i: int, paths: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The standard deviation of the step of these `paths`, if variable `i` were `at` other values."""
    variable, x = course.problem.x[i], course.start[:, paths]
    low, high = (
        end + way * clearance(variable, end) if math.isfinite(end) else end
        for end, way in zip(variable.range, (1, -1), strict=True)
    )
    x[i] = folded(at, *variable.range, periodic=True) if variable.periodic else np.clip(at, low, high)
    return np.sqrt(np.maximum(2 * course.diffusion(i, x)[i] * course.dt[paths], 1e-300))


def _skew_quantile(start: np.ndarray, skew: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Where the motion is after a unit of time, at the level of a standard `normal`.

    Its `start` is not negative, and it leaves 0 upwards with the chance (1 + skew)/2.
    """
    from scipy.special import ndtr, ndtri

    level, end = ndtr(normal), np.maximum(start + normal, 0)
    crossed = level < (1 - skew) * ndtr(-start)
    end[crossed] = start[crossed] + ndtri(level[crossed] / (1 - skew[crossed]))
    rest, wanted = np.flatnonzero(~crossed), ndtr(-normal)
    for _ in range(_MOST_ITERATIONS):  # the logarithm of the upper tail is concave, so Newton's method converges
        direct, image, weight = end[rest] - start[rest], end[rest] + start[rest], skew[rest]
        tail = np.maximum(ndtr(-direct) + weight * ndtr(-image), 1e-300)
        density = (np.exp(-(direct**2) / 2) + weight * np.exp(-(image**2) / 2)) / math.sqrt(2 * math.pi)
        change = np.clip(np.log(tail / wanted[rest]) * tail / np.maximum(density, 1e-300), -1, 1)
        end[rest] = np.maximum(end[rest] + change, 0)
        if not len(rest := rest[np.abs(change) > _SOLVED]):
            break
    return end


def _local_time(start: np.ndarray, end: np.ndarray, skew: np.ndarray, log_uniform: np.ndarray) -> np.ndarray:
    """A draw of the same motion's local time at 0, given its `end`."""
    image = np.exp(-2 * start * np.maximum(end, 0))
    touched = np.where(end < 0, 1, (1 + skew) * image / np.maximum(1 + skew * image, 1e-300))
    detour = start + np.abs(end)
    return np.sqrt(detour**2 + 2 * np.maximum(np.log(np.maximum(touched, 1e-300)) - log_uniform, 0)) - detour
