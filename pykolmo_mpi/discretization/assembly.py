"""From a problem and a plan to the linear systems, and the integrators that solve them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engines.base import Engine
from ..integrators import INTEGRATORS
from ..integrators.richardson import RichardsonExtrapolation, Run
from ..integrators.time_grid import TimeGrid
from ..model.noise_terms import hopping_axes, own_diffusions
from ..model.problem import Problem
from ..system.linear_system import Band, LinearSystem
from .gains import Gains
from .grid import Grid
from .operator import Operator
from .plan import Plan
from .restriction import Restriction
from .sampler import Sampler
from .start import Start
from .transitions import discretise_events


def assemble(problem: Problem, grid: Grid, times: Sequence[float] = ()) -> LinearSystem:
    """The problem's transform in y, discretised in x. There is one unknown for each node of the grid, in C order.

    A date that is nearly one of the output `times` becomes that time.
    """
    operator, rates = Operator(problem, grid), [y.rate for y in problem.y]
    selective = bool(problem.form.killing.variables - {"t"})  # the paths that survive keep to where it is least
    gains, diffusions = Gains(problem, grid) if hopping_axes(problem) else None, own_diffusions(problem)
    system = LinearSystem(
        operators=operator.matrices,
        rates=Sampler(problem, grid, rates + diffusions),
        initial=Start(problem, grid),
        weights=grid.weights,
        live=grid.live,
        has_traps=grid.fitted
        or selective
        or any(own.variables - {"t"} for own in diffusions)
        or any(axis.discrete for axis in grid.axes)
        or any(found.kinks(rates) or found.moving for found in grid.features(problem)),
        norm_weights=grid.norm_weights if grid.fitted else None,
        wavenumber_size=len(rates),
        t0=problem.t0,
        constant_operator=operator.constant and (not gains or gains.constant),
        constant_rates=not any("t" in rate.variables for rate in rates + diffusions),
        bands=tuple(Band(axis.size, axis.stencil_order // 2, axis.periodic) for axis in grid.axes),
        events=discretise_events(problem, grid, times),
        hops=(lambda times: gains.hops(times, operator.matrices(times))) if gains else None,
        damped=bool(diffusions),
    )
    exponents = problem.event_weight.exponents  # the killing has the rate's part of a tilt
    return system.tilted(np.array(exponents), with_c=False) if any(exponents) and problem.noises else system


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
            runs.append(Run(x_weight * weight, integrator(system, engine, np.array(plan.times), time_grid), restrict))
    return RichardsonExtrapolation(runs)
