"""The output times, and the steps that lead to them."""

import math
from collections.abc import Callable

import numpy as np

from ..common.records import shortened
from ..discretization.grid import Grid
from ..discretization.plan import TimeSteps, fitting_dates
from ..errors import InputError
from ..integrators import INTEGRATORS
from ..model.breaks import distance_to
from ..model.features import PROBES, breaks_in_time, cycles, longest_piece
from ..model.problem import Problem
from ..options.options import Options
from .first_guess import steps_for
from .methods import fast_stepping
from .pilot import Pilot
from .remote_walls import meets_wall

_DEFAULT_STEPS = (2000, 200)  # without --tol, at order 1 and above it: errors near 1e-3 and 1e-5
_CYCLES_RESOLVED = 4  # by those steps
_UNEXTRAPOLATED = (32, 4)  # the factor on the first guess, at order 1 and above it, if it is not raised to order 4
_MANY_DATES = 100  # they force steps so short that one extrapolation is enough
_SINGULAR_MARGIN = 0.02  # the share of the time, at a singular end, in which no break is sought
_SAME_BREAK, _SAME_STOP = 1e-4, 1e-7  # shares of the time within which a break is another break, or an output
_SLIGHT_KINK, _USUAL_TOLERANCE = 0.03, 1e-5  # of many kinks, one below this share of the tolerance gets no break
_STEPS_PER_SPLIT, _FEWEST_SPLIT = 8, 16  # the time grid gives each piece a step for so many in nt; and the least nt


def output_times(problem: Problem, options: Options) -> tuple[float, ...]:
    """The times asked for, checked, and T."""
    for time in options.times or ():
        if not problem.t0 < time <= problem.T:
            raise InputError(f"--times {time:g} must lie after t0 = {problem.t0:g}, and by T = {problem.T:g}")
    if not all(problem.t0 < time < problem.T for time in options.breaks or ()):
        raise InputError(f"--breaks must lie between t0 = {problem.t0:g} and T = {problem.T:g}")
    return tuple(sorted({*(options.times or ()), problem.T}))


def choose_steps(
    problem: Problem, options: Options, scheme: str, grid: Grid, pilot: Callable[[], Pilot], spare: float
) -> TimeSteps | None:
    """None for a scheme that takes no steps. A first guess aims `spare` times below the tolerance."""
    own, time_order = INTEGRATORS[scheme].order, options.time_order
    if not INTEGRATORS[scheme].method:
        return None
    if (time_order or own) < own:
        raise InputError(f"--time-order {time_order} is below the order of {scheme} itself")
    nt = options.nt or _DEFAULT_STEPS[own > 1] * max(1, math.ceil(cycles(problem) / _CYCLES_RESOLVED))
    dates = len(problem.calendar(output_times(problem, options)))
    if options.tol and not options.nt:
        time_order = time_order or (4 - (dates >= _MANY_DATES) if own == 2 else None)
        nt = steps_for(problem, output_times(problem, options)[0], pilot(), options.tol, spare)
        if options.breaks is None and (share := _STEPS_PER_SPLIT * longest_piece(problem, _least_kink(options))) < 1:
            nt = max(_FEWEST_SPLIT, 2 ** math.floor(math.log2(nt * share)))  # the breaks make the steps short already
        nt *= 1 if time_order else _UNEXTRAPOLATED[own > 1]
        nt = max(nt, 2 * dates)  # the run that it is compared with needs a step for each
    nt = options.nt or fitting_dates(nt, dates)
    return TimeSteps(nt, time_order, options.grading or _grading(problem, options, grid, pilot))


def _grading(problem: Problem, options: Options, grid: Grid, pilot: Callable[[], Pilot]) -> tuple[float, float]:
    first, last = _singular_ends(problem, grid)
    # Square-root grading suits the marginal. The joint density is kinked at T, and a tolerance on it needs more.
    at_end = 4.0 if options.tol and not options.marginal_only else 2.0
    # At a wall or a jump the start has a transient on every scale, and each step's last phase leaves a thin layer.
    graded = options.tol and len(problem.calendar()) <= 1  # after each of several dates, all that begins again
    kinked = graded and _is_kinked(problem, grid)
    rough = kinked or (graded and _has_layers(problem, grid, pilot))
    at_start = 2.0 if first else _rough_start(problem, options) if rough else 1.0
    return at_start, at_end if last else 2.0 if kinked or (rough and not options.marginal_only) else 1.0


def _rough_start(problem: Problem, options: Options) -> float:
    """ADI damps a point's roughest modes only in its first step, which must therefore not be too short.

    Nor may it be as long as the others, for it would then leave an error that halving the steps does not show.
    """
    alternates = problem.dimensions > 1 and fast_stepping(options, problem.dimensions)
    return 1.5 if alternates and problem.initial is None else 2.0


def _singular_ends(problem: Problem, grid: Grid) -> list[bool]:
    """Whether some coefficient is not finite at t0, and at T."""
    points = [grid.point(t) for t in (problem.t0, problem.T)]
    return [not all(np.isfinite(entry.unchecked(point)).all() for entry in problem.time_dependent) for point in points]


def _is_kinked(problem: Problem, grid: Grid) -> bool:
    return any(
        along.kinks([own for y in problem.y for own in y.coefficients]) or along.seam
        for along in grid.features(problem)
    )


def _has_layers(problem: Problem, grid: Grid, pilot: Callable[[], Pilot]) -> bool:
    """Whether the paths meet a wall or a jump, where the solution must keep to a condition that splitting breaks."""
    return any(meets_wall(problem, grid.axes, k, pilot()) for k in range(len(problem.x))) or any(
        along.kinks(problem.coefficients) for along in grid.features(problem)
    )


def choose_breaks(problem: Problem, options: Options, grid: Grid, events: list[float]) -> tuple[float, ...]:
    """A scheme keeps its order only if its steps land on jumps and kinks; and sees short `events` only so."""
    times = output_times(problem, options)
    found = options.breaks
    if found is None:
        found = _find_breaks(problem, grid, [*times, *events], _least_kink(options))
    missing = _apart(events, [*found, *times], 1e-12 * (problem.T - problem.t0))
    return tuple(sorted({*found, *missing})) if problem.time_dependent else found


def _least_kink(options: Options) -> float:
    return _SLIGHT_KINK * (options.tol or _USUAL_TOLERANCE)


def _apart(places: list[float], others: list[float], distance: float) -> list[float]:
    """The places that lie further than `distance` from all the others."""
    return np.array(places)[distance_to(np.array(places), np.sort(others)) > distance].tolist()


def _find_breaks(problem: Problem, grid: Grid, stops: list[float], least: float) -> tuple[float, ...]:
    random, length = np.random.default_rng(0), problem.T - problem.t0
    point = {axis.name: random.choice(axis.samples, PROBES) for axis in grid.axes}
    margins = [_SINGULAR_MARGIN if singular else 1e-9 for singular in _singular_ends(problem, grid)]
    found: list[float] = []
    for coefficient in (entry for entry in problem.time_dependent if "t" in entry.switches):
        shares = breaks_in_time(coefficient, point, problem.t0, length, margins[0], margins[1], least)
        found += _apart(shares, found, _SAME_BREAK)
    inside = _apart(found, [(stop - problem.t0) / length for stop in (problem.t0, *stops)], _SAME_STOP)
    return tuple(problem.t0 + shortened(length * share, 1e-8 * length) for share in inside)
