"""The y window, from the survey; and p_max, from the decay of a few trial wavenumbers."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..discretization.grid import Grid
from ..errors import InputError
from ..integrators.base import Scheme
from ..model.problem import Problem
from ..options.options import Y_SETTINGS, Options
from .pilot import Pilot
from .rounding import shortened

_DECAYED = 3e-7  # of the peak at p = 0
_MOST_WAVENUMBERS = {2: 4096, 3: 512}  # the cap on np, by the number of variables
_GROWTH = 1.5


def within_bounds(survey: Pilot, problem: Problem, grid: Grid, times: tuple[float, ...]) -> Pilot:
    """A bounded rate keeps y within hard limits, and the window need not go far beyond them."""
    reach, elapsed = survey.y_reach.copy(), np.array(times) - problem.t0
    for k, y in enumerate(problem.y):
        if "t" not in y.rate.variables and not (problem.initial and y.name in problem.initial.variables):
            rates = y.rate(grid.point(problem.t0))
            limits = y.start + np.outer([rates.min(), rates.max()], elapsed)
            margin = min(0.05 * np.ptp(limits), 0.03 * np.ptp(reach[k]))
            reach[k] = np.clip(reach[k], limits.min() - margin, limits.max() + margin)
    return replace(survey, y_reach=reach)


def choose_window(
    problem: Problem, settings: Options, look: Callable[[], Pilot], find_p_max: Callable[[int, float], float]
) -> Options:
    """`find_p_max` takes a y variable's index and a limit."""
    p_max, counts, points, centers = (settings.per_axis(name, len(problem.y)) for name in Y_SETTINGS)
    for k, y in enumerate(problem.y):
        if None in (p_max[k], counts[k], centers[k]):
            low, high = look().y_reach[k]
            _check_random(y.name, look(), k)
        if p_max[k] is None:
            most = counts[k] or points[k] or _MOST_WAVENUMBERS.get(len(problem.variables), 128)
            p = math.pi * most / (high - low) * 0.995
            p = p if counts[k] else find_p_max(k, p)
            p_max[k] = shortened(p, p)
        counts[k] = counts[k] or min(2 * math.ceil(p_max[k] * (high - low) / (2 * math.pi)), points[k] or 2**62)
        points[k] = points[k] or counts[k]
        if points[k] < counts[k]:
            raise InputError(f"--ny {points[k]} is less than --np {counts[k]}, and would drop wavenumbers")
        if centers[k] is None:
            centers[k] = _center(look(), k, p_max[k], counts[k])
    return replace(settings, p_max=tuple(p_max), np=tuple(counts), ny=tuple(points), y_center=tuple(centers))


def _check_random(name: str, survey: Pilot, k: int) -> None:
    mean = survey.y_mean[-1, k]
    if np.ptp(survey.y_reach[k]) - np.ptp(survey.y_mean[:, k]) <= 1e-12 * np.abs(survey.y_reach[k]).max():
        raise InputError(
            f"{name} is {mean:g} on every path, so it has no density. y.{name}.rate must vary with x, where x goes"
        )


def _center(survey: Pilot, k: int, p_max: float, count: int) -> float:
    """A window too narrow for both tails closes in on the mean. The nodes are multiples of their spacing."""
    low, high = survey.y_reach[k]
    spacing, means = math.pi / p_max, survey.y_mean[:, k]
    mean = (means.min() + means.max()) / 2
    center = mean + ((low + high) / 2 - mean) * min(1, count * spacing / (high - low))
    return float(spacing * round(center / spacing))


def decay_point(scheme: Scheme, survey: Pilot, k: int, limit: float) -> float:
    """The wavenumber at which the transform has decayed at every node and every output time."""
    live = scheme.system.grid.live
    peaks = np.abs(scheme.evolve_zero()[:, live]).max(axis=1) + 1e-300
    count = len(scheme.system.problem.y)
    directions = np.eye(count)[[k]]
    if count > 1:  # correlation turns the spectrum into a ridge that runs off the axes
        ridges = np.linalg.pinv(survey.y_residual_covariance, hermitian=True)[:, k]
        directions = np.vstack([directions, ridges / ridges[:, [k]]])
    p = min(3 / math.sqrt(survey.y_covariance[:, k, k].max() + 1e-300), limit)
    last, last_size = 0.0, 1.0
    while True:
        size = max((np.abs(scheme.evolve(p * directions)[..., live]).max(axis=(1, 2)) / peaks).max(), 1e-300)
        if size <= _DECAYED:
            share = math.log(_DECAYED / last_size) / math.log(size / last_size)
            return math.sqrt(last**2 + share * (p**2 - last**2))
        if p == limit:
            return limit
        last, last_size, p = p, size, min(_GROWTH * p, limit)
