"""The output's name: tried before computing, and given to the file only when that is whole."""

import ctypes
import errno
import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, SolverError, explaining_os_error
from .hidden import hidden_beside, sweep


class Output:
    """A file that is written under a hidden name, and gets its own name only when it is whole.

    Constructing one tries the folder, so that a bad path fails before the computation, and removes what killed runs
    left there. It knows nothing of ranks.

    Parameters
    ----------
    path : str or path-like
        The name that the file is to have.
    overwrite : bool
        Whether a file of that name may be replaced.
    tag : str, optional
        Text that only a run and its resumptions share, so that they clear up after it even from another node.

    Attributes
    ----------
    path, partial : Path
        The final name, with links resolved, and the hidden one.
    shown : str
        The name as the user gave it, for messages.

    Raises
    ------
    InputError
        If the file cannot be written, or exists and may not be replaced.
    """

    def __init__(self, path: os.PathLike[str] | str, overwrite: bool, tag: str | None = None) -> None:
        self.shown, self.overwrite = os.fspath(path), overwrite
        self.path = Path(os.path.realpath(path))
        self._tag = hashlib.sha256(os.fsencode(f"{tag}{self.path}")).hexdigest()[:8] if tag else ""
        with explaining_os_error(f"cannot write {self.shown}"):
            self._check_name()
            sweep(self.path.parent, self._tag)
            self.partial = self.hidden_name()
            self.partial.touch()
            self.discard()

    def hidden_name(self) -> Path:
        """Return a new name beside the file, which a later run clears up if this one is killed."""
        return hidden_beside(self.path, self._tag)

    def _check_name(self) -> None:
        if not self.path.parent.is_dir():
            raise InputError(f"cannot write {self.shown}: there is no folder {self.path.parent}")
        if self.shown.endswith(os.sep) or (self.path.exists() and not self.path.is_file()):
            raise InputError(f"cannot write {self.shown}: it is a folder or a device; name a file")
        if self.path.exists() and not self.overwrite:
            raise InputError(f"{self.shown} exists; choose another name, or pass --overwrite")

    def check_room(self, size: float, scratch: float = 0) -> None:
        """Raise InputError unless a file of `size` bytes is allowed, and fits on the disk with `scratch` bytes more."""
        total, _, free = shutil.disk_usage(self.path.parent)
        need = f"cannot write {self.shown}: it needs {(size + scratch) / 1e6:,.1f} MB"
        if total and size + scratch > free:  # some file systems state no size
            raise InputError(f"{need}, and there is no space for that: the disk has {free / 1e6:,.1f} MB free")
        try:
            with explaining_os_error(need), open(self.partial, "wb") as file:
                file.truncate(int(size))  # meets any limit on a file's size
        finally:
            self.discard()

    def reserve(self) -> bool:
        """Claim the hidden file's blocks, so that the disk cannot fill under it. Return whether that was possible."""
        # Not posix_fallocate: where the file system lacks the call, glibc's reads and writes every block instead.
        fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
        if fallocate is None:
            return False
        fallocate.argtypes = [ctypes.c_int, ctypes.c_int, ctypes.c_long, ctypes.c_long]
        with open(self.partial, "r+b") as file:
            while fallocate(file.fileno(), 0, 0, os.fstat(file.fileno()).st_size + 2**16):
                if (code := ctypes.get_errno()) in (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL):
                    return False
                if code != errno.EINTR:
                    raise OSError(code, os.strerror(code))
        return True

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield the path to write, and publish it if the block ends well. An OSError becomes a SolverError."""
        try:
            yield self.partial
            self.publish()
        except OSError as error:
            raise self.failure(error) from None
        finally:
            self.discard()

    def write_text(self, text: str) -> None:
        """Write and publish the whole file, in UTF-8."""
        with self.writing() as path:
            path.write_text(text, encoding="utf-8")

    def failure(self, error: OSError) -> SolverError:
        """Return the error to raise when writing has failed with `error`."""
        code = error.errno
        with suppress(OSError):  # HDF5 does not pass on the cause of a failure in MPI-IO
            total, _, free = shutil.disk_usage(self.path.parent)
            code = code or (errno.ENOSPC if total and not free else None)
        return SolverError(f"cannot write {self.shown}: {os.strerror(code) if code else error}")

    def publish(self) -> None:
        """Flush the hidden file to disk, and give it its name.

        If a file that may not be replaced has appeared meanwhile, both are kept, and SolverError says where.
        """
        with open(self.partial, "rb") as file:
            os.fsync(file.fileno())
        if self.path.exists() and not self.overwrite:
            spare = self.path.with_name(f"{self.path.name[:50]}.{secrets.token_hex(4)}{self.path.suffix[:10]}")
            self.partial.rename(spare)
            raise SolverError(f"{self.shown} appeared during the run and is untouched; the result is in {spare}")
        self.partial.replace(self.path)

    def discard(self) -> None:
        """Remove the hidden file, if there is one."""
        self.partial.unlink(missing_ok=True)
