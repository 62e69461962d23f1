"""The output's name: tried before computing, and given to the file only when that is whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, SolverError, explaining_os_error


class Output:
    """A file that is written under a hidden name, and gets its own name only when it is whole.

    Constructing one tries the folder, so that a bad path fails before the computation. It knows nothing of ranks.

    Parameters
    ----------
    path : str or path-like
        The name that the file is to have.
    overwrite : bool
        Whether a file of that name may be replaced.
    tag : str, optional
        Fixes the hidden name, which is otherwise random, so that a resumed run clears up after a killed one.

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
        self.partial = self.path.with_name(f".{self.path.name[:200]}.{tag or secrets.token_hex(4)}.partial")
        with explaining_os_error(f"cannot write {self.shown}"):
            self._check_name()
            self.partial.touch()
            self.discard()

    def _check_name(self) -> None:
        if not self.path.parent.is_dir():
            raise InputError(f"cannot write {self.shown}: there is no folder {self.path.parent}")
        if self.shown.endswith(os.sep) or (self.path.exists() and not self.path.is_file()):
            raise InputError(f"cannot write {self.shown}: it is a folder or a device; name a file")
        if self.path.exists() and not self.overwrite:
            raise InputError(f"{self.shown} exists; choose another name, or pass --overwrite")

    def check_room(self, size: float, scratch: float = 0) -> None:
        """Raise InputError unless a file of `size` bytes is allowed, and fits on the disk with `scratch` bytes more."""
        free = shutil.disk_usage(self.path.parent).free
        need = f"cannot write {self.shown}: it needs {(size + scratch) / 1e6:,.1f} MB"
        if size + scratch > free:
            raise InputError(f"{need}, and there is no space for that: the disk has {free / 1e6:,.1f} MB free")
        try:
            with explaining_os_error(need), open(self.partial, "wb") as file:
                file.truncate(int(size))  # meets any limit on a file's size
        finally:
            self.discard()

    def reserve(self) -> None:
        """Claims the file's blocks, for MPI-IO may not report a disk that fills as it writes."""
        with open(self.partial, "r+b") as file:
            try:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, os.fstat(file.fileno()).st_size + 2**16)
            except OSError as error:
                if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                    raise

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
        return SolverError(f"cannot write {self.shown}: {os.strerror(error.errno) if error.errno else error}")

    def publish(self) -> None:
        """Flush the hidden file to disk, and give it its name.

        If a file that may not be replaced has appeared meanwhile, both are kept, and SolverError says where.
        """
        with open(self.partial, "rb") as file:
            os.fsync(file.fileno())
        if self.path.exists() and not self.overwrite:
            spare = self.path.with_name(self.partial.name.removesuffix(".partial")[1:] + self.path.suffix)
            self.partial.rename(spare)
            raise SolverError(f"{self.shown} appeared during the run and is untouched; the result is in {spare}")
        self.partial.replace(self.path)

    def discard(self) -> None:
        """Remove the hidden file, if there is one."""
        self.partial.unlink(missing_ok=True)
