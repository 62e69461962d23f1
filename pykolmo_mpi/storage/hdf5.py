"""Loads h5py, in its MPI build where there is one."""

import os
import sys
from typing import Any


def load_h5py(parallel: bool = False) -> Any:
    """Import and return h5py. With `parallel`, or on one of several ranks, prefer its MPI build.

    The first build to be loaded stays, so a mere read must already choose the one that a later write needs.
    """
    mpi = sys.modules.get("mpi4py.MPI")
    parallel |= bool(mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1)
    # Debian ships both builds, and under srun picks the serial one unless told otherwise.
    steer = parallel and "h5py" not in sys.modules and "H5PY_ALWAYS_USE_MPI" not in os.environ
    if steer:
        os.environ["H5PY_ALWAYS_USE_MPI"] = "1"
    try:
        import h5py
    finally:
        if steer:
            del os.environ["H5PY_ALWAYS_USE_MPI"]
    return h5py


def open_file(path: os.PathLike[str] | str, mode: str) -> Any:
    """Open a hidden file. It takes no lock, for locks fail on NFS and Lustre and no one shares it."""
    h5py = load_h5py()
    version = h5py.version.hdf5_version_tuple
    lockless = version >= (1, 12, 1) or (1, 10, 7) <= version < (1, 11)
    return h5py.File(path, mode, **({"locking": False} if lockless else {}))
