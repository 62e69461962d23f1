"""An array in a file, read a few rows at a time, so that it may be larger than memory."""

import math
import os
import weakref
from functools import cached_property
from typing import IO, Any

import numpy as np


class StoredArray:
    """A contiguous array of that `shape` and `dtype`, which begins `offset` bytes into `file`.

    An integer index gives that row as another StoredArray, still unread. A slice, or a tuple of slices, reads the
    values. The file must stay open, and reading does not move its position.
    """

    def __init__(self, file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: Any) -> None:
        self._file = file
        self._offset, self.shape, self.ndim, self.dtype = offset, shape, len(shape), np.dtype(dtype)
        self._row_bytes = math.prod(shape[1:]) * self.dtype.itemsize

    @classmethod
    def holding(cls, descriptor: int, offset: int, shape: tuple[int, ...], dtype: Any) -> "StoredArray":
        """The array in the file with this `descriptor`, which is closed when the last view of the array goes.

        So the array outlives a change of the file's name, or its replacement under that name.
        """
        file = open(descriptor, "rb", closefd=False)  # noqa: SIM115
        weakref.finalize(file, os.close, descriptor)
        return cls(file, offset, shape, dtype)

    def reshaped(self, *shape: int) -> "StoredArray":
        """The same values, still unread, in another shape."""
        return StoredArray(self._file, self._offset, shape, self.dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: int | slice | tuple[slice, ...]) -> Any:
        if not isinstance(key, slice | tuple):
            offset = self._offset + range(len(self))[key] * self._row_bytes
            return StoredArray(self._file, offset, self.shape[1:], self.dtype)
        first, *others = key if isinstance(key, tuple) else (key,)
        rows = range(len(self))[first]
        if rows.step == 1 and not others:
            return self._read(rows.start, len(rows))
        return np.array([self._read(row, 1)[0][tuple(others)].copy() for row in rows])

    @cached_property
    def mapped(self) -> np.ndarray:
        """The whole, as a read-only array that the system pages in as it is used."""
        return np.asarray(np.memmap(self._file, self.dtype, "r", self._offset, self.shape))

    def _read(self, first: int, count: int) -> np.ndarray:
        data = os.pread(self._file.fileno(), count * self._row_bytes, self._offset + first * self._row_bytes)
        return np.frombuffer(data, self.dtype).reshape(count, *self.shape[1:])
