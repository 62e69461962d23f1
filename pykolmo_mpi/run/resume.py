"""Ties a checkpoint's work to the linear systems that it solved, so that no other problem resumes it."""

import hashlib
import itertools

import numpy as np

from ..discretization.plan import Plan
from ..engines import ENGINES
from ..errors import InputError
from ..integrators.richardson import RichardsonExtrapolation
from ..model.problem import Problem
from ..options.options import RUN_OPTIONS, TOLERANCE_OPTIONS, Y_SETTINGS, Options
from ..parallel.team import Team
from ..storage.checkpoint import Arrays, Checkpoint, Pieces

_AGREEMENT = 1e-9  # of the zero mode's size; ten times what Arnoldi's method leaves


def find_pieces(
    checkpoint: Checkpoint,
    problem: Problem,
    plan: Plan,
    asked: Options,
    solver: RichardsonExtrapolation,
    team: Team,
    derived: bool = False,
) -> Pieces:
    """The checkpoint's folder for this plan. All ranks call this together.

    A folder is marked with the digest of its systems. Work without this run's mark may still be this run's: it may
    be older than the marks, or from a CPU that rounds otherwise. A sample of it is then solved again, to see.
    """
    run = plan.settings(asked, omit=(*RUN_OPTIONS, *Y_SETTINGS, *TOLERANCE_OPTIONS, "drop_below"))
    run = {name: value for name, value in run.items() if name != "fitted" or plan.grid.fitted}
    if derived:  # one checkpoint then holds tilted and changed problems too
        run |= {"problem": problem.identity(), "confined": plan.confined}
    pieces, digest = (
        checkpoint.pieces(run | {"adi": ENGINES[plan.engine].alternates(plan.dimensions)}),
        hashlib.sha256(),
    )
    with team.together():
        digest.update(problem.support.masses.tobytes() if problem.initial else b"")  # it has the start's shape in y
        for _, integrator, _ in solver.runs:
            for values in itertools.chain([integrator.system.start], integrator.inputs(), integrator.event_inputs()):
                digest.update(values.tobytes())
    mark = team.broadcast(digest.hexdigest()[:16])
    zero, sample = team.on_root(lambda: (None, []) if pieces.has_mark(mark) else (pieces.zero(), _sample(pieces)))
    with team.together():
        if (zero or sample) and not _is_reproduced(solver, zero or {}, sample):
            raise InputError(f"the checkpoint {checkpoint.path} belongs to another problem, and is left as it is")
    team.on_root(lambda: pieces.mark(mark))
    return pieces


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
    return all(a.shape == b.shape and np.abs(a - b).max() <= _AGREEMENT * np.abs(size).max() for a, b, size in pairs)
