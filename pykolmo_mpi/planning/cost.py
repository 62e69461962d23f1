"""What a run will cost, by counting its work. The integrators and the engines state their own rates."""

import math
from typing import NamedTuple

from ..discretization.grid import Grid
from ..discretization.operator import moving_along
from ..discretization.plan import Plan
from ..engines import ENGINES
from ..engines.base import Workload
from ..integrators import INTEGRATORS
from ..model.problem import Problem

_ASSEMBLY_SECONDS = 0.002  # of each grid
_SECONDS_PER_BYTE = 3e-9  # of keeping, gathering and inverting the transforms
# Of a step whose coefficients vary: a fixed part, and a part for each value.
_OPERATOR_SECONDS, _RATE_SECONDS = (6e-5, 1.5e-8), (1e-5, 6e-8)
_ONE_BY_ONE_SECONDS, _FITTED_SECONDS = 3e-4, 1.5e-6  # of calling a callable for each time; of a fitted cell's integrals


class Cost(NamedTuple):
    seconds: float  # on one core
    field_bytes: float  # of the transforms, which the ranks share
    work_bytes: float  # that each rank needs for itself


def estimate_cost(problem: Problem, plan: Plan, wavenumbers: int) -> Cost:
    """The cost of solving so many wavenumbers on every grid of the plan."""
    steps = plan.steps.nt * (2 ** len(plan.time_weights) - 1) if plan.steps else 0
    field = 16.0 * len(plan.times) * plan.grid.size * wavenumbers * plan.joint
    seconds, work = _SECONDS_PER_BYTE * field, 0.0
    for _, grid in plan.x_levels:
        widths = [axis.stencil_order + 1 for axis in grid.axes]
        workload = Workload(grid.size, widths, wavenumbers, len(plan.times), _coefficient_seconds(problem, grid))
        level_seconds, level_bytes = INTEGRATORS[plan.scheme].cost(ENGINES[plan.engine], workload, steps)
        seconds, work = seconds + level_seconds + _ASSEMBLY_SECONDS, work + level_bytes
    return Cost(seconds, field, work)


def _coefficient_seconds(problem: Problem, grid: Grid) -> float:
    varying = set(problem.time_dependent)
    seconds = _ONE_BY_ONE_SECONDS * any(entry.opaque for entry in varying)
    if varying.intersection(problem.form.coefficients):
        entries = grid.size * math.prod(axis.stencil_order + 1 for axis in grid.axes)
        seconds += _OPERATOR_SECONDS[0] + _OPERATOR_SECONDS[1] * entries
    if varying.intersection(y.rate for y in problem.y):
        seconds += _RATE_SECONDS[0] + _RATE_SECONDS[1] * grid.size * math.prod(
            1 + 2 * axis.fitted for axis in grid.axes
        )
    for k, axis in enumerate(grid.axes):
        if axis.fitted and varying.intersection(own := moving_along(problem.form, k)):
            used = {axis.name}.union(*(entry.variables for entry in own))
            seconds += _FITTED_SECONDS * math.prod(other.size for other in grid.axes if other.name in used)
    return seconds
