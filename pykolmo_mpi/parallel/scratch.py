"""Large arrays that are held only for a while."""

import math
import mmap
from contextlib import suppress

import numpy as np

_LEAST_MAPPED = 2**24  # bytes; a smaller array is better taken from pages that are already in use


def scratch(*shape: int) -> np.ndarray:
    """An empty complex array whose memory goes back to the system when it is dropped.

    MPI's network libraries tell malloc to keep all it has. The hole that a large array leaves is then soon split, and
    the next one adds to the process for good.
    """
    if (size := 16 * math.prod(shape)) < _LEAST_MAPPED:
        return np.empty(shape, dtype=complex)
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):  # large pages, where the system has them, spare most of the faults
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype=complex).reshape(shape)
