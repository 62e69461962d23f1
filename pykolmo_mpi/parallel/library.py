"""Which MPI library mpi4py uses, found without starting MPI."""

import ctypes
from functools import cache
from importlib.util import find_spec

# Words in a library's name, and the plugin of SLURM that it speaks to.
_PLUGINS = {"Open MPI": "pmix", "Spectrum MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "Intel": "pmi2"}


@cache
def mpi_library() -> str:
    """Return the name and version of the MPI library that mpi4py uses, or "" if either cannot be loaded."""
    text = ctypes.create_string_buffer(2**16)  # MPICH's limit, the largest, is 8,192
    try:
        # Importing the module would start MPI, or settle that it never does. The standard allows this call before.
        spec = find_spec("mpi4py.MPI")
        if spec is None:
            return ""
        ctypes.CDLL(spec.origin).MPI_Get_library_version(text, ctypes.byref(ctypes.c_int()))
    except (ImportError, RuntimeError, OSError, AttributeError):
        return ""
    return " ".join(text.value.decode(errors="replace").partition(",")[0].partition("\n")[0].split())


def srun_mpi() -> str:
    """Return the value of srun's --mpi that suits the MPI library, or "" if that is unknown. MPI is not started."""
    return next((plugin for word, plugin in _PLUGINS.items() if word in mpi_library()), "")
