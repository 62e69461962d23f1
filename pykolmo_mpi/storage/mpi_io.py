"""Whether a result can be written through MPI-IO, found out before it is computed."""

import ctypes
import fcntl
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import describe
from ..parallel.team import Team
from .hdf5 import load_h5py, open_file
from .output import Output

# Open MPI adds ".locktest." and a rank's number to the path, in a buffer of 256 bytes that it does not check.
_LONGEST_PATH = 235


def open_together(team: Team, path: Path) -> Any:
    """Open an existing HDF5 file for all ranks to write. Opening and closing it are collective."""
    return load_h5py().File(path, "r+", driver="mpio", comm=team.comm)


def can_write(team: Team, output: Output) -> bool:
    """Return whether several ranks can write `output` through MPI-IO. All must call it.

    If they have MPI-IO and it will not serve in that folder, rank 0 says why.
    """
    if team.size == 1 or not all(team.allgather(bool(load_h5py(parallel=True).get_config().mpi))):
        return False
    trial = team.on_root(output.hidden_name)
    try:
        obstacle = team.on_root(lambda: _fatal_obstacle(trial) or _prepare(trial, team.size))
        obstacle = obstacle or _try_writing(team, trial)
    finally:
        if team.rank == 0:
            trial.unlink(missing_ok=True)
    if obstacle and team.rank == 0:
        print(f"note: a single writer will write {output.shown}, for {obstacle}", file=sys.stderr, flush=True)
    return not obstacle


def _fatal_obstacle(path: Path) -> str | None:
    """Why MPI-IO must not even be tried at `path`: the MPI library might end the process, and not report an error."""
    started = ctypes.c_int(1)
    with suppress(AttributeError, OSError):  # its MPI is linked statically
        ctypes.CDLL(load_h5py().h5p.__file__).MPI_Initialized(ctypes.byref(started))
    if not started:
        return "h5py is built with another MPI library than mpi4py"
    if len(os.fsencode(path)) > _LONGEST_PATH:
        return "its path is too long for MPI-IO"
    if ":" in str(path):
        return "MPI-IO takes what comes before a colon in its path for a kind of file system"
    return None


def _prepare(trial: Path, ranks: int) -> str | None:
    try:
        with open_file(trial, "w") as file:
            file["ranks"] = [-1] * ranks
        with open(trial, "r+b") as handle:
            fcntl.lockf(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)  # ROMIO aborts if a lock fails, as on NFS without lockd
    except OSError as error:
        return f"MPI-IO needs to lock a file there, and cannot ({error.strerror})"
    return None


def _try_writing(team: Team, trial: Path) -> str | None:
    def advise() -> None:
        trial.unlink(missing_ok=True)
        print("pykolmo: MPI-IO has failed on some ranks only; pass --single-writer", file=sys.stderr, flush=True)

    try:
        with team.together(advise):
            file = open_together(team, trial)
        with team.together(advise), file:
            file["ranks"][team.rank] = team.rank
        whole = team.on_root(lambda: _read_ranks(trial)) == list(range(team.size))
    except Exception as error:  # all ranks are here, though h5py has several kinds of error
        return f"MPI-IO fails there ({describe(error)})"
    return None if whole else "MPI-IO loses data there"


def _read_ranks(trial: Path) -> list[int]:
    with open_file(trial, "r") as file:
        return file["ranks"][:].tolist()
