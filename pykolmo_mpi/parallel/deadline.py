"""Stopping in time: on SIGTERM or SIGUSR1, or by the run's own clock, for SLURM's signal may never arrive."""

import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import InputError, Stopped, as_real

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
_received: list[str] = []  # module state, as signals belong to the process


def _note(number: int, frame: object) -> None:
    _received.append(signal.Signals(number).name)


def listen_from_now_on() -> None:
    """For a command, which may be signalled while it is still loading its libraries."""
    for number in _SIGNALS:
        signal.signal(number, _note)


@contextmanager
def listening(enabled: bool) -> Iterator[None]:
    """If `enabled`, note SIGTERM and SIGUSR1 during the block for `Deadline.check`, and then restore their handlers."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (enabled and in_main_thread) or signal.getsignal(_SIGNALS[0]) is _note:
        yield
        return
    before = [signal.signal(number, _note) for number in _SIGNALS]
    try:
        yield
    finally:
        _received.clear()
        for number, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class Deadline:
    """The moment at which to stop: a tenth of `walltime`, but at most two minutes, before it is up.

    The time runs from construction. `walltime` is as in `read_duration`, None for no limit, or another Deadline.
    """

    def __init__(self, walltime: "str | float | Deadline | None") -> None:
        if isinstance(walltime, Deadline):
            self._at: float = walltime._at
        else:
            seconds = float("inf") if walltime is None else read_duration(walltime, "--walltime")
            self._at = time.monotonic() + seconds - min(0.1 * seconds, 120)

    def check(self) -> None:
        """Raise Stopped if the moment has passed, or if a signal to stop has come."""
        if _received or time.monotonic() > self._at:
            cause = f"on {_received[0]}" if _received else "before the --walltime"
            raise Stopped(f"stopped {cause}. Finished work is saved; the same command resumes it")


def read_duration(walltime: str | float, flag: str) -> float:
    """Return a duration in seconds, from text in SLURM's formats or from a number of seconds.

    Raises InputError, naming `flag`, unless it is real and positive.
    """
    if not isinstance(walltime, str):
        seconds = float(as_real(walltime, flag))
    elif match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2}(?:\.\d+)?)", walltime.strip()):
        parts = [float(part) for part in match[2].split(":")]
        units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
        seconds = 86400 * float(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))
    else:
        seconds = 0
    if not seconds > 0:
        raise InputError(f"{flag} must be a time such as 1:30:00 (H:M:S) or 2-12:00:00, not {walltime!r}")
    return seconds
