"""The runs of a plan: an integrator for each level of its extrapolation in x and in t."""

from dataclasses import replace

import numpy as np

from ..engines.base import Engine
from ..integrators import INTEGRATORS
from ..integrators.richardson import RichardsonExtrapolation, Run
from ..integrators.time_grid import TimeGrid
from ..model.problem import Problem
from .assembly import assemble
from .plan import Plan
from .restriction import Restriction


def build_solver(problem: Problem, plan: Plan, engine: Engine) -> RichardsonExtrapolation:
    """An integrator for each grid and each number of steps that the plan's extrapolation needs."""
    integrator, steps, runs = INTEGRATORS[plan.scheme], plan.steps, []
    for x_weight, grid in plan.x_levels:
        system, restrict = assemble(problem, grid, plan.times), Restriction(grid, plan.grid, unknowns=True)
        system = system if steps else replace(system, breaks=plan.changes(problem))
        if (held := problem.event_weight.held) is not None:
            start, y = problem.point([x.start for x in problem.x], problem.T), problem.y[held]
            for own in [y.rate, *(y.noise.sizes if y.noise else ())]:
                system = system.confined(grid.field(own(grid.point(problem.T)) == own(start)))
        if plan.confined:
            k, low, high = plan.confined
            system = system.confined(
                grid.field(grid.along(k, (low < grid.axes[k].nodes) & (grid.axes[k].nodes < high)))
            )
        for level, weight in enumerate(plan.time_weights):
            time_grid = steps and TimeGrid(
                problem.t0, plan.times, steps.nt, steps.grading, plan.breaks, 2**level, system.dates
            )
            run = integrator(system, engine, np.array(plan.times), time_grid)
            run.accuracy = plan.accuracy
            runs.append(Run(x_weight * weight, run, restrict))
    return RichardsonExtrapolation(runs)
