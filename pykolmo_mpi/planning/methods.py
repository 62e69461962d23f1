"""The choice of an integrator and an engine from their registries."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from ..discretization.grid import Grid
from ..engines import ENGINES
from ..errors import InputError
from ..integrators import DEFAULT_DENSE, DEFAULT_EXACT, DEFAULT_STEPPING, INTEGRATORS
from ..integrators.time_grid import Stops
from ..model.coefficient import Coefficient
from ..model.problem import Problem
from ..options.options import Options
from .pilot import Pilot

STIFF_MIXING = 60  # beyond this, splitting needs so many steps that the exponential is faster
_DENSE_STATES, _DENSE_NODES, _DENSE_LENGTHS = 64, 400, 8  # the most, for a matrix for each wavenumber; or a few for all
_DENSE_ENGINE = "scipy"  # the name under which a scheme runs that needs no engine
_MOST_PERIODS = 64  # between breaks, for each keeps its own matrices
_IN_PERIOD = np.array([1e-6, 0.013, 0.17, 0.382, 0.59, 0.83, 0.97, 1 - 1e-6])  # shares of one, at which it is read
_USUAL_CELLS = 80  # of a grid in one x under a tolerance


def choose_scheme(problem: Problem, options: Options, pilot: Callable[[], Pilot]) -> str:
    """The scheme asked for, checked; or else one that takes steps only if they are needed, or faster."""
    changing, steps_asked = problem.time_dependent, options.nt or options.grading or options.time_order
    if (scheme := options.scheme) and not INTEGRATORS[scheme].method:
        if changing and not INTEGRATORS[scheme].follows_breaks:
            raise cannot_follow(changing[0], scheme)
        if steps_asked:
            raise InputError(
                f"the {scheme} scheme takes no time steps; drop --nt, --grading and --time-order, or use split"
            )
    if scheme and not INTEGRATORS[scheme].method and (dense := scattering_in_plane(problem)):
        raise InputError(
            f"{dense} would make the {scheme} scheme's systems dense in two variables; use --scheme split or bdf2"
        )
    if scheme:
        return scheme
    if changing or steps_asked or (options.engine in ENGINES and not ENGINES[str(options.engine)].general):
        return DEFAULT_STEPPING
    if problem.events and _suits_dense(problem, options):
        return DEFAULT_DENSE
    if problem.calendar() or scattering_in_plane(problem):  # the exponential must begin anew at each date
        return DEFAULT_STEPPING
    if not any(problem.form.diffusing) or (not options.marginal_only and _lands_unevenly(problem)):
        return DEFAULT_EXACT
    stiff = options.tol and problem.dimensions == 1 and pilot().mixing >= STIFF_MIXING
    return (
        DEFAULT_STEPPING if options.tol and not stiff and fast_stepping(options, problem.dimensions) else DEFAULT_EXACT
    )


def cannot_follow(coefficient: Coefficient, scheme: str) -> InputError:
    """For a scheme that takes no steps."""
    return InputError(
        f"{coefficient.where} depends on t, which the {scheme} scheme cannot follow; use --scheme split or bdf2"
    )


def changing_between(problem: Problem, grid: Grid, breaks: Sequence[float]) -> Coefficient | None:
    """A coefficient that may change with t elsewhere than on the `breaks`; None if all are steps or pulses in t."""
    edges, point = np.unique([problem.t0, *breaks, problem.T]), grid.point(None)
    for coefficient in problem.time_dependent:
        if coefficient.opaque or len(edges) > _MOST_PERIODS:
            return coefficient
        for begin, end in pairwise(edges):
            values = coefficient.over_times(point, begin + (end - begin) * _IN_PERIOD, check=False)
            if not np.array_equal(values[1:], values[:-1], equal_nan=True):
                return coefficient
    return None


def scattering_in_plane(problem: Problem) -> str | None:
    """The key of a random event's size, if that scatters an x beside another which diffuses."""
    sized = (event for event in problem.random_events if any(map(event.is_random, event.move.values())))
    return next((f"{event.where}.size" for event in sized if problem.dimensions > 1), None)


def _lands_unevenly(problem: Problem) -> bool:
    """Whether jumps may put mass on single nodes. A step's last jumps would leave it there, in the joint density."""
    diffusing = [x.name for x in problem.x if not x.states]
    moves = [(event, event.move[name]) for event in problem.random_events for name in diffusing if name in event.move]
    return any(not event.is_random(move) or (move.switches and not move.opaque) for event, move in moves)


def turns_between_dates(problem: Problem) -> bool:
    """Whether the wavenumber enters M, and not only the dates."""
    return any(y.rate.variables or y.noise for y in problem.y) or any(event.add for event in problem.random_events)


def _suits_dense(problem: Problem, options: Options) -> bool:
    """Whether a problem with constant coefficients needs only small dense matrices, or a few of moderate size."""
    dates, states = list(problem.calendar()), math.prod(len(x.states) for x in problem.x if x.states)
    own_algebra = options.engine in (None, "auto", _DENSE_ENGINE) and not _petsc_flag(options)
    most: float = _DENSE_LENGTHS
    if not any(problem.form.diffusing):
        small, most = states <= _DENSE_STATES, math.inf
    else:
        cells = max(options.nx or [_USUAL_CELLS if options.tol else math.inf])
        small = bool(dates) and problem.dimensions == 1 and states * cells <= _DENSE_NODES
        small &= not turns_between_dates(problem)
        # A jump whose size both moves and adds makes a dense matrix for each wavenumber in any case.
        turning = [
            e for e in problem.random_events if all(any(map(e.is_random, own.values())) for own in (e.move, e.add))
        ]
        if turning and problem.dimensions == 1 and states * cells <= _DENSE_NODES:
            small, most = True, 2
    lengths = Stops(problem.t0, [*(options.times or ()), problem.T], dates).lengths
    return own_algebra and small and len(lengths) <= most


def _petsc_flag(options: Options) -> str:
    return "--petsc-options" if options.petsc_options else "--ranks-per-mode" * ((options.ranks_per_mode or 1) > 1)


def choose_engine(options: Options, scheme: str, x_count: int) -> str:
    """The engine asked for, checked; or else the most preferred one that can run the scheme here."""
    flag = _petsc_flag(options)
    if not INTEGRATORS[scheme].uses_engine:
        if flag or options.engine not in (None, "auto", _DENSE_ENGINE):
            given = flag or f"--engine {options.engine}"
            raise InputError(f"the {scheme} scheme works on dense matrices, and takes no {given}; use --scheme split")
        return _DENSE_ENGINE
    named = [str(options.engine)] if options.engine in ENGINES else ENGINES
    candidates = [ENGINES[name] for name in named if ENGINES[name].distributed or not flag]
    obstacle: str | None = f"{flag} has no effect with --engine {options.engine}; drop one of them"
    for engine in sorted(candidates, key=lambda engine: engine.preference):
        if not (obstacle := engine.obstacle(INTEGRATORS[scheme].method, x_count)):
            return engine.name
    raise InputError(obstacle)


def fast_stepping(options: Options, x_count: int) -> str | None:
    """The engine that would take the default steps, if it is one that is made for stepping."""
    name = choose_engine(options, DEFAULT_STEPPING, x_count)
    return None if ENGINES[name].general else name
