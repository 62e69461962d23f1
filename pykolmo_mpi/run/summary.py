"""The account of a run: what `solve --json` prints, and the result file keeps."""

import platform
import sys
import time
from dataclasses import asdict
from typing import Any

from .. import __version__
from ..fourier.solution import Solution
from ..options.options import TOLERANCE_OPTIONS
from ..parallel.launch import mpi_library
from ..planning.machine import peak_memory
from ..results.diagnostics import check
from .briefing import notices
from .context import Context


def summarise(context: Context, solution: Solution, estimate: dict[str, Any], mpi_io: bool = False) -> dict[str, Any]:
    """Checks the solution, and gives the summary that docs/result-format.md describes. All ranks call this together."""
    (_, options, team, began), engine, plan = context.request, context.engines[solution.plan.engine], solution.plan
    diagnostics, warnings = check(solution, bool(options.tol))
    (solved, resumed), work = (
        solution.spectrum.count(solution.wavenumbers),
        team.allgather([each.work for each in context.engines.values()]),
    )
    return {
        "title": solution.problem.title,
        "equation": solution.problem.describe(),
        "source": solution.problem.source,
        "engine": engine.name,
        "engine_build": engine.description,
        "scheme": plan.scheme,
        "ranks": team.size,
        "ranks_per_mode": team.broadcast(context.group.size),
        "parallel_hdf5": mpi_io,
        "modes_solved": solved,
        "modes_resumed": resumed,
        **estimate,
        "warnings": notices(plan, options, team.size) + warnings + estimate["warnings"],
        "relation": plan.relation and asdict(plan.relation),
        "diagnostics": diagnostics,
        "settings": plan.settings(options, omit=(*TOLERANCE_OPTIONS, "ranks_per_mode")),
        **{name: sum(share[name] for shares in work for share in shares) for name in ("factorisations", "solves")},
        "seconds": team.broadcast(time.perf_counter() - began),
        "peak_memory": max(team.allgather(peak_memory())),
        "versions": _versions(),
    }


def _versions() -> dict[str, str]:
    loaded = [name for name in ("numpy", "scipy", "h5py", "mpi4py", "petsc4py") if sys.modules.get(name)]
    versions = {"pykolmo_mpi": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in loaded}
    versions |= {"hdf5": sys.modules["h5py"].version.hdf5_version} if "h5py" in loaded else {}
    return versions | ({"mpi": mpi_library()} if "mpi4py.MPI" in sys.modules else {})
