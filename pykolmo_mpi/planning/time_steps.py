"""The scheme, the output times, and the steps that lead to them."""

from dataclasses import replace

import numpy as np

from ..discretization.breaks import PROBES, breaks_along, breaks_in_time
from ..discretization.grid import Grid
from ..errors import InputError
from ..integrators import STEPPING
from ..model.problem import Problem
from ..options.options import Options
from .rounding import shortened

_DEFAULT_STEPS = {1: 2000, 2: 200}  # by the scheme's order


def choose_scheme(problem: Problem, given: Options) -> str:
    changing, steps_asked = problem.time_dependent, given.nt or given.grading or given.time_order
    if given.scheme == "exponential" and changing:
        raise InputError(
            f"{changing[0].where} depends on t, which the exponential scheme cannot follow; use --scheme split or bdf2"
        )
    if given.scheme == "exponential" and steps_asked:
        raise InputError(
            "the exponential scheme takes no time steps; drop --nt, --grading and --time-order, or use --scheme split"
        )
    return given.scheme or ("split" if changing or steps_asked or given.engine == "simd" else "exponential")


def output_times(problem: Problem, given: Options) -> tuple[float, ...]:
    for time in given.times or ():
        if not problem.t0 < time <= problem.T:
            raise InputError(f"--times {time:g} must lie after t0 = {problem.t0:g}, and by T = {problem.T:g}")
    if not all(problem.t0 < time < problem.T for time in given.breaks or ()):
        raise InputError(f"--breaks must lie between t0 = {problem.t0:g} and T = {problem.T:g}")
    return tuple(sorted({*(given.times or ()), problem.T}))


def choose_steps(problem: Problem, settings: Options, grid: Grid) -> Options:
    if settings.scheme not in STEPPING:
        return settings
    # Square-root grading suits the marginal. The joint density is kinked at T, and a tolerance on it needs more.
    at_end = 4.0 if settings.tol and not settings.marginal_only else 2.0
    singular = [_singular_at(problem, grid, end) for end in (problem.t0, problem.T)]
    # Splitting leaves its last half step's phase unsmoothed, so a rate with a kink in x wants that step short.
    kinked = settings.tol and any(
        len(breaks_along(y.rate, axis, grid.axes, problem.t0, problem.T)) for y in problem.y for axis in grid.axes
    )
    grading = settings.grading or (2.0 if singular[0] else 1.0, at_end if singular[1] else 2.0 if kinked else 1.0)
    steps = settings.nt or _DEFAULT_STEPS[STEPPING[settings.scheme].order]
    if (settings.time_order or 4) < STEPPING[settings.scheme].order:
        raise InputError(f"--time-order {settings.time_order} is below the order of {settings.scheme} itself")
    return replace(settings, nt=steps, grading=grading)


def _singular_at(problem: Problem, grid: Grid, t: float) -> bool:
    return not all(np.isfinite(coefficient.unchecked(grid.point(t))).all() for coefficient in problem.time_dependent)


def choose_breaks(problem: Problem, settings: Options, grid: Grid, events: list[float]) -> tuple[float, ...]:
    """A scheme keeps its order only if its steps land on jumps and kinks; and sees short `events` only so."""
    assert settings.times
    found = settings.breaks if settings.breaks is not None else _find_breaks(problem, settings, grid, events)
    taken = (*found, *settings.times)
    missing = [time for time in events if min(abs(time - other) for other in taken) > 1e-12 * (problem.T - problem.t0)]
    return tuple(sorted({*found, *missing}))


def _find_breaks(problem: Problem, settings: Options, grid: Grid, events: list[float]) -> tuple[float, ...]:
    random, length = np.random.default_rng(0), problem.T - problem.t0
    point = {axis.name: random.choice(axis.samples, PROBES) for axis in grid.axes}
    assert settings.grading and settings.times
    margins = [1e-9 if power == 1 else 0.02 for power in settings.grading]
    found: list[float] = []
    for coefficient in (entry for entry in problem.time_dependent if "t" in entry.switches):
        shares = breaks_in_time(coefficient, point, problem.t0, length, *margins)
        found += [at for at in shares if all(abs(at - old) > 1e-4 for old in found)]
    taken = [0, *((np.array([*settings.times, *events]) - problem.t0) / length)]
    inside = [share for share in found if min(abs(share - other) for other in taken) > 1e-7]
    return tuple(problem.t0 + shortened(length * share, 1e-8 * length) for share in inside)
