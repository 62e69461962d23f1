"""The pipeline: plan, discretise, solve the wavenumbers, gather, invert, check, write."""

import math
import os
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from .analysis.checks import check
from .engines import open_engine
from .model.problem import Problem
from .model.reader import load
from .parallel.launch import open_team
from .parallel.team import Team
from .parallel.threads import one_thread
from .planning.plan import build_solver, complete
from .planning.time_steps import choose_scheme
from .planning.y_window import build_lattice
from .result import Result
from .settings import Settings
from .solution import Solution
from .spectrum import Spectrum
from .storage import layout, writer
from .storage.output import Output
from .storage.record import Record
from .summary import summarise

Path = os.PathLike[str] | str


def solve(
    problem: Problem | Path,
    *,
    output: Path | None = None,
    comm: Any = None,
    overwrite: bool = False,
    quiet: bool = True,
    **settings: Any,
) -> Result:
    """Solves a problem. The settings are the flags of `pykolmo solve`, with underscores.

    All ranks of `comm` (by default, all that were launched) call this, and all get the result. With
    `output` it is read from that file as needed; without, every rank holds the whole density.
    """
    with open_team(comm) as team:
        with team.together():
            problem = problem if isinstance(problem, Problem) else load(problem)
            given = Settings.read(settings, problem.scope.number).over(problem.numerics)
        target = None if output is None else team.on_root(lambda: Output(output, overwrite))
        return Result(run(problem, given, team, target, quiet))


def run(problem: Problem, given: Settings, team: Team, output: Output | None, quiet: bool) -> Record:
    began = time.perf_counter()
    with ExitStack() as stack:
        with team.together():
            given = replace(given, scheme=choose_scheme(problem, given))
            engine = open_engine(given, len(problem.x), team)
            stack.callback(engine.close)
            stack.enter_context(one_thread())
        plan = team.on_root(lambda: complete(problem, given, engine))
        settings, solved = plan.settings, plan.reduce(problem)
        with team.together():
            solver, lattice = build_solver(solved, settings, engine), build_lattice(solved, settings)
            if output and not settings.marginal_only:
                output.check_room(8 * len(solver.times) * solver.system.grid.size * math.prod(lattice.shape))
        engine.work.reset()
        spectrum = Spectrum(team, solver, not settings.marginal_only, quiet)
        spectrum.cover(lattice, settings.drop_below)
    solution = Solution(spectrum, lattice)
    record = solution.record(problem)
    mpi_io = bool(output) and not (settings.single_writer or settings.marginal_only) and writer.has_mpi_io(team)

    def summary() -> dict[str, Any]:
        findings = check(solver, lattice, solution.evidence())
        return summarise(problem, plan, team, engine, findings, spectrum.count(lattice), mpi_io, began)

    if output is None:
        density = writer.collect(team, record, solution.blocks()) if record.joint else None
        return replace(record, density=density, summary=summary())
    writer.write(team, output, record, solution.blocks(), mpi_io, summary)
    with team.together():
        return layout.read(output.path)
