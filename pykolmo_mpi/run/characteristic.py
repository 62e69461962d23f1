"""The characteristic function of Y at wavenumbers that the user lists, with no inversion."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..adaptivity.quantities import CharacteristicFunction
from ..errors import InputError, as_real
from ..model.problem import Problem
from ..model.reader import PathLike
from ..options.options import Y_SETTINGS, flag
from ..parallel.launch import open_team
from ..planning.planner import make_plan
from .context import RunOptions, open_context, read_request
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
            error as a share of the mass.
        p: Real numbers; or pairs of them, for two integrated variables.

    Returns:
        An object with `values`, as (time, wavenumber), the output `times`, and the run's `summary`.
    """
    with open_team(comm) as team:
        request = read_request(problem, {**settings, "marginal_only": True}, team)
        wavenumbers = _read_wavenumbers(p, len(request.problem.y))
        if idle := [name for name in Y_SETTINGS if settings.get(name) is not None]:
            raise InputError(f"{flag(idle[0])} has no effect where the wavenumbers are listed; drop it")
        plan = make_plan(request.problem, request.options, team, windows=False)
        with open_context(request, plan, RunOptions(quiet)) as context:
            solution, estimate = context.solve(CharacteristicFunction(wavenumbers))
        values = solution.spectrum.characteristic(wavenumbers)
        return Characteristic(values, np.array(plan.times), summarise(context, solution, estimate))


def _read_wavenumbers(p: Any, count: int) -> np.ndarray:
    try:
        wavenumbers = np.atleast_1d(np.asarray(p, dtype=complex))
    except (TypeError, ValueError):
        wavenumbers = np.zeros(0)
    wavenumbers = wavenumbers.reshape(-1, 1) if wavenumbers.ndim == 1 and count == 1 else np.atleast_2d(wavenumbers)
    if not wavenumbers.size or wavenumbers.shape[1:] != (count,) or not np.isfinite(wavenumbers).all():
        wanted = "numbers, for there is one y variable" if count == 1 else "pairs P:P, for there are two y variables"
        raise InputError(f"the wavenumbers must be a list of finite {wanted}")
    return as_real(wavenumbers, "the wavenumbers") + 0.0
