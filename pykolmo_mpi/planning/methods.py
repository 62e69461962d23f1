"""The choice of an integrator and an engine from their registries."""

from collections.abc import Callable

from ..engines import ENGINES
from ..errors import InputError
from ..integrators import DEFAULT_EXACT, DEFAULT_STEPPING, INTEGRATORS
from ..model.problem import Problem
from ..options.options import Options
from .pilot import Pilot

STIFF_MIXING = 60  # beyond this, splitting needs so many steps that the exponential is faster


def choose_scheme(problem: Problem, options: Options, pilot: Callable[[], Pilot]) -> str:
    """The scheme asked for, checked; or else one that takes steps only if they are needed, or faster."""
    changing, steps_asked = problem.time_dependent, options.nt or options.grading or options.time_order
    if (scheme := options.scheme) and not INTEGRATORS[scheme].method and (changing or steps_asked):
        raise InputError(
            f"{changing[0].where} depends on t, which the {scheme} scheme cannot follow; use --scheme split or bdf2"
            if changing
            else f"the {scheme} scheme takes no time steps; drop --nt, --grading and --time-order, or use split"
        )
    if scheme:
        return scheme
    if changing or steps_asked or (options.engine in ENGINES and not ENGINES[str(options.engine)].general):
        return DEFAULT_STEPPING
    stiff = options.tol and len(problem.x) == 1 and pilot().mixing >= STIFF_MIXING
    return DEFAULT_STEPPING if options.tol and not stiff and fast_stepping(options, len(problem.x)) else DEFAULT_EXACT


def choose_engine(options: Options, scheme: str, x_count: int) -> str:
    """The engine asked for, checked; or else the most preferred one that can run the scheme here."""
    flag = "--petsc-options" if options.petsc_options else "--ranks-per-mode" * ((options.ranks_per_mode or 1) > 1)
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
