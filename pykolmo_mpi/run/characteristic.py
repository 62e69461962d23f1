"""The characteristic function of Y at wavenumbers that the user lists, with no inversion."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..adaptivity.quantities import CharacteristicFunction
from ..adaptivity.remedies import outpacing_growth
from ..discretization.plan import Plan
from ..errors import InputError
from ..integrators import DEFAULT_STEPPING
from ..model.problem import Problem
from ..model.reader import PathLike
from ..model.variants import log_scales, opened, tilted
from ..options.options import Y_SETTINGS, flag
from ..parallel.launch import open_team
from ..parallel.threads import one_thread
from ..planning.accuracy import accuracy_for
from ..planning.methods import STIFF_MIXING
from ..planning.planner import make_plan
from ..planning.tilting import tilt_for
from ..planning.time_steps import output_times
from .context import Request, RunOptions, open_context, read_request
from .summary import summarise


@dataclass(frozen=True)
class Characteristic:
    values: np.ndarray  # E exp(i p.Y), as (time, wavenumber)
    times: np.ndarray
    summary: dict[str, Any]


def characteristic(
    problem: Problem | PathLike, p: Any, *, comm: Any = None, quiet: bool = True, **settings: Any
) -> Characteristic:
    """Computes E exp(i p.Y) at the wavenumbers `p`, with no inversion.

    Args:
        problem, comm, quiet, **settings: As for `solve`, less the settings of the y window. `tol` speaks of the
            error as a share of the mass; off the real line, of the value at the same imaginary part and real part 0.
        p: Real or complex numbers; or pairs of them, for two integrated variables.

    Returns:
        An object with `values`, as (time, wavenumber), the output `times`, and the run's `summary`. A value
        that is infinite is NaN, and the summary's warnings say so.
    """
    with open_team(comm) as team:
        request = read_request(problem, {**settings, "marginal_only": True}, team)
        wavenumbers = _read_wavenumbers(p, len(request.problem.y))
        if idle := [name for name in Y_SETTINGS if settings.get(name) is not None]:
            raise InputError(f"{flag(idle[0])} has no effect where the wavenumbers are listed; drop it")
        times, summaries, infinite = output_times(request.problem, request.options), [], []
        values = np.full((len(times), len(wavenumbers)), complex(np.nan, np.nan))
        for exponents in np.unique(-wavenumbers.imag + 0.0, axis=0):
            on_line = (wavenumbers.imag == -exponents).all(axis=1)
            if found := _along(request, exponents, wavenumbers[on_line].real + 0.0, quiet):
                values[:, on_line] = found[0]
                summaries.append(found[1])
            else:
                infinite.append(exponents)
        summaries = summaries or [_solve(request, np.zeros((1, len(request.problem.y))), quiet)[1]]
        return Characteristic(values, np.array(times), _merged(request.problem, summaries, infinite))


def _solve(
    request: Request, wavenumbers: np.ndarray, quiet: bool, plan: Plan | None = None, needs_steps: bool = False
) -> tuple[np.ndarray, dict[str, Any]]:
    if plan is None:  # off the real line, the system would amplify what an iteration leaves
        plan = make_plan(request.problem, request.options, request.team, windows=False)
        if request.options.tol and not plan.accuracy:
            plan = replace(plan, accuracy=accuracy_for(request.options.tol, plan.dimensions))
    with open_context(request, plan, RunOptions(quiet)) as context:
        solution, estimate = context.solve(CharacteristicFunction(wavenumbers, needs_steps))
    return solution.spectrum.characteristic(wavenumbers), summarise(context, solution, estimate)


def _along(
    request: Request, exponents: np.ndarray, real: np.ndarray, quiet: bool
) -> tuple[np.ndarray, dict[str, Any]] | None:
    """On the line p - i exponents, which has a grid of its own. None if the function is infinite there."""
    if not exponents.any():
        return _solve(request, real, quiet)
    problem, options, team = opened(request.problem), request.options, request.team
    times = output_times(problem, options)
    with one_thread():
        found = team.on_root(lambda: tilt_for(problem, tuple(exponents.tolist()), times, options.tol))
    if found is None:
        return None
    tilt, pilot = found
    request = request._replace(problem=tilted(problem, tilt))
    # Far from the real line the system is far from normal, and amplifies the errors that Arnoldi's method leaves.
    needs_steps = bool(options.tol) and not options.scheme and pilot.mixing < STIFF_MIXING
    chosen = replace(options, scheme=DEFAULT_STEPPING) if needs_steps else options
    plan = make_plan(request.problem, chosen, team, windows=False, pilot=pilot)
    plan = team.on_root(lambda: outpacing_growth(request.problem, plan, options))
    values, summary = _solve(request, real, quiet, plan, needs_steps)
    with np.errstate(over="ignore", invalid="ignore"):
        values = values * np.exp(exponents @ tilt.origin + log_scales(problem, tilt, times))[:, None]
    if not np.isfinite(values).all():
        summary["warnings"].append(f"at Im p = {_shift(exponents)} the function is too large for a double")
        summary["tolerance_met"] = False
    return values, summary


def _merged(problem: Problem, summaries: list[dict[str, Any]], infinite: list[np.ndarray]) -> dict[str, Any]:
    """That of the line with the largest error, with the work and the warnings of all."""
    summary = {**max(summaries, key=lambda own: own["error_estimate"] or 0), "equation": problem.describe()}
    summary["source"] = problem.source
    summary |= {key: sum(own[key] for own in summaries) for key in ("modes_solved", "factorisations", "solves")}
    summary["seconds"] = max(own["seconds"] for own in summaries)
    summary["warnings"] = list(dict.fromkeys(warning for own in summaries for warning in own["warnings"]))
    summary["warnings"] += [
        f"at Im p = {_shift(line)} the function is infinite: Y has no such exponential moment" for line in infinite
    ]
    if infinite or not all(own.get("tolerance_met", True) for own in summaries):
        summary["tolerance_met"] = False
    return summary


def _shift(exponents: np.ndarray) -> str:
    return ":".join(f"{0 - exponent:g}" for exponent in exponents)


def _read_wavenumbers(p: Any, count: int) -> np.ndarray:
    try:
        wavenumbers = np.atleast_1d(np.asarray(p, dtype=complex))
    except (TypeError, ValueError):
        wavenumbers = np.zeros(0)
    wavenumbers = wavenumbers.reshape(-1, 1) if wavenumbers.ndim == 1 and count == 1 else np.atleast_2d(wavenumbers)
    if not wavenumbers.size or wavenumbers.shape[1:] != (count,) or not np.isfinite(wavenumbers).all():
        wanted = "numbers, for there is one y variable" if count == 1 else "pairs P:P, for there are two y variables"
        raise InputError(f"the wavenumbers must be a list of finite {wanted}")
    return wavenumbers
