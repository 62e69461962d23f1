"""Finds and starts petsc4py."""

import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from ....errors import InputError
from ....parallel.launch import starting_mpi
from ....parallel.team import Team
from .options import Values, for_library, inherit


def import_petsc4py() -> Any:
    """The package, or ImportError. It starts neither PETSc nor MPI."""
    if "petsc4py" not in sys.modules and (folder := _packaged_folder()):
        sys.path.insert(0, str(folder))
        try:
            importlib.import_module("petsc4py")
        finally:
            sys.path.remove(str(folder))
    return importlib.import_module("petsc4py")


def load_petsc(options: Values, team: Team) -> Any:
    """The module petsc4py.PETSc. PETSc never sees the program's own flags."""
    petsc4py = import_petsc4py()
    if "petsc4py.PETSc" not in sys.modules:
        # PETSc's own signal handler would answer a scheduler's SIGTERM with a crash report.
        words = ["pykolmo", "-no_signal_handler", *for_library(options)]
        try:
            with starting_mpi():
                petsc4py.init(words, comm=team.library_communicator())
        except ValueError as error:
            raise ImportError(f"it was built for another NumPy or mpi4py: {error}") from None
        except RuntimeError:
            raise InputError(
                "PETSc did not start. Check its options, and the files that they name, in --petsc-options, "
                "PETSC_OPTIONS and .petscrc"
            ) from None
        inherit(sys.modules["petsc4py.PETSc"].Options().getAll())
    from petsc4py import PETSc

    return PETSc


def _packaged_folder() -> Path | None:
    """Debian and Ubuntu keep each build of petsc4py off the import path. PETSC_DIR chooses one."""
    inside = "lib/python3/dist-packages"
    if (chosen := os.environ.get("PETSC_DIR")) and (Path(chosen) / inside / "petsc4py").is_dir():
        return Path(chosen) / inside
    if importlib.util.find_spec("petsc4py") or not all(map(_is_the_systems, ("numpy", "mpi4py"))):
        return None
    for scalars in ("complex", "real"):
        if builds := sorted(Path("/usr/lib/petscdir").glob(f"*/*-{scalars}/{inside}/petsc4py")):
            return builds[-1].parent
    return None


def _is_the_systems(package: str) -> bool:
    """The system's petsc4py is compiled against these, and would crash beside a wheel of either."""
    spec = importlib.util.find_spec(package)
    return spec is None or str(spec.origin).startswith("/usr/lib/python3/")
