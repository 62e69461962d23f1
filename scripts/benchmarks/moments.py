"""Waiting for a moment in another process's work, by the files that it writes, and killing it then. For Linux."""

import ctypes
import os
import select
import signal
import struct
import time
from contextlib import suppress
from pathlib import Path

_MODIFY, _MOVED_TO, _CREATE, _IS_FOLDER = 0x2, 0x80, 0x100, 0x40000000
_LIBC = ctypes.CDLL(None)


class Watch:
    """The writes in a folder and below it, as inotify reports them. Polling would miss the short ones."""

    def __init__(self, folder):
        self._descriptor, self._folders = _LIBC.inotify_init1(os.O_CLOEXEC), {}
        self._add(folder)

    def close(self):
        os.close(self._descriptor)

    def writes(self, process, seconds):
        """Yields the path of each write, until the process ends or the time is up."""
        deadline = time.monotonic() + seconds
        while process.poll() is None and (left := deadline - time.monotonic()) > 0:
            ready = select.select([self._descriptor], [], [], min(left, 0.02))[0]
            data = os.read(self._descriptor, 2**16) if ready else b""
            while data:
                watch, mask, _, length = struct.unpack_from("iIII", data)
                name, data = os.fsdecode(data[16 : 16 + length].rstrip(b"\0")), data[16 + length :]
                if mask & _IS_FOLDER:
                    self._add(self._folders[watch] / name)
                elif name:
                    yield self._folders[watch] / name

    def _add(self, folder):
        self._folders[_LIBC.inotify_add_watch(self._descriptor, bytes(folder), _MODIFY | _MOVED_TO | _CREATE)] = folder
        for inner in folder.glob("*/"):
            if inner.is_dir():
                self._add(inner)


def descendants(pid):
    """The process, and then all below it."""
    children = []
    with suppress(OSError):  # it has just ended
        children = [word for task in Path(f"/proc/{pid}/task").glob("*/children") for word in task.read_text().split()]
    return [pid, *(deeper for child in children for deeper in descendants(int(child)))]


def kill(process, rank=None):
    """Sends SIGKILL to a process and all below it; or to one `rank` below it, if that has started. Waits for all.

    Returns whether it was one rank.
    """
    process.send_signal(signal.SIGSTOP)  # so that it starts no more
    everyone = descendants(process.pid)
    chosen = [] if rank is None else everyone[1:][rank : rank + 1]
    for pid in chosen or reversed(everyone):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.send_signal(signal.SIGCONT)
    process.wait(timeout=120)
    deadline = time.monotonic() + 120
    while any(map(_lives, everyone[1:])):
        assert time.monotonic() < deadline, "a rank has outlived its launcher"
        time.sleep(0.005)
    return bool(chosen)


def _lives(pid):
    try:
        return "\nState:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False
