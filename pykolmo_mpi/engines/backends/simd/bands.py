"""L taken apart into bands of a fixed width, as bands.h describes. Split steps are quickest on these."""

import ctypes
import math
from itertools import accumulate
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sparse

from ....system.linear_system import LinearSystem
from .kernel import address

_MOST_REACH, _TILE = 3, 64  # as in the kernel
_ENTRY = np.dtype([("row", np.int32), ("column", np.int32), ("value", float)])


def is_banded(system: LinearSystem) -> bool:
    """Whether it has such bands. The factors of a periodic line do not keep within one."""
    return all(band.reach <= _MOST_REACH and not (band.periodic and band.reach) for band in system.bands)


class Bands(ctypes.Structure):
    """Of one operator, with room for its factors."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("size", "length", "across_reach", "along_reach")),
        *((name, ctypes.c_void_p) for name in ("along", "factors", "across", "left", "inner", "outer", "rest")),
        *((name, ctypes.c_int64) for name in ("rest_count", "mixed", "factorisations")),
        ("weights", ctypes.c_double * 2),
    )

    def __init__(self, kernel: SimpleNamespace, system: LinearSystem, operator: sparse.csr_matrix) -> None:
        size, reach = system.size, max(system.bands[-1].reach, 1)
        wide, length = (system.bands[-2].reach, system.bands[-1].size) if system.band_count > 1 else (0, size)
        tall, width = 2 * wide + 1, 2 * reach + 1
        counts = (width, tall + width, tall, 1, 2 * wide, 2 * reach) if wide else (width, 4 * width)
        self.system, self.operator, self._values = system, operator, np.full(size * sum(counts), 0.0)
        places = accumulate((8 * size * count for count in counts[:-1]), initial=address(self._values))
        super().__init__(size, length, wide, reach, *places, weights=(math.nan, math.nan))

        given = [np.ascontiguousarray(indices, np.int32) for indices in (operator.indptr, operator.indices)]
        given += [np.ascontiguousarray(values, float) for values in (operator.data, system.weights)]
        # Of the room for the rest, only the little that is used is ever touched.
        rest = np.empty((operator.nnz + 4 * wide * reach * size) if wide else 0, _ENTRY)
        self.rest, terms = address(rest), np.empty(length * tall * width if wide else 0)
        kernel.take_apart(ctypes.byref(self), *map(address, given), address(terms))
        self._rest = rest[: self.rest_count].copy()
        self.rest = address(self._rest)

    def work_size(self, keeps_phases: bool) -> int:
        """The complex vectors that ADI needs: two fields, three lines, and the phases of a field or of a tile."""
        return 2 * self.size + 3 * self.length + 2 * _MOST_REACH + (self.size if keeps_phases else _TILE)
