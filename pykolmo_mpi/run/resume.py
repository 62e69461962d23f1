"""Ties a checkpoint's work to the linear systems that it solved, so that no other problem resumes it."""

import hashlib
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..engines import ENGINES
from ..errors import InputError
from ..integrators.richardson import RichardsonExtrapolation
from ..integrators.schemes.split import damping_for
from ..model.problem import Problem
from ..model.reader import PathLike
from ..options.options import RUN_OPTIONS, TOLERANCE_OPTIONS, Y_SETTINGS, Options
from ..parallel.team import Team
from ..storage.checkpoint import Arrays, Checkpoint, Pieces
from ..storage.shared import require_shared
from ..system.step import DAMPING_STEPS

_AGREEMENT = 1e-9  # of the zero mode's size; ten times what Arnoldi's method leaves


def open_checkpoint(team: Team, path: PathLike, request: Mapping[str, Any]) -> Checkpoint:
    """Claims the folder for this request, if all ranks can write there. They call this together."""
    require_shared(team, path, "the checkpoint")  # first, so that a refusal leaves nothing
    checkpoint = team.on_root(lambda: Checkpoint(path, request))
    require_shared(team, path, "the checkpoint")  # a node may yet have to hear of a new folder
    return checkpoint


def find_pieces(
    checkpoint: Checkpoint,
    problem: Problem,
    plan: Plan,
    asked: Options,
    solver: RichardsonExtrapolation,
    ranks: tuple[Team, Team],
    derived: bool = False,
) -> Pieces:
    """The checkpoint's folder for this plan. All `ranks`, which are the team and a group, call this together.

    A folder is marked with the digest of its systems. Work without this run's mark may still be this run's: it may
    be older than the marks, or from a CPU that rounds otherwise. A sample of it is then solved again, to see.
    """
    (team, group), omit = ranks, (*RUN_OPTIONS, *Y_SETTINGS, *TOLERANCE_OPTIONS, "drop_below", "interpolate")
    # Without a tolerance the grid sets the accuracy, and work that is more accurate than that serves as well.
    run = plan.settings(asked, omit=omit if asked.tol else (*omit, "accuracy"))
    run = {name: value for name, value in run.items() if name != "fitted" or plan.grid.fitted}
    if derived:  # one checkpoint then holds tilted and changed problems too
        run |= {"problem": problem.identity(), "confined": plan.confined}
    run["adi"] = ENGINES[plan.engine].alternates(plan.dimensions)
    if run["adi"] and plan.steps and (damping := damping_for(plan.steps.grading)) != DAMPING_STEPS:
        run["damping"] = damping
    pieces = checkpoint.pieces(run)
    with team.together():
        mark = _digest(problem, solver) if team.rank == group.rank else ""
    mark = team.broadcast(mark)
    zero, sample = team.on_root(lambda: (None, []) if pieces.has_mark(mark) else (pieces.zero(), _sample(pieces)))
    with team.together():
        if team.rank == group.rank and (zero or sample) and not _is_reproduced(solver, zero or {}, sample):
            raise InputError(f"the checkpoint {checkpoint.path} belongs to another problem, and is left as it is")
    team.on_root(lambda: pieces.mark(mark))
    return pieces


def _digest(problem: Problem, solver: RichardsonExtrapolation) -> str:
    digest = hashlib.sha256(problem.support.masses.tobytes() if problem.initial else b"")  # the start's shape in y
    for own in solver.integrators:
        for values in itertools.chain([own.system.start], own.inputs(), own.event_inputs()):
            digest.update(values.tobytes())
    return digest.hexdigest()[:16]


def _sample(pieces: Pieces) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each y, the stored wavenumber that depends most on its rate, with that wavenumber's totals."""
    whole = filter(None, map(pieces.load, pieces.names("modes")))
    stored = [mode for piece in whole for mode in zip(piece["wavenumbers"], piece["totals"].T, strict=True)]
    axes = range(len(stored[0][0])) if stored else ()
    return [max(stored, key=lambda mode: abs(mode[0][k] * mode[1]).max()) for k in axes]


def _is_reproduced(solver: RichardsonExtrapolation, zero: Arrays, sample: list[tuple[np.ndarray, np.ndarray]]) -> bool:
    fresh = solver.solve_zero()
    masses = solver.adopt_zero(fresh)[1].totals
    pairs = [(fresh[name], zero[name], fresh[name]) for name in zero if name.startswith("density")]
    pairs += [(solver.evolve(p[None]).totals[:, 0], totals, masses) for p, totals in sample]
    allowed = max(_AGREEMENT, 10 * solver.finest.accuracy)  # groups of another size iterate otherwise
    return all(a.shape == b.shape and np.abs(a - b).max() <= allowed * np.abs(size).max() for a, b, size in pairs)
