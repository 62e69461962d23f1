"""Steps beside a reflecting wall at which the volatility vanishes, or the drift is singular.

Euler's step and a mirror would trap paths at such a wall, or fling them away. But if the diffusion goes like a power
of the distance, then the distance in units of the noise is a Bessel process. Its square is given the right mean and
variance by Andersen's quadratic-exponential step, which needs only the step's own normal number.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..model.coefficient import Point
from ..model.problem import Problem
from .course import Course, Push
from .walls import clearance

_REGULAR = 0.01  # at a regular wall, the diffusion's power and drift*distance/diffusion are both below this
_UNREACHED = 1.9  # with a higher power the wall is too far away, in units of the noise, for a step to meet it
_NEAR = 6.0  # in a step's standard deviations; beyond this Euler's step is sound
_NUDGE = 1.01  # of the distance, to measure the power
_QUADRATIC = 1.5  # Andersen's limit on the variance over the squared mean, for the quadratic branch


class SingularWall(NamedTuple):
    axis: int
    end: float
    inward: int


def singular_walls(problem: Problem, point: Point) -> list[SingularWall]:
    """The reflecting walls that need these steps. `point` has values of the other variables, inside their ranges."""
    found = []
    for i, variable in enumerate(problem.x):
        for end, kind, inward in zip(variable.range, variable.boundary, (1, -1), strict=True):
            if kind == "reflecting" and math.isfinite(end):
                wall, distance = SingularWall(i, end, inward), clearance(variable, end)
                beside = {**point, variable.name: np.full_like(point[variable.name], end + inward * distance)}
                a = problem.form.diffusion(beside)[i][i]
                drift = problem.form.drift(beside, [clearance(x, 0) / 4 for x in problem.x])[i]
                power = _power(problem, wall, beside)
                if np.any(
                    (power < _UNREACHED) & ((np.abs(power) > _REGULAR) | (np.abs(drift) * distance > _REGULAR * a))
                ):
                    found.append(wall)
    return found


def step_beside(
    problem: Problem,
    wall: SingularWall,
    point: Point,
    drift: np.ndarray,
    a: np.ndarray,
    shock: np.ndarray,
    dt: Any,
    after: np.ndarray,
    course: Course | None,
) -> None:
    """Replace Euler's values `after` of the wall's variable, for the paths near it.

    They start from `point`, with this `drift` and diffusion `a`, and `shock` is the random part of Euler's step.
    Its length `dt` is a number, or has one for each path. A `course` is amended to match.
    """
    i, end, inward = wall
    variable = problem.x[i]
    distance = inward * (point[variable.name] - end)
    a = np.broadcast_to(a, distance.shape)
    push = np.broadcast_to(inward * drift, distance.shape)
    dt = np.broadcast_to(dt, distance.shape)
    close = (
        (distance < _NEAR * np.sqrt(2 * a * dt) + push * dt) & (2 * distance < np.ptp(variable.range)) & (a * dt > 0)
    )
    if not len(near := np.flatnonzero(close)):
        return
    point = {name: values[near] if np.ndim(values) else values for name, values in point.items()}
    distance, a, push, dt = distance[near], a[near], push[near], dt[near]
    exponent = 1 - np.minimum(_power(problem, wall, point), _UNREACHED) / 2
    spread = np.sqrt(2 * a * dt)
    square = (distance / exponent / spread) ** 2
    dimension = 2 + (push * distance / a - 1) / exponent
    mean = np.maximum(square + dimension, 1e-12)
    stepped = _matched(mean, 2 * (square + mean), inward * shock[near] / spread)
    euler, after[near] = after[near], end + inward * distance * (stepped / square) ** (0.5 / exponent)
    if course:
        # The square's own surprise stands for the Brownian motion; the normal number would leak correlation.
        course.motions[i][near] = inward * (stepped - mean) * np.sqrt(dt / (2 * (square + mean)))
        course.middle[i, near] = end + inward * distance * ((square + mean) / (2 * square)) ** (0.5 / exponent)
        # What Euler's step lacks is made at the wall. Twice that, made halfway, spares an integrand that is singular.
        place, change = course.start[:, near], np.zeros((len(problem.x), len(near)))
        place[i], change[i] = end + inward * distance / 2, 2 * (after[near] - euler)
        course.pushes.append(Push(near, place, change))


def _power(problem: Problem, wall: SingularWall, point: Point) -> np.ndarray:
    """The power of the distance from the wall that the diffusion follows at `point`."""
    name = problem.x[wall.axis].name
    a = problem.form.diffusion(point)[wall.axis][wall.axis]
    farther = problem.form.diffusion({**point, name: wall.end + (point[name] - wall.end) * _NUDGE})
    return np.log((farther[wall.axis][wall.axis] + 1e-300) / (a + 1e-300)) / math.log(_NUDGE)


def _matched(mean: np.ndarray, variance: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """A number of this mean and variance that is never negative, made from a standard `normal`."""
    from scipy.special import log_ndtr

    ratio = variance / mean**2
    inverse = 2 / np.minimum(ratio, _QUADRATIC)
    shift = inverse - 1 + np.sqrt(inverse * (inverse - 1))
    values = mean / (1 + shift) * (np.sqrt(shift) + normal) ** 2
    wide = np.flatnonzero(ratio > _QUADRATIC)
    positive = 2 / (ratio[wide] + 1)  # the chance of a value above 0
    values[wide] = mean[wide] / positive * np.maximum(np.log(positive) - log_ndtr(-normal[wide]), 0)
    return values
