"""One thread per rank, for a program that loaded NumPy before it called us."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from .launch import THREAD_VARIABLES


def one_thread() -> AbstractContextManager[Any]:
    if any(name in os.environ for name in THREAD_VARIABLES):
        return nullcontext()
    return _controller().limit(limits=1)


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
