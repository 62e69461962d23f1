"""Report what MPI, PETSc and HDF5 were found, what is wrong, and the fix."""

import argparse
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..engines import ENGINES
from ..errors import InputError
from ..parallel.launch import launch, open_team, start_mpi
from ..parallel.library import mpi_library, srun_mpi
from .arguments import Parser
from .console import answer, answer_json


class Finding(NamedTuple):
    state: str  # "ok", "limited" (runs, with less), or "broken"
    found: str
    fix: str = ""


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    checks: dict[str, Callable[[], Finding]] = {
        "python": _python,
        "mpi": _mpi,
        "launcher": _launcher,
        "srun": _srun,
        "hdf5": _hdf5,
        "petsc": _petsc,
        "simd": _simd,
    }
    findings, status = {}, 0
    for name, check in checks.items():
        try:
            findings[name] = check()
        except InputError as error:
            found, _, fix = str(error).rpartition(". ")
            findings[name] = Finding("broken", found, fix) if found else Finding("broken", fix)
            status = 2 if name == "mpi" else status  # it was launched wrongly
        except Exception as error:
            findings[name] = Finding("broken", f"{type(error).__name__}: {error}", "reinstall it; see docs/install.md")
    if arguments.json:
        answer_json({name: finding._asdict() for name, finding in findings.items()})
    else:
        for name, finding in findings.items():
            answer(
                f"{name:9}{finding.state:8}{finding.found}" + (f"\n{'':17}fix: {finding.fix}" if finding.fix else "")
            )
    return status or int(any(finding.state == "broken" for finding in findings.values()))


def _python() -> Finding:
    import numpy
    import scipy

    libraries = f"NumPy {numpy.__version__}, SciPy {scipy.__version__}"
    return Finding("ok", f"pykolmo {__version__} on Python {platform.python_version()}, {libraries}")


def _mpi() -> Finding:
    with open_team() as team:
        ranks = f"{team.size} rank{'s' * (team.size > 1)}"
    if not (library := mpi_library()):
        return Finding("limited", "no MPI: runs are serial", "pip install mpi4py, and mpich if the system has no MPI")
    start_mpi()
    return Finding("ok", f"{library}, mpi4py {sys.modules['mpi4py'].__version__}, {ranks}")


def _launcher() -> Finding:
    if started := launch().launcher:
        return Finding("ok", f"started by {started}")
    library = mpi_library()
    beside = shutil.which("mpiexec", path=Path(sys.executable).parent)
    path = beside or shutil.which("mpirun") or shutil.which("mpiexec")
    if not (library and path):
        return Finding("limited", "no mpirun to use", "load your site's MPI module, or use srun" if library else "")
    version = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=30).stdout
    if ("Open MPI" in library) != any(mark in version for mark in ("Open MPI", "OpenRTE", "PRRTE")):
        return Finding("broken", f"{path} does not belong to {library}", "put that library's bin folder first on PATH")
    return Finding("ok", path)


def _srun() -> Finding:
    if plugin := srun_mpi():
        return Finding("ok", f"under SLURM, start with srun --mpi={plugin}")
    if mpi_library():
        return Finding("limited", "the --mpi for this library is unknown", "try those that srun --mpi=list shows")
    return Finding("limited", "no MPI for it to start")


def _hdf5() -> Finding:
    from ..storage.hdf5 import load_h5py

    h5py = load_h5py(parallel=True)
    found = f"h5py {h5py.__version__}, HDF5 {h5py.version.hdf5_version}"
    if h5py.get_config().mpi:
        return Finding("ok", f"{found}, with MPI-IO")
    fix = "apt install python3-h5py-mpi, or CC=mpicc HDF5_MPI=ON pip install --no-binary h5py h5py"
    return Finding("limited", f"{found}, without MPI-IO: one rank writes for all", fix)


def _petsc() -> Finding:
    import numpy as np
    import scipy.sparse as sparse

    if ENGINES["petsc"].obstacle(None, 1):
        fix = "apt install python3-petsc4py-complex, or conda install -c conda-forge petsc4py"
        return Finding("limited", "no petsc4py: the scipy engine runs in its place", fix)
    engine: Any = ENGINES["petsc"]()
    with closing(engine):
        engine.factor(sparse.csr_matrix([[2, 1j], [1, 2]]))
        engine.solve(np.ones(2, dtype=complex))
    return Finding("ok", engine.description)


def _simd() -> Finding:
    if obstacle := ENGINES["simd"].obstacle("split", 1):
        found, _, fix = obstacle.partition(": ")[2].partition("; ")
        return Finding("broken" if "wrong" in found else "limited", f"{found}: time stepping is slow", fix)
    return Finding("ok", "the kernel is built, and agrees with NumPy")
