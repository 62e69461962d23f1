"""Finished wavenumbers on disk. docs/result-format.md describes the folder.

A piece is written under another name and then named for its own checksum, so it is whole or it is known not to be.
"""

import errno
import hashlib
import json
import os
import re
import secrets
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, SolverError, explaining_os_error
from .hidden import sweep

FORMAT_VERSION = 1
_MANIFEST = "checkpoint.json"
_RUN_FOLDER = re.compile(r"([0-9a-f]{16})-[0-9a-f]{16}")
_TRANSIENT = (errno.ESTALE, errno.EIO, errno.EAGAIN, errno.ETIMEDOUT)  # as when a file server fails over
_PAUSES = (0.05, 0.5, 2.0)  # seconds, before each further try
Arrays = dict[str, np.ndarray]
T = TypeVar("T")


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class Checkpoint:
    """The folder of one request. Making it checks or claims the folder, so one rank does that."""

    def __init__(self, path: os.PathLike[str] | str, request: Mapping[str, Any]) -> None:
        self.path, self.key = Path(path), fingerprint(request)
        with explaining_os_error(f"cannot use the checkpoint {path}"):
            self.path.mkdir(parents=True, exist_ok=True)
            if _retrying(self._stored_version) > FORMAT_VERSION:
                raise InputError(f"the checkpoint {path} has a newer format than this pykolmo reads; upgrade it")
            # The folders' names tell whose work they hold. Without any work, the checkpoint is nobody's.
            runs = filter(None, map(_RUN_FOLDER.fullmatch, os.listdir(self.path)))
            if any(run[1] != self.key and Pieces(self.path / run[0]).names("*") for run in runs):
                raise InputError(
                    f"the checkpoint {path} belongs to another problem, or other settings, and is left as it is. "
                    f"Choose another folder; {self.path / _MANIFEST} says what this one holds"
                )
            sweep(self.path)
            for leftover in self.path.glob(f"{self.key}-*/.*.partial"):
                leftover.unlink(missing_ok=True)
            spare = self.path / f".{_MANIFEST}.partial"
            spare.write_text(json.dumps({"format_version": FORMAT_VERSION, "key": self.key, **request}, indent=1))
            spare.replace(self.path / _MANIFEST)

    def _stored_version(self) -> int:
        try:
            return int(json.loads((self.path / _MANIFEST).read_text())["format_version"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return 0

    def pieces(self, run: Mapping[str, Any]) -> "Pieces":
        """The folder of one grid and scheme, which `run` describes. A run with --tol has several."""
        return Pieces(self.path / f"{self.key}-{fingerprint(run)}")


class Pieces:
    """The files of one run: a kind of piece is "zero" or "modes", and a piece is a set of named arrays."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def has_mark(self, digest: str) -> bool:
        """Whether the work here is known to be of the linear systems with that digest."""
        return self._reading((self._folder / f"system-{digest}").exists)

    def mark(self, digest: str) -> None:
        """Records that it is."""
        self._writing((self._folder / f"system-{digest}").touch)

    def zero(self) -> Arrays | None:
        """The zero mode, if it is stored and whole."""
        return next(filter(None, map(self.load, self.names("zero"))), None)

    def names(self, kind: str) -> list[str]:
        return self._reading(lambda: sorted(path.name for path in self._folder.glob(f"{kind}-*.npz")))

    def save(self, kind: str, arrays: Mapping[str, Any]) -> None:
        def write() -> None:
            partial = self._folder / f".{secrets.token_hex(8)}.partial"
            try:
                with open(partial, "wb") as file:
                    np.savez(file, **arrays)
                partial.replace(self._folder / f"{kind}-{_checksum(partial)}.npz")
            except BaseException:
                with suppress(OSError):
                    partial.unlink()
                raise

        self._writing(write)

    def load(self, name: str, only: str | None = None) -> Arrays | None:
        """None for a piece that is gone, or that fails its checksum and is removed. Any other failure is a SolverError.

        A look at `only` one array is quick, and unverified.
        """
        path = self._folder / name
        if only:
            with suppress(Exception):  # damage can surface as any error of zipfile or NumPy; the checksum will tell
                return _arrays_in(path, only)
        with (
            explaining_os_error(f"cannot read {path}, which is left as it is", SolverError),
            suppress(FileNotFoundError),
        ):
            if name.endswith(f"-{_retrying(lambda: _checksum(path))}.npz"):
                return _retrying(lambda: _arrays_in(path, only))
            print(f"warning: {path} is damaged; its wavenumbers are solved again", file=sys.stderr, flush=True)
            with suppress(OSError):
                path.unlink()
        return None

    def _reading(self, task: Callable[[], T]) -> T:
        with explaining_os_error(f"cannot read the checkpoint {self._folder.parent}", SolverError):
            return _retrying(task)

    def _writing(self, task: Callable[[], None]) -> None:
        with explaining_os_error(f"cannot write to the checkpoint {self._folder.parent}", SolverError):
            _retrying(lambda: self._folder.mkdir(exist_ok=True))
            _retrying(task)


def _retrying(task: Callable[[], T]) -> T:
    for pause in _PAUSES:
        try:
            return task()
        except OSError as error:
            if error.errno not in _TRANSIENT:
                raise
        time.sleep(pause)
    return task()


def _arrays_in(path: Path, only: str | None) -> Arrays:
    from zipfile import BadZipFile  # slow to import, and only a resumed run needs it

    try:
        with open(path, "rb") as file, np.load(file) as arrays:
            return {key: arrays[key] for key in ([only] if only else arrays.files)}
    except BadZipFile as error:  # which is also what zipfile makes of a failed read
        raise OSError(errno.EIO, os.strerror(errno.EIO)) from error


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()[:32]
