"""The account of a run: what `solve --json` prints, and the result file keeps."""

import platform
import sys
import time
from dataclasses import asdict
from typing import Any

from . import __version__
from .analysis.checks import Findings
from .engines.base import Engine
from .model.problem import Problem
from .parallel.launch import mpi_library
from .parallel.team import Team
from .planning.plan import Plan


def summarise(
    problem: Problem,
    plan: Plan,
    team: Team,
    engine: Engine,
    findings: Findings,
    modes: int,
    mpi_io: bool,
    began: float,
) -> dict[str, Any]:
    settings, relation = plan.settings, plan.relation
    work = team.allgather(engine.work)
    return {
        "title": problem.title,
        "equation": problem.describe(),
        "engine": engine.name,
        "engine_build": engine.description,
        "scheme": settings.scheme,
        "ranks": team.size,
        "parallel_hdf5": mpi_io,
        "modes_solved": modes,
        "modes_resumed": 0,
        "error_estimate": None,
        "warnings": ([relation.notice()] if relation else []) + findings.warnings,
        "relation": asdict(relation) if relation else None,
        "diagnostics": findings.diagnostics,
        "settings": settings.record(),
        "factorisations": sum(share.factorisations for share in work),
        "solves": sum(share.solves for share in work),
        "seconds": team.broadcast(time.perf_counter() - began),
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
