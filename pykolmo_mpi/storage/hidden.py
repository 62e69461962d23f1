"""Hidden names for unfinished files, and the removal of those that a killed run has left.

No name is used twice, so no node can have a stale answer about it in its cache. A name also says who made it.
"""

import hashlib
import os
import re
import secrets
import time
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\..*\.(?P<tag>[0-9a-f]*)-(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,8})-[0-9a-f]{8}\.partial.*", re.S)
_ABANDONED_SECONDS = 86400  # a hidden file lives only while it is being written


def hidden_beside(path: Path, tag: str = "") -> Path:
    """Return a new name in the folder of `path`. It is short and plain, for MPI-IO's sake."""
    stem = re.sub(r"[^\w.-]", "_", path.name[:24], flags=re.ASCII)
    return path.with_name(f".{stem}.{tag}-{_host()}-{os.getpid()}-{secrets.token_hex(4)}.partial")


def sweep(folder: Path, tag: str = "") -> None:
    """Remove the hidden files whose writer is surely gone, and any lock files that MPI-IO put beside them.

    Those are the files of a dead process on this host, those with this run's `tag`, and those a day old.
    """
    with suppress(OSError):  # a folder may be writable and not readable
        for found in filter(None, map(_NAME.fullmatch, os.listdir(folder))):
            with suppress(OSError):  # another user's, or just removed
                path = folder / found[0]
                dead = found["host"] == _host() and not _is_running(int(found["pid"]))
                if dead or (tag and found["tag"] == tag) or time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()


def _host() -> str:
    """Equal for processes that can see each other. Containers may share a host's name, but not its process numbers."""
    place = os.uname().nodename
    with suppress(OSError):  # not Linux
        place += os.readlink("/proc/self/ns/pid") + Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(place.encode()).hexdigest()[:8]


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    with suppress(OSError):  # in a container, a dead orphan may never be reaped
        return b"\nState:\tZ" not in Path(f"/proc/{pid}/status").read_bytes()
    return True
