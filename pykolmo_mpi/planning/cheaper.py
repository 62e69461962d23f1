"""Other settings that should reach a run's accuracy, and which of them would cost much less."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ..engines import ENGINES
from ..errors import InputError, SolverError
from ..integrators import DEFAULT_EXACT, DEFAULT_STEPPING
from ..options.flags import as_flags
from ..options.options import Options
from . import first_guess
from .forecast import Forecast, wall_seconds
from .methods import STIFF_MIXING, choose_scheme, fast_stepping
from .pilot import Pilot
from .planner import make_pilot
from .resources import Run
from .time_steps import choose_steps
from .x_grid import choose_axes, sample_grid

_LEAST_SECONDS = 10.0  # a shorter run is over before another command is typed
_LEAST_GAIN = 1.5  # the forecasts cannot be trusted to tell less
_LARGE_FILE = 1e9  # bytes, that are worth saving for their own sake
_GRID_ERROR = 20  # over cells^order: about the least error of a density that spans its grid, as a share of its peak
_LOOSEST, _TIGHTEST = 1e-4, 1e-9  # the tolerances between which the first guesses were fitted
_HIGH_ORDER, _LARGEST_GROUP = 6, 64


class Way(NamedTuple):
    """Settings to lay over those that were given."""

    changes: dict[str, Any]
    note: str  # why it is as accurate, or what it gives up


def other_ways(run: Run, ranks: int) -> Iterator[Way]:
    """Those that should be as accurate as `run`, whatever they cost."""
    plan, options = run.plan, run.options
    if plan.joint:
        yield Way({"marginal_only": True}, "if the law of y alone will do")
    for name in (name for name in ENGINES if name != plan.engine):
        if options.tol:
            yield Way({"engine": name}, "to the same tolerance")
        elif _takes_same_method(run, name):
            yield Way({"engine": name}, "the same method")
    if run.may_share:
        sizes = [size for size in range(1, min(ranks, _LARGEST_GROUP) + 1) if ranks % size == 0]
        if (best := min(sizes, key=lambda n: wall_seconds(run.with_groups(n), ranks))) != run.group_size(ranks):
            yield Way({"ranks_per_mode": best}, "the ranks share the work more evenly")
    if options.tol:  # which makes the other choices itself
        return
    if plan.steps:
        yield Way({"scheme": DEFAULT_EXACT} | _with_engine(options, ENGINES[plan.engine].general), "exact in time")
    error = min([_LOOSEST, *(_GRID_ERROR / axis.cells**axis.order for axis in plan.axes if not axis.discrete)])
    if error < _TIGHTEST or not any(run.problem.form.diffusing):
        return
    grain = plan.grain(0)  # the transform of a grainy y has narrow peaks, which could fall between samples
    if len(plan.windows) == 1 and not (plan.interpolate or grain.quanta or grain.spacing or grain.events):
        allowed = first_guess.interpolation_for(error, any("stopping" in axis.boundary for axis in plan.axes))
        yield Way({"interpolate": allowed}, "at best; it checks its own error, and solves more where it must")
    with suppress(InputError):
        yield from _smooth_ways(run, error, make_pilot(run.problem, plan.times, error))


def _smooth_ways(run: Run, error: float, pilot: Pilot) -> Iterator[Way]:
    """High orders, with the sizes that --tol would begin with. Those hold only where nothing is kinked or stiff."""
    problem, plan, options = run.problem, run.plan, run.options
    asked = Options(tol=error, times=options.times, marginal_only=options.marginal_only)
    spare = first_guess.DENSITY_SPARE
    axes = choose_axes(problem, asked, lambda: pilot)
    steps = choose_steps(problem, asked, DEFAULT_STEPPING, sample_grid(axes), lambda: pilot, spare)
    rough = any(axis.fitted or axis.richardson or axis.foci for axis in (*axes, *plan.axes))
    if rough or problem.events or plan.breaks or not steps or steps.grading != (1, 1):
        return
    if pilot.mixing < STIFF_MIXING:
        changes = {"scheme": DEFAULT_STEPPING, "nt": steps.nt, "time_order": steps.time_order}
        fast = fast_stepping(Options(), plan.dimensions) in (None, plan.engine)
        yield Way(changes | _with_engine(options, fast), "with steps whose error is below the grid's")
    if plan.axes[0].order < _HIGH_ORDER == axes[0].order and not any(axis.discrete for axis in axes):
        high = [replace(axis, order=_HIGH_ORDER) for axis in plan.axes]
        cells = [first_guess.cells_for(a, pilot, k, error / spare, plan.dimensions) for k, a in enumerate(high)]
        capped = [first_guess.cells_for(a, pilot, k, _TIGHTEST**2, plan.dimensions) for k, a in enumerate(high)]
        if all(ours < most for ours, most in zip(cells, capped, strict=True)):
            yield Way({"order": _HIGH_ORDER, "nx": cells}, "fewer cells, for the problem is smooth")


def _with_engine(options: Options, suits: bool) -> dict[str, Any]:
    """Undoes the user's choice of an engine that does not suit."""
    return {"engine": "auto"} if options.engine in ENGINES and not suits else {}


def _takes_same_method(run: Run, engine: str) -> bool:
    """An engine may call for another scheme, or take its steps by ADI."""
    problem, plan = run.problem, run.plan
    scheme = choose_scheme(problem, replace(run.options, engine=engine), lambda: make_pilot(problem, plan.times, None))
    alternates = {ENGINES[name].alternates(plan.dimensions) for name in (engine, plan.engine)}
    return scheme == plan.scheme and len(alternates) == 1


class Total(NamedTuple):
    """Of one run, or of several in turn."""

    seconds: float
    bytes_per_rank: float
    file_bytes: float

    @classmethod
    def of(cls, forecasts: Sequence[Forecast]) -> "Total":
        memory = max((each.bytes_per_rank for each in forecasts), default=0)
        return cls(sum(each.seconds for each in forecasts), memory, sum(each.file_bytes for each in forecasts))


def cheaper(ways: Iterator[Way], cost: Callable[[dict[str, Any]], Total], ours: Total) -> list[dict[str, Any]]:
    """The ways that save much on `ours`, the quickest first, as plain data. `cost` raises for one that cannot run."""
    found = []
    for changes, note in ways if ours.seconds > _LEAST_SECONDS or ours.file_bytes > _LARGE_FILE else ():
        with suppress(InputError, SolverError):
            theirs = cost(changes)
            smaller = "marginal_only" in changes and ours.file_bytes > _LARGE_FILE
            if smaller or _LEAST_GAIN * theirs.seconds < ours.seconds:
                found.append({"flags": as_flags(changes), **theirs._asdict(), "note": note})
    return sorted(found, key=lambda way: way["seconds"])
