"""One thread per rank, for a program that loaded NumPy before it called us."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

from .launch import THREAD_VARIABLES


def one_thread() -> AbstractContextManager[Any]:
    """Return a context that limits BLAS and OpenMP to one thread, unless the environment sets a number."""
    if any(name in os.environ for name in THREAD_VARIABLES):
        return nullcontext()
    import scipy.linalg  # noqa: F401 - SciPy's wheel has a BLAS of its own, which must be loaded to be limited

    return _controller(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """The search for libraries is slow, so it is repeated only after an import, which may have brought one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
