"""A whole simulation: batches of paths dealt to the ranks, and counted in one fixed order, and its report."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..common.progress import Progress
from ..errors import InputError, explaining_os_error
from ..model.problem import Problem, afresh
from ..model.reader import PathLike
from ..model.support import Support
from ..parallel.team import Team
from .blind_spots import blind_spots
from .figures import figures, flagged
from .layers import find_layers
from .request import Request
from .schedule import StepSchedule
from .tally import Tally
from .walk import Sample, walk

FORMAT = "pykolmo simulation 1"
_BATCH = 10_000  # paths; their arrays stay in the cache
_PILOT = 2_000
_TRIAL, _TRIAL_TIMES = 500, 16  # paths, and looks at them, that show where to search for layers


def run_simulation(problem: Problem, request: Request, team: Team, quiet: bool = True) -> dict[str, Any]:
    """Simulate `problem`, and return the report on every rank, as plain data. docs/monte-carlo.md describes it.

    All ranks of `team` must call it, and their number changes no digit. Unless `quiet`, progress goes to stderr.
    Raises InputError for a request that does not fit the problem, and SolverError if the paths overflow or die
    out.
    """
    problem = afresh(problem)
    with team.together():
        variable = problem.y_name(request.variable)
        schedule = StepSchedule(problem, request.steps, request.times)
        proposal = problem.support.widened() if problem.initial else None
    layers = team.on_root(lambda: find_layers(problem, lambda: _visited(problem, request, proposal)))

    def batch(number: int, count: int) -> list[Sample]:
        # A stream for each batch, not for each rank, so the rank count changes no digit.
        return walk(problem, schedule, proposal, count, np.random.default_rng([request.seed, number]), layers)

    with team.together():
        pilots = batch(0, _PILOT) if team.rank == 0 else []
        tallies = [Tally(problem, request, time, pilot) for time, pilot in zip(schedule.outputs, pilots, strict=False)]
    with Progress("simulating", not quiet and team.rank == 0) as progress:
        for done in range(0, request.paths, _BATCH * team.size):
            first = done + _BATCH * team.rank
            with team.together():
                count = min(_BATCH, request.paths - first)
                samples = batch(1 + first // _BATCH, count) if count > 0 else []
            with team.together():
                _count(team, samples, tallies)
            progress.update(min((done + _BATCH * team.size) / request.paths, 1))
    outputs = team.on_root(lambda: [figures(tally, request) for tally in tallies])
    return {
        "format": FORMAT,
        "problem": problem.record(),
        "variable": variable,
        "paths": request.paths,
        "steps": schedule.steps,
        "seed": request.seed,
        "outputs": outputs,
        "warnings": _warnings(outputs, request, schedule)
        + team.on_root(lambda: blind_spots(problem, schedule, pilots, layers)),
    }


def _visited(problem: Problem, request: Request, proposal: Support | None) -> np.ndarray:
    times = np.linspace(problem.t0, problem.T, _TRIAL_TIMES + 1)[1:].tolist()
    samples = walk(problem, StepSchedule(problem, request.steps, times), proposal, _TRIAL, np.random.default_rng(0))
    return np.hstack([sample.values[: len(problem.x), 0] for sample in samples])


def _count(team: Team, samples: list[Sample], tallies: list[Tally]) -> None:
    arriving = team.funnel(samples)
    try:
        for received in arriving:
            for tally, sample in zip(tallies, received, strict=False):
                tally.add(sample)
    finally:
        for _ in arriving:  # after an error, no rank is left waiting to send
            pass


def _warnings(outputs: list[dict[str, Any]], request: Request, schedule: StepSchedule) -> list[str]:
    warnings = []
    if names := flagged(outputs, request, "needs_steps"):
        warnings.append(
            f"the time step's bias is larger than the standard error in: {names}; raise --steps (now {schedule.steps})"
        )
    if names := flagged(outputs, request, "needs_paths"):
        warnings.append(f"too few paths count to trust the error bar of: {names}; raise --paths (now {request.paths})")
    return warnings


def read_simulation(path: PathLike) -> dict[str, Any]:
    """Read a report of `run_simulation` from its JSON file. Raises InputError if it is missing, foreign or damaged."""
    with explaining_os_error(f"cannot read {path}"), suppress(ValueError, KeyError, TypeError, AttributeError):
        if _is_whole(report := json.loads(Path(path).read_bytes())):
            return report
    raise InputError(f"{path} is not a file from 'pykolmo simulate -o', or is damaged")


def _is_whole(report: dict[str, Any]) -> bool:
    histograms = [histogram for output in report["outputs"] for histogram in output["histograms"].values()]
    return (
        report["format"] == FORMAT
        and all(isinstance(report[key], kind) for key, kind in (("problem", dict), ("paths", int), ("warnings", list)))
        and all(isinstance(output["time"], float) for output in report["outputs"])
        and all(np.array(_columns(histogram), dtype=float).ndim == 2 for histogram in histograms)
    )


def _columns(histogram: dict[str, Any]) -> list[Any]:
    if "states" in histogram:
        return [histogram["states"], histogram["probability"], histogram["error"]]
    return [histogram["edges"][1:], histogram["density"], histogram["error"]]
