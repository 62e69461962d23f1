"""The sizes with which a run under --tol begins. They need only be near, for refinement follows.

The factors here were fitted so that the first guess just meets the tolerance on Gaussian problems.
"""

import math

import numpy as np

from ..common.records import shortened
from ..discretization.axis import Axis
from ..model.features import cycles
from ..model.problem import Problem
from ..options.options import Options
from .fitting import per_x
from .foci import wells_apart
from .pilot import MEDIAN, Pilot

DENSITY_SPARE = 8  # a density's error must be this far below the tolerance, for its estimate to be within its share
DEAR_CELLS = 0.6  # of that, for the cells of several x variables: a third, coarser run then costs less than spare ones
_SPARE_DEVIATIONS = 1.5  # so that the density beside an end of the range is below the tolerance too
_TIGHT = 1e-5  # below this tolerance, a third grid of the extrapolation in x pays
_WIDEST_ORDER = {4: 4, 5: 2, 6: 2}  # by the number of x variables, for a stencil grows like a power of its width
_CELLS_PER_DEVIATION, _MOST_CELLS, _MOST_NODES = 1.25, 4000, 4e4  # times tol^(-1/order); on an axis; on the grid
_FEWEST_STEPS, _MOST_STEPS = 8, 4096  # twice the fewest where coefficients vary, or there are early outputs
_STEPS_PER_MIXING, _STEPS_PER_TRAVEL, _STEPS_TO_OUTPUT = 0.5, 10, 4
_STEPS_PER_CYCLE = 8  # the run that it is compared with then has four, the fewest that follow a sine
_ADI_STEPS = 0.35  # times log(1/tol)/(1 - rho), for a step damps the modes along a correlation's ridge by 1 - rho
_TIED = 2e-8  # of the variance; the chain shows no smaller share than half of this
_SPARE_DECAY, _SPARE_P = 10, 1.03  # on the tolerance for the spectrum's tail; on the pilot's sampling error
_INTERPOLATED, _BESIDE_ATOM = 0.12, 0.1  # of the tolerance; of that, where a wall's atom may dwarf the density


def interpolation_for(tolerance: float, stopping: bool) -> float:
    """The error that interpolation between wavenumbers may leave."""
    return float(f"{_INTERPOLATED * tolerance * (_BESIDE_ATOM if stopping else 1):.1e}")


def reach_for(tolerance: float) -> float:
    """How many standard deviations the x range and the y window must cover."""
    return math.sqrt(2 * math.log(1 / tolerance)) + _SPARE_DEVIATIONS


def order_for(problem: Problem, options: Options, fitted: bool, walled: bool) -> int:
    """6, or 4 where the order would need extrapolation; but low enough that a given nx has two coarser grids."""
    modest = (fitted or walled) and (problem.dimensions > 1 + fitted or (options.tol or 1) >= _TIGHT)
    fitting = [
        max(2, cells // 12 * 2)
        for cells, x in zip(per_x(options, "nx", problem), problem.x, strict=True)
        if cells and not x.states
    ]
    return min(4 if modest else 6, _WIDEST_ORDER.get(problem.dimensions, 6), *fitting)


def cells_for(axis: Axis, pilot: Pilot, k: int, tolerance: float, dimensions: int) -> int:
    """The cells of axis `k`, from how many local standard deviations it spans. Dispersion grows with the travel."""
    index = axis.index(np.clip(pilot.x_quantiles[:, k], axis.low, axis.high))
    deviation = max(float((index[:, MEDIAN + 2] - index[:, MEDIAN - 2]).min()) / 2, 1e-6 * axis.cells)
    if pilot.x_scales is not None:
        deviation = min(deviation, float(pilot.x_scales[k] / np.median(axis.spacing(index))))
    per_deviation = _CELLS_PER_DEVIATION * tolerance ** (-1 / max(axis.order, 5)) / (2 if axis.richardson else 1)
    per_deviation *= max(1, pilot.travel) ** (1 / 6) / math.sqrt(1 - pilot.correlation**2)
    if (
        pilot.x_scales is not None and axis.foci and wells_apart(axis, pilot, k)
    ):  # between their foci, one cell to a width would see another well
        at_wells = pilot.x_scales[k] / axis.spacing(axis.index(pilot.x_modes[k])).max()
        deviation = max(deviation, min(deviation * per_deviation, float(at_wells)))
    fewest = max((3 * axis.order + 2) * (1 + 2 * len(axis.foci)), 2 * axis.fewest_cells * axis.fitted)
    cells = np.clip(per_deviation * axis.cells / deviation, fewest, _MOST_CELLS)
    return int(min(cells, _MOST_NODES ** (1 / dimensions)))


def steps_for(problem: Problem, first_output: float, pilot: Pilot, tolerance: float, spare: float) -> int:
    """A power of 2 of steps, for a method of order 4 whose error is to be `spare` times below the tolerance."""
    share = (first_output - problem.t0) / (problem.T - problem.t0)
    wanted = max(
        (spare / tolerance) ** (1 / 4) / 2,
        _STEPS_PER_MIXING * pilot.mixing,
        _STEPS_PER_TRAVEL * pilot.travel,
        _STEPS_TO_OUTPUT / share,
        _STEPS_PER_CYCLE * cycles(problem),
        _ADI_STEPS * math.log(1 / tolerance) * spare ** (1 / 4) / (1 - pilot.correlation),
        _FEWEST_STEPS * (2 if problem.time_dependent or share < 1 else 1),
    )
    return 2 ** math.ceil(math.log2(min(wanted, _MOST_STEPS)))


def p_max_for(pilot: Pilot, tolerance: float, joint: bool, k: int, count: int) -> float:
    """Where the spectrum of a Gaussian with the pilot's covariance has decayed along y variable `k` of `count`."""
    # If the end of x leaves nothing of Y open, there is no joint density, and the marginal is all that can be had.
    joint &= bool(pilot.y_residual_covariance[-1, k, k] > _TIED * pilot.y_covariance[-1, k, k])
    covariances = (pilot.y_residual_covariance if joint else pilot.y_covariance)[:, :count, :count]
    scales = np.sqrt(np.maximum(np.einsum("tkk->tk", covariances), 1e-8 * np.diag(pilot.y_covariance[-1])[:count]))
    correlations = covariances / scales[:, :, None] / scales[:, None, :]
    precision = np.linalg.inv(correlations + 1e-6 * np.eye(count))[:, k, k] / scales[:, k] ** 2
    p = math.sqrt(2 * math.log(_SPARE_DECAY / tolerance) * precision.max()) * _SPARE_P
    return shortened(p, p)
