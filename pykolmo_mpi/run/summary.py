"""The account of a run: what `solve --json` prints, and the result file keeps."""

import platform
import sys
import time
from dataclasses import asdict
from typing import Any

from .. import __version__
from ..adaptivity.estimate import Estimate
from ..options.options import Options
from ..parallel.launch import mpi_library
from ..results.findings import Findings
from .context import Session


def summarise(
    session: Session,
    settings: Options,
    findings: Findings,
    estimate: Estimate | None,
    modes: tuple[int, int],
    mpi_io: bool = False,
) -> dict[str, Any]:
    """It is collective."""
    problem, team, engine, relation = session.problem, session.team, session.engine, session.plan.relation
    work = team.allgather(engine.work)
    return {
        "title": problem.title,
        "equation": problem.describe(),
        "engine": engine.name,
        "engine_build": engine.description,
        "scheme": settings.scheme,
        "ranks": team.size,
        "ranks_per_mode": team.broadcast(session.group.size),
        "parallel_hdf5": mpi_io,
        "modes_solved": modes[0],
        "modes_resumed": modes[1],
        **(estimate.record() if estimate else {"error_estimate": None}),
        "warnings": ([relation.notice()] if relation else []) + findings.warnings,
        "relation": asdict(relation) if relation else None,
        "diagnostics": findings.diagnostics,
        "settings": settings.record(),
        "factorisations": sum(share.factorisations for share in work),
        "solves": sum(share.solves for share in work),
        "seconds": team.broadcast(time.perf_counter() - session.began),
        "versions": _versions(),
    }


def _versions() -> dict[str, str]:
    loaded = [name for name in ("numpy", "scipy", "h5py", "mpi4py", "petsc4py") if sys.modules.get(name)]
    versions = {"pykolmo_mpi": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in loaded}
    if "h5py" in versions:
        versions["hdf5"] = sys.modules["h5py"].version.hdf5_version
    if "mpi4py.MPI" in sys.modules:
        versions["mpi"] = mpi_library()
    return versions
