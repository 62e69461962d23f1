"""The characteristic function of Y at wavenumbers that the user lists, with no inversion."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..adaptivity.quantities import Listed
from ..errors import InputError
from ..model.problem import Problem
from ..model.reader import PathLike
from ..options.options import Y_SETTINGS, flag
from ..parallel.launch import open_team
from ..results.findings import Findings
from ..results.grid_diagnostics import check_x_grid
from .context import Conduct, open_session, read_request
from .summary import summarise


@dataclass(frozen=True)
class Characteristic:
    values: np.ndarray  # E exp(i p.Y), as (time, wavenumber)
    times: np.ndarray
    summary: dict[str, Any]


def characteristic(
    problem: Problem | PathLike, p: Any, *, comm: Any = None, quiet: bool = True, **settings: Any
) -> Characteristic:
    """`p` lists numbers, or pairs for two integrated variables. `tol` speaks of the error as a share of the mass."""
    with open_team(comm) as team:
        problem, given = read_request(problem, settings, team)
        wavenumbers = _read_wavenumbers(p, len(problem.y))
        if idle := [name for name in Y_SETTINGS if settings.get(name) is not None]:
            raise InputError(f"{flag(idle[0])} has no effect where the wavenumbers are listed; drop it")
        view = Listed(wavenumbers)
        with open_session(problem, replace(given, marginal_only=True), team, Conduct(quiet, window=False)) as session:
            spectrum, chosen, estimate = session.solve(view)
        findings = Findings()
        check_x_grid(spectrum.solver, spectrum.x_density, findings, trust_grid=estimate is not None)
        findings.warnings += estimate.warnings("the characteristic function") if estimate else []
        summary = summarise(session, chosen, findings, estimate, spectrum.count(view.wavenumbers))
        return Characteristic(spectrum.characteristic(wavenumbers), spectrum.solver.times, summary)


def _read_wavenumbers(p: Any, count: int) -> np.ndarray:
    try:
        wavenumbers = np.atleast_1d(np.asarray(p, dtype=float))
    except (TypeError, ValueError):
        wavenumbers = np.zeros(0)
    wavenumbers = wavenumbers.reshape(-1, 1) if wavenumbers.ndim == 1 and count == 1 else np.atleast_2d(wavenumbers)
    if not wavenumbers.size or wavenumbers.shape[1:] != (count,) or not np.isfinite(wavenumbers).all():
        wanted = "numbers, for there is one y variable" if count == 1 else "pairs P:P, for there are two y variables"
        raise InputError(f"the wavenumbers must be a list of finite {wanted}")
    return wavenumbers + 0.0
