"""An array in a file, read a few rows at a time, so that it may be larger than memory."""

import math
import mmap
import os
import weakref
from functools import cached_property
from typing import Any

import numpy as np


class StoredArray:
    """A whole number gives that row, still unread. Slices are read, starting with one for the first axis."""

    def __init__(self, descriptor: int, offset: int, shape: tuple[int, ...], dtype: Any) -> None:
        self._descriptor = os.dup(descriptor)
        weakref.finalize(self, os.close, self._descriptor)
        self._offset, self.shape, self.ndim, self.dtype = offset, shape, len(shape), np.dtype(dtype)
        self._row_bytes = math.prod(shape[1:]) * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: int | slice | tuple[slice, ...]) -> Any:
        if not isinstance(key, slice | tuple):
            offset = self._offset + range(len(self))[key] * self._row_bytes
            return StoredArray(self._descriptor, offset, self.shape[1:], self.dtype)
        first, *others = key if isinstance(key, tuple) else (key,)
        rows = range(len(self))[first]
        if rows.step == 1 and not others:
            return self._read(rows.start, len(rows))
        return np.array([self._read(row, 1)[0][tuple(others)].copy() for row in rows])

    @cached_property
    def mapped(self) -> np.ndarray:
        """The whole, as a read-only array that the system pages in as it is used."""
        return np.ndarray(self.shape, self.dtype, mmap.mmap(self._descriptor, 0, access=mmap.ACCESS_READ), self._offset)

    def _read(self, first: int, count: int) -> np.ndarray:
        data = os.pread(self._descriptor, count * self._row_bytes, self._offset + first * self._row_bytes)
        return np.frombuffer(data, self.dtype).reshape(count, *self.shape[1:])
