"""A small process beside each rank, which ends the rank if it would wait for ever.

Unlike mpirun, srun lets a step go on when one of its tasks has died. The others then wait inside MPI, often holding
Python's lock, so that no thread could help. This file is also the sentinel's program, and imports nothing of ours.

The sentinels form a ring: each connects to the next rank's, and hears one byte from it or, if that has died, none.
Silence is never taken for death, so a slow or suspended rank is safe.
"""

import atexit
import os
import select
import signal
import socket
import sys
from contextlib import suppress

_LEAVING, _ALARM = b"\0", b"!"
_GRACE_SECONDS = 5  # for the launcher to end the step itself, with its own status
_CONNECT_SECONDS = 10


class Sentinel:
    """The rank's side. Make one just before MPI starts, and call `watch` once it has.

    If that takes more than `seconds`, the sentinel prints `late` and kills the rank. If the rank dies first, it
    prints `aborted`.
    """

    def __init__(self, seconds: int, late: str, aborted: str) -> None:
        orders, self._orders = os.pipe()  # never closed, so that its end tells of the end of this process
        with socket.create_server(("", 0)) as listener:
            self.address = f"{socket.gethostname()} {listener.getsockname()[1]}"
            os.posix_spawn(
                sys.executable,
                [sys.executable, "-I", "-S", __file__, str(seconds), late, aborted],
                os.environ,
                file_actions=[(os.POSIX_SPAWN_DUP2, orders, 0), (os.POSIX_SPAWN_DUP2, listener.fileno(), 1)],
                setsigmask=signal.valid_signals(),  # SLURM signals every process of a step
            )
        os.close(orders)
        atexit.register(self._send, _LEAVING)

    def watch(self, address: str, lost: str) -> None:
        """From now on, print `lost` and kill this rank if the one whose sentinel has `address` dies."""
        self._send(f"{address} {lost}".encode())

    def _send(self, order: bytes) -> None:
        with suppress(BrokenPipeError):
            os.write(self._orders, order)


def _hears_from_rank(seconds: int) -> bool:
    """Waits a second at a time, so that a pause of the whole job does not count."""
    return any(select.select([0], [], [], 1)[0] for _ in range(seconds))


def _say(text: str) -> None:
    if text:
        os.write(2, f"{text}\n".encode())


def _kill(rank: int, reason: str) -> None:
    _say(reason)
    if os.getppid() == rank:
        os.kill(rank, signal.SIGKILL)


def _tell(listener: socket.socket, news: bytes) -> None:
    """Connections wait in the listener's queue until there is news. Nothing is ever read from them."""
    with suppress(OSError):
        while select.select([listener], [], [], 0)[0]:
            with listener.accept()[0] as watcher:
                watcher.send(news)


def _keep_watch(rank: int, listener: socket.socket, host: str, port: str, lost: str) -> None:
    watched: list[socket.socket] = []
    with suppress(OSError):  # a site may forbid it; the run is then as safe as any other MPI program
        watched.append(socket.create_connection((host, int(port)), _CONNECT_SECONDS))
    while 0 not in select.select([0, *watched], [], [])[0]:
        news = b""
        with suppress(OSError):
            news = watched.pop().recv(1)
        if news != _LEAVING:
            _tell(listener, _ALARM)
            if not _hears_from_rank(_GRACE_SECONDS):
                _kill(rank, "" if news else lost)
            return
    if os.read(0, 1):
        _tell(listener, _LEAVING)


def _main(seconds: str, late: str, aborted: str) -> None:
    rank, listener = os.getppid(), socket.socket(fileno=1)
    if not _hears_from_rank(int(seconds)):
        _kill(rank, late)
    elif not (order := os.read(0, 4096)):
        _say(aborted)
    elif order.endswith(_LEAVING):
        _tell(listener, _LEAVING)
    else:
        _keep_watch(rank, listener, *order.decode().split(" ", 2))


if __name__ == "__main__":
    _main(*sys.argv[1:])
