"""One thread per rank: the ranks fill the cores, so a pool of threads in each would only fight them."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

# Each of these libraries obeys its own variables, and without them OMP_NUM_THREADS.
_OWN_VARIABLES = {
    "openblas": ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS"),
    "mkl": ("MKL_NUM_THREADS",),
    "blis": ("BLIS_NUM_THREADS",),
    "flexiblas": ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS"),
    "openmp": (),
}


def default_to_one_thread() -> None:
    """Before NumPy loads: give one thread to each library for which the environment sets no number."""
    if not _is_set("OMP_NUM_THREADS"):
        os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", os.environ["OMP_NUM_THREADS"])  # Apple's knows no other


def one_thread() -> AbstractContextManager[Any]:
    """Return a context that does the same, for a program that loaded NumPy before it called us."""
    if _is_set("OMP_NUM_THREADS"):
        return nullcontext()
    import scipy.linalg  # noqa: F401 - SciPy's wheel has a BLAS of its own, which must be loaded to be limited

    # A pool that is told to have one thread is limited too, in case it is of a build that does not listen.
    free = [kind for kind, names in _OWN_VARIABLES.items() if not any(_is_set(name, least=2) for name in names)]
    return _controller(len(sys.modules)).select(internal_api=free).limit(limits=1)


def _is_set(name: str, least: int = 1) -> bool:
    """The libraries take an empty value, or 0, for none. OpenMP allows a list."""
    count = os.environ.get(name, "").partition(",")[0].strip()
    return count.isdecimal() and int(count) >= least


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """The search for libraries is slow, so it is repeated only after an import, which may have brought one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
