"""Figures straight from a problem, each to a relative tolerance, with no density."""

import math
import time as clock
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..common.keywords import Formula, Numbers, read_named, read_path
from ..discretization.state_axis import check_state
from ..errors import InputError, unknown
from ..figures.derivatives import Constant
from ..figures.figure import Figure, Question, listed, read_figures, read_number
from ..figures.outcome import Evaluation, report
from ..model.problem import Problem
from ..model.reader import PathLike
from ..model.variants import ending_at, opened
from ..options.options import FIGURE_SETTINGS, FIGURE_TOLERANCE, Options, flag
from ..parallel.deadline import Deadline, listening
from ..parallel.launch import open_team
from ..parallel.team import Team
from ..results.requests import REQUESTS
from .briefing import uneven_groups
from .context import Request, RunOptions, read_request
from .evaluator import Evaluator
from .resume import open_checkpoint


class Inquiry(NamedTuple):
    """What `evaluate` is asked, once checked. The request's problem ends at the figures' time; `stated` ends at T."""

    request: Request
    stated: Problem
    question: Question
    figures: list[Figure]
    constants: list[Constant]


def evaluate(
    problem: Problem | PathLike,
    *,
    expect: Formula | Sequence[Formula] | None = None,
    quantile: Numbers = None,
    var: Numbers = None,
    shortfall: Numbers = None,
    cdf: Numbers = None,
    sf: Numbers = None,
    pdf: Numbers = None,
    given: Mapping[str, float] | None = None,
    variable: str | None = None,
    time: float | None = None,
    derivative: str | Sequence[str] | None = None,
    tol: float | None = FIGURE_TOLERANCE,
    atol: float | None = None,
    comm: Any = None,
    quiet: bool = True,
    checkpoint: PathLike | None = None,
    walltime: str | float | Deadline | None = None,
    **settings: Any,
) -> Evaluation:
    """Computes figures of a problem, each within max(tol times its size, atol). All ranks of `comm` call this.

    Args:
        problem, comm, quiet, checkpoint, walltime: As for `solve`.
        expect: Payoffs, as for `Result.expect`. This and the next six each take one argument or a list.
        quantile, var, shortfall: Levels between 0 and 1. The value-at-risk is the quantile.
        cdf, sf, pdf: Values of y, for P(Y <= y), P(Y > y) and the density.
        given, variable: As for the statistics of a `Result`.
        time: The time of the figures, up to T, which is the default.
        derivative: Constants, named as for `load`, in which every expectation is differentiated twice.
        tol, atol: The relative and the absolute tolerance. With nothing asked, they speak of the mass, mean and std.
        **settings: `budget`, `memory_budget`, `breaks`, `engine`, `petsc_options` and `ranks_per_mode`, as for `solve`.

    Returns:
        The figures with their bars. A tolerance that is not met raises nothing: see `tolerance_met` and `warnings`.

    Raises:
        InputError, SolverError, Stopped: As for `solve`.

    Examples:
        >>> found = evaluate("asian", expect="exp(-r*T)*max(A-K,0)", derivative="sigma", tol=1e-8)
        >>> price, vega = found.expectations[0], found.derivatives["sigma"]["first"][0]
    """
    deadline = Deadline(walltime)
    asked = {"quantile": quantile, "var": var, "shortfall": shortfall, "cdf": cdf, "sf": sf, "pdf": pdf}
    if walltime is not None and checkpoint is None:
        raise InputError("--walltime needs --checkpoint DIR, or the work would be lost when the time is up")
    with listening(checkpoint is not None), open_team(comm) as team:
        where = {"given": given, "variable": variable, "time": time, "tol": tol, "atol": atol}
        request, stated, question, figures, constants = read_evaluation(
            problem, team, expect=expect, derivative=derivative, **asked, **where, **settings
        )
        identity = {"problem": stated.identity(), "settings": {"command": "evaluate"}}
        saved = None if checkpoint is None else open_checkpoint(team, read_path(checkpoint, "checkpoint"), identity)
        run = Evaluator(request, RunOptions(quiet, None, saved, deadline))
        estimates = run.estimate(request.problem, question, figures, constants)
        seconds = team.broadcast(clock.perf_counter() - request.began)
    summary = {"title": stated.title, "equation": stated.describe(), "ranks": team.size, "seconds": seconds}
    summary |= {"tolerance": question.tolerance, "contours": run.accounts}
    warnings = [*dict.fromkeys(run.warnings), *uneven_groups(request.options, team.size)]
    return report(figures, [c.name for c in constants], estimates, question, summary, warnings)


def read_evaluation(problem: Problem | PathLike, team: Team, /, **keywords: Any) -> Inquiry:
    """Checks those `keywords` of `evaluate` that say what to compute. All ranks call this together."""
    asked = {name: keywords.pop(name, None) for name in REQUESTS}
    given, variable, time, derivative, tol, atol = (
        keywords.pop(name, None) for name in ("given", "variable", "time", "derivative", "tol", "atol")
    )
    request = _read_request(problem, tol, keywords, team)
    with team.together():
        stated, tolerance = opened(request.problem), request.options.tol or FIGURE_TOLERANCE
        question = Question(listed(asked.pop("expect")), _read_given(stated, given), tolerance, _read_atol(atol))
        time = _read_time(stated, time)
        request = request._replace(problem=stated if time is None else ending_at(stated, time))
        figures = read_figures(request.problem, question, asked, variable)
        constants = [Constant(str(name).strip(), stated, time) for name in dict.fromkeys(listed(derivative))]
        if constants and not question.payoffs:
            raise InputError("--derivative acts on each --expect, and there is none; for a mean, --expect its y")
    return Inquiry(request, stated, question, figures, constants)


def _read_request(problem: Problem | PathLike, tol: Any, settings: Mapping[str, Any], team: Team) -> Request:
    """Of the file's [numerics], only the settings that `evaluate` takes count. The rest describe a density."""
    for name in (name for name, value in settings.items() if value is not None and name not in FIGURE_SETTINGS):
        if name in vars(Options()):
            raise InputError(f"evaluate chooses its own grids, and takes no {flag(name)}")
        raise unknown("keyword", name, [*FIGURE_SETTINGS, *(evaluate.__kwdefaults__ or ())])
    request = read_request(problem, {**settings, "tol": FIGURE_TOLERANCE if tol is None else tol}, team)
    return request._replace(
        options=Options(**{name: getattr(request.options, name) for name in ("tol", *FIGURE_SETTINGS)})
    )


def _read_time(problem: Problem, time: Any) -> float | None:
    """None for T."""
    time = problem.T if time is None else read_number(time, "--time")
    if not problem.t0 < time <= problem.T:
        raise InputError(f"--time {time:g} must lie after t0 = {problem.t0:g}, and by T = {problem.T:g}")
    return None if time == problem.T else time


def _read_given(problem: Problem, given: Mapping[str, Any] | None) -> dict[str, float]:
    variables, values = {x.name: x for x in problem.x}, {}
    for name, value in read_named(given, "given").items():
        if name not in variables:
            raise unknown("x variable", name, variables, "--given")
        x, values[name] = variables[name], value
        values[name] = check_state(name, x.states, values[name], "--given") if x.states else values[name]
        if not x.range[0] <= values[name] <= x.range[1] or abs(values[name]) == math.inf:
            raise InputError(f"--given {name}={values[name]:g} lies outside [{x.range[0]:g}, {x.range[1]:g}]")
        if (values[name], "absorbing") in zip(x.range, x.boundary, strict=True):
            raise InputError(f"--given {name}={values[name]:g} lies on an absorbing wall, where no path ends")
    return values


def _read_atol(atol: Any) -> float | None:
    if atol is not None and not 0 <= (atol := read_number(atol, "--atol")) < math.inf:
        raise InputError(f"--atol must be 0 or more, and finite, not {atol:g}")
    return atol or None
