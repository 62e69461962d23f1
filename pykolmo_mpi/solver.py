"""The pipeline: problem, options, plan, linear systems, wavenumbers over ranks, gather, FFT, write, result."""

import math
import os
from dataclasses import replace
from functools import partial
from typing import Any

from .adaptivity.quantities import Density, gather_evidence
from .common.keywords import read_path
from .errors import InputError
from .model.problem import Problem
from .model.reader import PathLike
from .parallel.deadline import Deadline, listening
from .parallel.launch import open_team
from .parallel.team import Team
from .planning.planner import make_plan
from .results.result import Result
from .run.context import RunOptions, open_context, read_request
from .run.resume import open_checkpoint
from .run.summary import summarise
from .storage import writer
from .storage.mpi_io import can_write
from .storage.output import Output
from .storage.shared import require_shared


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
    """Computes the density of a problem. All ranks of `comm` call this, and all get the result.

    Args:
        problem: A Problem, the path of a problem file, or the name of a built-in problem.
        output: An HDF5 file to write, which the result then reads as needed. Without one, every rank holds the
            whole density.
        comm: An mpi4py communicator; by default, all the ranks that were launched.
        overwrite: Whether `output` may replace a file.
        quiet: False shows the progress on stderr.
        checkpoint: A folder in which finished wavenumbers are saved, and from which they are resumed.
        walltime: Seconds, or text such as "1:30:00". The run stops shortly before, to be resumed from `checkpoint`.
        **settings: The flags of `pykolmo solve`, with underscores. With no numerical one, `tol` is 1e-4.

    Returns:
        The result. A tolerance that is not met raises nothing: see its `warnings`, and `summary["tolerance_met"]`.

    Raises:
        InputError: The problem, a setting or a path is wrong, or the run cannot fit.
        SolverError: The computation failed.
        Stopped: A signal or the wall time ended a run that has a checkpoint.
    """
    deadline = Deadline(walltime)
    if walltime is not None and checkpoint is None:
        raise InputError("--walltime needs --checkpoint DIR, or the work would be lost when the time is up")
    with listening(checkpoint is not None), open_team(comm) as team:
        problem, options, _, _ = request = read_request(problem, settings, team)
        checkpoint = None if checkpoint is None else read_path(checkpoint, "checkpoint")
        target = None if output is None else _open_output(team, read_path(output, "output"), overwrite, checkpoint)
        saved = None if checkpoint is None else open_checkpoint(team, checkpoint, request.identity())

        plan = make_plan(problem, options, team)
        with open_context(request, plan, RunOptions(quiet, target, saved, deadline)) as context:
            mpi_io = bool(target and plan.joint and not options.single_writer and can_write(team, target))
            solution, estimate = context.solve(Density())  # assembles, shares out the wavenumbers, and evolves
            context.close()

            record = replace(solution.record(), evidence=team.on_root(lambda: gather_evidence(solution)))
            blocks = solution.blocks()  # each block is gathered and inverted as it is read
            summary = partial(summarise, context, solution, estimate, mpi_io)
            if target is None:
                density = writer.collect(team, record, blocks) if plan.joint else None
                return Result(replace(record, density=density, summary=summary()), problem)
            team.on_root(lambda: target.check_room(8 * math.prod(record.shape) * plan.joint))
            return Result(writer.write(team, target, record, blocks, mpi_io, summary), problem)


def _open_output(team: Team, path: PathLike, overwrite: bool, checkpoint: PathLike | None) -> Output:
    """Only rank 0 looks at the names, for they may not exist yet. The folder also takes what memory cannot hold."""
    output = team.on_root(lambda: Output(path, overwrite, None if checkpoint is None else os.path.realpath(checkpoint)))
    require_shared(team, output.path.parent, "the result")
    return output
