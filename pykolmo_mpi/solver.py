"""The pipeline: plan, discretise, solve the wavenumbers, gather, invert, check, write."""

import math
import os
from dataclasses import replace
from typing import Any

from .adaptivity.quantities import Density
from .errors import InputError
from .fourier.inversion import Solution
from .model.problem import Problem
from .model.reader import PathLike
from .parallel.deadline import Deadline, listening
from .parallel.launch import open_team
from .results.diagnostics import check
from .results.result import Result
from .run.context import Conduct, Session, open_checkpoint, open_session, read_request
from .run.summary import summarise
from .storage import layout, writer
from .storage.checkpoint import fingerprint
from .storage.output import Output
from .storage.record import Record


def solve(
    problem: Problem | PathLike,
    *,
    output: PathLike | None = None,
    comm: Any = None,
    overwrite: bool = False,
    quiet: bool = True,
    checkpoint: PathLike | None = None,
    walltime: str | float | Deadline | None = None,
    **settings: Any,
) -> Result:
    """Solves a problem. The settings are the flags of `pykolmo solve`, with underscores.

    All ranks of `comm` (by default, all that were launched) call this, and all get the result. With
    `output` it is read from that file as needed; without, every rank holds the whole density.
    """
    deadline = Deadline(walltime)
    if walltime is not None and checkpoint is None:
        raise InputError("--walltime needs --checkpoint DIR, or the work would be lost when the time is up")
    with listening(checkpoint is not None), open_team(comm) as team:
        problem, given = read_request(problem, settings, team)
        tag = None if checkpoint is None else fingerprint(os.path.realpath(checkpoint))
        target = None if output is None else team.on_root(lambda: Output(output, overwrite, tag))
        saved = None if checkpoint is None else open_checkpoint(checkpoint, problem, given, team)
        with open_session(problem, given, team, Conduct(quiet, target, saved, deadline)) as session:
            return Result(_run(session, target))


def _run(session: Session, output: Output | None) -> Record:
    team, view = session.team, Density(session.problem)
    spectrum, settings, estimate = session.solve(view)
    session.engine.close()
    lattice = view.lattice(settings)
    solution = Solution(spectrum, lattice)
    record = solution.record(session.problem)
    mpi_io = bool(output) and record.joint and not settings.single_writer and writer.has_mpi_io(team)

    def summary() -> dict[str, Any]:
        findings = check(spectrum.solver, lattice, solution.evidence(), settings_trusted=estimate is not None)
        findings.warnings += estimate.warnings() if estimate else []
        return summarise(session, settings, findings, estimate, spectrum.count(lattice.wavenumbers), mpi_io)

    if output is None:
        density = writer.collect(team, record, solution.blocks()) if record.joint else None
        return replace(record, density=density, summary=summary())
    team.on_root(lambda: output.check_room(8 * math.prod(record.shape) * record.joint))
    writer.write(team, output, record, solution.blocks(), mpi_io, summary)
    with team.together():
        return layout.read(output.path)
