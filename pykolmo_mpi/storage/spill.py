"""Solved wavenumbers that wait for the gather: in memory up to a bound, and beyond it in a nameless file."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Protocol

import numpy as np

from ..errors import SolverError, explaining_os_error
from .stored_array import StoredArray

HELD_BYTES = 32 * 2**20


class Nodal(Protocol):
    """Complex values by node, read by slices."""

    def __getitem__(self, nodes: slice, /) -> np.ndarray: ...


class Spill:
    """Holds one rank's solved wavenumbers: the first HELD_BYTES in memory, and the rest in a temporary file."""

    def __init__(self, folder: Path | None) -> None:
        """Without a folder, all stays in memory."""
        self._folder, self._room = folder, HELD_BYTES
        self._file: IO[bytes] | None = None

    def expect(self, count: int) -> None:
        """Announce `count` complex values. If they will not all fit, none is held, and the solver has the memory."""
        if count * np.dtype(complex).itemsize > self._room:
            self._room = 0

    def keep(self, states: np.ndarray) -> Sequence[Nodal]:
        """Store one wavenumber's (time, node) array, and return a field for each time. A full disk is a SolverError."""
        if self._folder is None or states.nbytes <= self._room:
            self._room -= states.nbytes
            return list(states.copy())
        with explaining_os_error(f"cannot write working data in {self._folder}", SolverError):
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 - lives with its fields
            stored = StoredArray(self._file, self._file.tell(), states.shape, states.dtype)
            self._file.writelines(np.ascontiguousarray(values).data for values in states)
            self._file.flush()
        return [stored[time] for time in range(len(stored))]
