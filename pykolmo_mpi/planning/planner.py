"""Makes the plan, the same way on any number of ranks."""

from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np

from ..discretization.levels import build_solver
from ..discretization.plan import Plan, TimeSteps
from ..engines import ENGINES
from ..errors import InputError
from ..integrators import DEFAULT_EXACT, DEFAULT_STEPPING
from ..model.features import bump_times
from ..model.grain import find_grain
from ..model.problem import Problem
from ..options.options import Y_SETTINGS, Options
from ..parallel.team import Team
from ..parallel.threads import one_thread
from . import first_guess
from .accuracy import accuracy_for, iteration_accuracy
from .chain_pilot import refine_pilot
from .methods import cannot_follow, changing_between, choose_engine, choose_scheme, fast_stepping
from .pilot import USUAL_REACH, Pilot, run_pilot
from .relation import find_relation
from .time_steps import choose_breaks, choose_steps, output_times
from .x_grid import choose_axes, sample_grid
from .y_window import choose_windows, decay_point, within_bounds

_TIGHTEST_GUESS = 1e-9  # a tighter tolerance may be out of reach, which refinement finds out at less cost
_USUAL_TOLERANCE, _NEGLIGIBLE = 1e-6, 1000  # a wavenumber this many times below the tolerance may be dropped
# A trial run has to be just fine enough for the spectrum to decay. By the number of x variables:
_TRIAL_CELLS = {1: (400, 4000), 2: (64, 128), 3: (16, 16)}  # the least and the most, of a third of the real grid's
_TRIAL_STEPS = {1: (256, 16), 2: (48, 4)}  # the least, and those for each time that x mixes
_MOST_TRIAL_STEPS = 20_000


def make_plan(problem: Problem, options: Options, team: Team, windows: bool = True, pilot: Pilot | None = None) -> Plan:
    """Chooses all that the options leave open. All ranks call this; rank 0 chooses.

    Under a tolerance the plan is a first guess. Without `windows`, the caller will list the wavenumbers.
    A `pilot` that is given takes the place of the problem's own.
    """
    options = replace(options, tol=options.tol and max(options.tol, _TIGHTEST_GUESS))
    with one_thread():
        return team.on_root(lambda: _choose(problem, options, windows, pilot))


def make_pilot(problem: Problem, times: tuple[float, ...], tolerance: float | None) -> Pilot:
    """Where the paths go, as far out as the tolerance needs."""
    reach = first_guess.reach_for(tolerance) if tolerance else USUAL_REACH
    paths = run_pilot(problem, np.array(times), reach, bump_times(problem), rough=bool(tolerance))
    return refine_pilot(problem, paths, times, reach, bool(tolerance))


def _choose(problem: Problem, options: Options, windows: bool, given: Pilot | None) -> Plan:
    times, events = output_times(problem, options), bump_times(problem)
    pilot = cache(lambda: given or make_pilot(problem, times, options.tol))  # it is run only if something is open
    if any(problem.moving(x.name) for x in problem.x if x.states):
        pilot()  # its paths show a move to a value that is no state
    spare = first_guess.DENSITY_SPARE if windows else 1
    in_cells = spare * first_guess.DEAR_CELLS if windows and problem.dimensions > 1 else spare
    scheme, axes = choose_scheme(problem, options, pilot), choose_axes(problem, options, pilot, in_cells)
    grid = sample_grid(axes)
    steps = choose_steps(problem, options, scheme, grid, pilot, spare)
    breaks = choose_breaks(problem, options, grid, events) if steps or problem.time_dependent else options.breaks or ()
    if not steps and (changing := changing_between(problem, grid, (*breaks, *times))):
        raise cannot_follow(changing, scheme)
    engine, dates = choose_engine(options, scheme, problem.dimensions), len(problem.calendar(times))
    plan = Plan(axes, times, scheme, engine, steps, breaks, not options.marginal_only, dates=dates)
    own_accuracy = accuracy_for(options.tol, problem.dimensions) * windows if options.tol else iteration_accuracy(axes)
    plan = replace(plan, accuracy=options.accuracy or own_accuracy)
    if not windows:
        return plan
    plan = replace(plan, relation=find_relation(problem, grid, times), drop_below=options.drop_below)
    if plan.relation:
        firsts = {name: tuple(options.per_axis(name, 2)[:1]) for name in Y_SETTINGS if getattr(options, name)}
        options = Options(**{**options.given(), **firsts})
    solved, spans = plan.reduce(problem), [(axis.low, axis.high) for axis in axes]
    plan = replace(plan, grains=tuple(find_grain(solved, spans, k) for k in range(len(solved.y))))
    plan = replace(plan, interpolate=_interpolation(plan, options))
    # With two y's the spectrum fills only an ellipse within its box; and a user's own p_max may be generous.
    if not (plan.drop_below or plan.interpolate) and (len(solved.y) > 1 or (options.tol and options.p_max)):
        plan = replace(plan, drop_below=(options.tol or _USUAL_TOLERANCE) / _NEGLIGIBLE)

    def p_max(k: int, limit: float) -> float:
        if options.tol:
            return min(first_guess.p_max_for(pilot(), options.tol, plan.joint, k, len(solved.y)), limit)
        trial = _trial(problem, plan, pilot())
        with closing(ENGINES[trial.engine]()) as engine:
            return decay_point(build_solver(solved, trial, engine).finest, pilot(), k, limit, plan.joint)

    bounded = cache(lambda: within_bounds(pilot(), solved, grid, times))
    return replace(plan, windows=choose_windows(solved, options, bounded, p_max))


def _interpolation(plan: Plan, options: Options) -> float | None:
    """The error that it may leave. The transform of a grainy y has narrow peaks, which could fall between samples."""
    if options.interpolate and (len(plan.grains) > 1 or options.drop_below):
        raise InputError("--interpolate serves one y variable, and takes no --drop-below; drop one of them")
    grainy = any(grain.quanta or grain.spacing or grain.events for grain in plan.grains)
    if options.interpolate or not options.tol or grainy or len(plan.grains) > 1 or options.drop_below:
        return options.interpolate
    return first_guess.interpolation_for(
        options.tol, any("stopping" in axis.boundary for axis in plan.axes) and plan.joint
    )


def _trial(problem: Problem, plan: Plan, pilot: Pilot) -> Plan:
    """A cheap plan on which the spectrum decays, whatever the real grid and scheme may be."""
    count = problem.dimensions
    limits, (least, per_mixing) = _TRIAL_CELLS.get(count, (8, 8)), _TRIAL_STEPS[min(count, 2)]
    order = 2 if count > 2 or any(axis.richardson for axis in plan.axes) else plan.axes[0].order
    axes = tuple(
        replace(a, cells=int(np.clip(a.cells // 3, *limits)), order=order, richardson=False) for a in plan.axes
    )
    nt = int(np.clip((pilot.mixing + 2 * pilot.travel) * per_mixing, least, _MOST_TRIAL_STEPS))
    engine = fast_stepping(Options(), problem.dimensions)
    # One rank makes the trials, so they cannot use PETSc, which all ranks must start together.
    trial = replace(plan, axes=axes, engine=engine or "scipy")
    if not engine and not problem.time_dependent and not problem.events:
        return replace(trial, scheme=DEFAULT_EXACT, steps=None)
    return replace(
        trial, scheme=DEFAULT_STEPPING, steps=TimeSteps(nt, None, plan.steps.grading if plan.steps else (1, 1))
    )
