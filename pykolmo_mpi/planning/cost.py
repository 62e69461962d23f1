"""What a run will cost, by counting its work. The integrators and the engines state their own rates."""

from typing import NamedTuple

from ..discretization.plan import Plan
from ..engines import ENGINES
from ..engines.base import Workload
from ..integrators import INTEGRATORS
from ..model.problem import Problem

_ASSEMBLY_SECONDS = 0.002  # of each grid
_SECONDS_PER_BYTE = 3e-9  # of keeping, gathering and inverting the transforms


class Cost(NamedTuple):
    seconds: float  # on one core
    field_bytes: float  # of the transforms, which the ranks share
    work_bytes: float  # that each rank needs for itself


def estimate_cost(problem: Problem, plan: Plan, wavenumbers: int) -> Cost:
    """The cost of solving so many wavenumbers on every grid of the plan."""
    steps = plan.steps.nt * (2 ** len(plan.time_weights) - 1) if plan.steps else 0
    groups = (problem.form.coefficients, [y.rate for y in problem.y])
    operator_varies, rates_vary = (any("t" in entry.variables for entry in group) for group in groups)
    field = 16.0 * len(plan.times) * plan.grid.size * wavenumbers * plan.joint
    seconds, work = _SECONDS_PER_BYTE * field, 0.0
    for _, grid in plan.x_levels:
        widths = [axis.stencil_order + 1 for axis in grid.axes]
        workload = Workload(grid.size, widths, wavenumbers, len(plan.times), operator_varies, rates_vary)
        level_seconds, level_bytes = INTEGRATORS[plan.scheme].cost(ENGINES[plan.engine], workload, steps)
        seconds, work = seconds + level_seconds + _ASSEMBLY_SECONDS, work + level_bytes
    return Cost(seconds, field, work)
