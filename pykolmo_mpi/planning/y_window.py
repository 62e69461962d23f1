"""The y window, from the pilot; and p_max, from the decay of a few trial wavenumbers."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..common.records import shortened
from ..discretization.grid import Grid
from ..discretization.window import Window
from ..errors import InputError
from ..integrators.base import Integrator
from ..model.problem import Problem
from ..options.options import Y_SETTINGS, Options
from .pilot import Pilot

_DECAYED = 3e-7  # of the peak at p = 0; below the error of the default grids
_MOST_WAVENUMBERS = {2: 4096, 3: 512}  # the cap on np, by the number of variables
_FIRST_TRIAL, _GROWTH = 3, 1.5  # over Y's deviation, where a Gaussian is at 1%; and from one trial to the next
_MARGINS = (0.05, 0.03)  # beyond Y's hard limits, for the series' ringing: shares of their span, or of the paths'
_ROUNDING = 0.995  # so that p_max, once rounded, still fits the window


def within_bounds(pilot: Pilot, problem: Problem, grid: Grid, times: tuple[float, ...]) -> Pilot:
    """A bounded rate keeps y within hard limits, and the window need not go far beyond them."""
    reach, elapsed = pilot.y_reach.copy(), np.array(times) - problem.t0
    for k, y in enumerate(problem.y):
        spread = problem.initial and y.name in problem.initial.variables
        if not ("t" in y.rate.variables or spread or y.noise or problem.adding_to(y.name)):
            rates = y.rate(grid.point(problem.t0))
            limits = y.start + np.outer([rates.min(), rates.max()], elapsed)
            margin = min(_MARGINS[0] * np.ptp(limits), _MARGINS[1] * np.ptp(reach[k]))
            reach[k] = np.clip(reach[k], limits.min() - margin, limits.max() + margin)
    return replace(pilot, y_reach=reach)


def choose_windows(
    problem: Problem, options: Options, pilot: Callable[[], Pilot], find_p_max: Callable[[int, float], float]
) -> tuple[Window, ...]:
    """Each window as it was asked for, with the rest chosen. `find_p_max` takes a y variable's index and a limit."""
    windows, columns = [], [options.per_axis(name, len(problem.y)) for name in Y_SETTINGS]
    for k, (y, p_max, count, points, center) in enumerate(zip(problem.y, *columns, strict=True)):
        if None in (p_max, count, center):
            _check_random(y.name, pilot(), k)
            width = np.ptp(pilot().y_reach[k])
        if p_max is None:
            p = (
                math.pi
                * (count or points or _MOST_WAVENUMBERS.get(problem.dimensions + len(problem.y), 128))
                / width
                * _ROUNDING
            )
            p = p if count else find_p_max(k, p)
            p_max = shortened(p, p)
        count = count or min(2 * math.ceil(p_max * width / (2 * math.pi)), points or math.inf)
        if (points or count) < count:
            raise InputError(f"--ny {points} is less than --np {count}, and would drop wavenumbers")
        center = _center(pilot(), k, p_max, count) if center is None else center
        windows.append(Window(y.name, p_max, count, points or count, center))
    return tuple(windows)


def _check_random(name: str, pilot: Pilot, k: int) -> None:
    mean = pilot.y_mean[-1, k]
    if np.ptp(pilot.y_reach[k]) - np.ptp(pilot.y_mean[:, k]) <= 1e-12 * np.abs(pilot.y_reach[k]).max():
        raise InputError(
            f"{name} is {mean:g} on every path, so it has no density. y.{name}.rate must vary with x, where x goes"
        )


def _center(pilot: Pilot, k: int, p_max: float, count: int) -> float:
    """A window too narrow for both tails closes in on the mean. The nodes are multiples of their spacing."""
    low, high = pilot.y_reach[k]
    spacing, means = math.pi / p_max, pilot.y_mean[:, k]
    mean = (means.min() + means.max()) / 2
    center = mean + ((low + high) / 2 - mean) * min(1, count * spacing / (high - low))
    return float(spacing * round(center / spacing))


def decay_point(integrator: Integrator, pilot: Pilot, k: int, limit: float, joint: bool) -> float:
    """The wavenumber at which the transform has decayed at every node and every output time.

    With hops it may never do so, and for the marginal alone it is then the sum over the nodes that counts.
    """
    live, count, zero = integrator.system.live, integrator.system.wavenumber_size, integrator.solve_zero()
    integrator.adopt_zero(zero)
    summed = integrator.system.weights[live][:, None] if integrator.system.hops and not joint else None

    def largest(states: np.ndarray) -> np.ndarray:
        return np.abs(states[..., live] if summed is None else states[..., live] @ summed).max(axis=(1, 2))

    peaks = largest(zero.density[:, None]) + 1e-300
    directions = np.eye(count)[[k]]
    if count > 1:  # correlation turns the spectrum into a ridge that runs off the axes
        ridges = np.linalg.pinv(pilot.y_residual_covariance, hermitian=True)[:, k]
        directions = np.vstack([directions, ridges / ridges[:, [k]]])
    p = min(_FIRST_TRIAL / math.sqrt(pilot.y_covariance[:, k, k].max() + 1e-300), limit)
    last, last_size = 0.0, 1.0
    while True:
        size = max((largest(integrator.evolve(p * directions)) / peaks).max(), 1e-300)
        if size <= _DECAYED:
            share = math.log(_DECAYED / last_size) / math.log(size / last_size)
            return math.sqrt(last**2 + share * (p**2 - last**2))
        if p == limit:
            return limit
        last, last_size, p = p, size, min(_GROWTH * p, limit)
