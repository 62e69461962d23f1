"""The runs of a plan: an integrator for each level of its extrapolation in x and in t."""

from dataclasses import replace
from functools import lru_cache, partial
from weakref import WeakValueDictionary

import numpy as np

from ..engines.base import Engine
from ..integrators import INTEGRATORS
from ..integrators.base import Integrator
from ..integrators.level import Level, Levels
from ..integrators.richardson import RichardsonExtrapolation, Run
from ..integrators.time_grid import TimeGrid
from ..model.problem import Problem
from ..system.linear_system import LinearSystem
from .assembly import assemble
from .grid import Grid
from .plan import Plan
from .restriction import Restriction


class Shared:
    """What the runs of one call have in common: their levels, and the systems and time grids of those."""

    def __init__(self) -> None:
        self.levels, self.systems = Levels(), WeakValueDictionary[tuple, LinearSystem]()
        self.time_grid = lru_cache(maxsize=8)(TimeGrid)


def build_solver(problem: Problem, plan: Plan, engine: Engine, shared: Shared | None = None) -> RichardsonExtrapolation:
    """An integrator for each grid and each number of steps that the plan's extrapolation needs."""
    steps, runs, make_grid = plan.steps, [], shared.time_grid if shared else TimeGrid

    def integrator(system: LinearSystem, time_grid: TimeGrid | None) -> Integrator:
        made = INTEGRATORS[plan.scheme](system, engine, np.array(plan.times), time_grid)
        made.accuracy = plan.accuracy
        return made

    for x_weight, grid in plan.x_levels:
        key = (problem, grid.axes, plan.times, plan.confined, () if steps else plan.changes(problem))
        system = (shared and shared.systems.get(key)) or build_system(problem, plan, grid)
        restrict = Restriction(grid, plan.grid, unknowns=True)
        for k, weight in enumerate(plan.time_weights):
            stops = plan.breaks, 2**k, tuple(system.dates)
            times = steps and make_grid(problem.t0, plan.times, steps.nt, steps.grading, *stops)
            make = partial(integrator, system, times)
            if shared:
                shared.systems[key], edges = system, times and (times.edges.tobytes(), times.grading, plan.breaks)
                level = shared.levels.get((key, plan.scheme, plan.engine, plan.accuracy, edges), make)
            runs.append(Run(x_weight * weight, level if shared else Level(make()), restrict))
    return RichardsonExtrapolation(runs)


def build_system(problem: Problem, plan: Plan, grid: Grid) -> LinearSystem:
    """The plan's linear system on one grid."""
    system = assemble(problem, grid, plan.times)
    system = system if plan.steps else replace(system, breaks=plan.changes(problem))
    if (held := problem.event_weight.held) is not None:
        start, y = problem.point([x.start for x in problem.x], problem.T), problem.y[held]
        for own in [y.rate, *(y.noise.sizes if y.noise else ())]:
            system = system.confined(grid.field(own(grid.point(problem.T)) == own(start)))
    if plan.confined:
        k, low, high = plan.confined
        system = system.confined(grid.field(grid.along(k, (low < grid.axes[k].nodes) & (grid.axes[k].nodes < high))))
    return system
