"""From a problem and a grid to the linear system."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..model.noise_terms import hopping_axes, own_diffusions
from ..model.problem import Problem
from ..system.linear_system import Band, LinearSystem
from .gains import Gains
from .grid import Grid
from .operator import Operator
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
        slabs=cache(lambda rows: Operator(problem, grid, rows=rows).matrices),
    )
    exponents = problem.event_weight.exponents  # the killing has the rate's part of a tilt
    return system.tilted(np.array(exponents), with_c=False) if any(exponents) and problem.noises else system
