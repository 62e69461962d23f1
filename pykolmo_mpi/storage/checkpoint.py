"""Finished wavenumbers on disk. docs/result-format.md describes the folder.

A piece is written under another name and then named for its own checksum, so it is whole or it is known not to be.
"""

import hashlib
import json
import os
import re
import secrets
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, SolverError, explaining_os_error

FORMAT_VERSION = 1
_MANIFEST = "checkpoint.json"
_RUN_FOLDER = re.compile(r"([0-9a-f]{16})-[0-9a-f]{16}")
Arrays = dict[str, np.ndarray]


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class Checkpoint:
    """The folder of one request. Making it checks or claims the folder, so one rank does that."""

    def __init__(self, path: os.PathLike[str] | str, request: Mapping[str, Any]) -> None:
        self.path, self.key = Path(path), fingerprint(request)
        with explaining_os_error(f"cannot use the checkpoint {path}"):
            self.path.mkdir(parents=True, exist_ok=True)
            stored = self._stored_manifest()
            if stored.get("format_version", 0) > FORMAT_VERSION:
                raise InputError(f"the checkpoint {path} has a newer format than this pykolmo reads; upgrade it")
            # The folders' names tell whose they are, even if the manifest is damaged.
            owners = {match[1] for entry in os.listdir(self.path) if (match := _RUN_FOLDER.fullmatch(entry))}
            if (owners | {stored.get("key", self.key)}) != {self.key}:
                raise InputError(
                    f"the checkpoint {path} belongs to another problem, or other settings, and is left as it is. "
                    f"Choose another folder; {self.path / _MANIFEST} says what this one holds"
                )
            for leftover in self.path.glob(f"{self.key}-*/.*.partial"):
                leftover.unlink(missing_ok=True)
            spare = self.path / f".{_MANIFEST}.partial"
            spare.write_text(json.dumps({"format_version": FORMAT_VERSION, "key": self.key, **request}, indent=1))
            spare.replace(self.path / _MANIFEST)

    def _stored_manifest(self) -> dict[str, Any]:
        try:
            stored = json.loads((self.path / _MANIFEST).read_text())
            return {"key": str(stored["key"]), "format_version": int(stored["format_version"])}
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return {}

    def pieces(self, run: Mapping[str, Any]) -> "Pieces":
        """The folder of one grid and scheme, which `run` describes. A run with --tol has several."""
        return Pieces(self.path / f"{self.key}-{fingerprint(run)}")


class Pieces:
    """The files of one run: a kind of piece is "zero" or "modes", and a piece is a set of named arrays."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def has_mark(self, digest: str) -> bool:
        """Whether the work here is known to be of the linear systems with that digest."""
        return (self._folder / f"system-{digest}").exists()

    def mark(self, digest: str) -> None:
        """Records that it is."""
        with self._writing():
            (self._folder / f"system-{digest}").touch()

    def zero(self) -> Arrays | None:
        """The zero mode, if it is stored and whole."""
        return next(filter(None, map(self.load, self.names("zero"))), None)

    def names(self, kind: str) -> list[str]:
        return sorted(path.name for path in self._folder.glob(f"{kind}-*.npz"))

    def save(self, kind: str, arrays: Mapping[str, Any]) -> None:
        partial = self._folder / f".{secrets.token_hex(8)}.partial"
        try:
            with self._writing():
                with open(partial, "wb") as file:
                    np.savez(file, **arrays)
                partial.replace(self._folder / f"{kind}-{_checksum(partial)}.npz")
        finally:
            partial.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with explaining_os_error(f"cannot write to the checkpoint {self._folder.parent}", SolverError):
            self._folder.mkdir(exist_ok=True)
            yield

    def load(self, name: str, only: str | None = None) -> Arrays | None:
        """None for a damaged piece, which is removed. A look at `only` one array is quick, and unverified."""
        path = self._folder / name
        try:
            if only or name.endswith(f"-{_checksum(path)}.npz"):
                with open(path, "rb") as file, np.load(file) as arrays:
                    return {key: arrays[key] for key in ([only] if only else arrays.files)}
        except MemoryError:
            raise
        except Exception:  # damage can surface as any of the errors of zipfile and of NumPy's reader
            pass
        print(f"warning: {path} is damaged; its wavenumbers are solved again", file=sys.stderr, flush=True)
        path.unlink(missing_ok=True)
        return None


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()[:32]
