"""Which MPI library mpi4py uses, and which launchers it can work with. Nothing here starts MPI."""

import ctypes
import os
from functools import cache
from importlib.util import find_spec

# Words in a library's name, and the plugin of SLURM that it speaks to.
_PLUGINS = {"Open MPI": "pmix", "Spectrum MPI": "pmix", "MPICH": "pmi2", "MVAPICH": "pmi2", "Intel": "pmi2"}


@cache
def _loaded() -> ctypes.CDLL | None:
    """mpi4py's extension, as a plain library. To import it would start MPI, or settle that the import never does."""
    try:
        spec = find_spec("mpi4py.MPI")
        return ctypes.CDLL(spec.origin) if spec else None
    except (ImportError, RuntimeError, OSError):
        return None


def mpi_library() -> str:
    """Return the name and version of the MPI library that mpi4py uses, or "" if either cannot be loaded."""
    if not (library := _loaded()):
        return ""
    text = ctypes.create_string_buffer(2**16)  # MPICH's limit, the largest, is 8,192
    library.MPI_Get_library_version(text, ctypes.byref(ctypes.c_int()))
    return " ".join(text.value.decode(errors="replace").partition(",")[0].partition("\n")[0].split())


def srun_mpi() -> str:
    """Return the value of srun's --mpi that suits the MPI library, or "" if that is unknown."""
    return next((plugin for word, plugin in _PLUGINS.items() if word in mpi_library()), "")


def cannot_reach_launcher() -> bool:
    """Whether the launcher surely offers no interface that this build of the library speaks.

    MPI would then abort as it starts. A build with other clients than the usual one has the benefit of the doubt.
    """
    if not (library := _loaded()):
        return False
    if mpi_library().startswith("Open MPI"):
        clients = ["s1", "s2", "cray", *["flux"] * ("FLUX_JOB_ID" in os.environ)]
        offered = "PMIX_RANK" in os.environ or "OMPI_COMM_WORLD_RANK" in os.environ
        return not offered and not _has_component(library, [f"opal_pmix_{name}" for name in clients])
    if mpi_library().startswith("MPICH"):
        linked = any(hasattr(library, name) for name in ("PMIx_Init", "PMI2_Init", "PMI_Init"))
        return not (linked or "PMI_FD" in os.environ or "PMI_PORT" in os.environ)
    return False


def _has_component(library: ctypes.CDLL, names: list[str]) -> bool:
    """Asks Open MPI through the standard's interface for tools, which works before MPI starts."""
    unused = ctypes.byref(ctypes.c_int())
    library.MPI_T_init_thread(0, unused)
    return any(library.MPI_T_category_get_index(name.encode(), unused) == 0 for name in names)
