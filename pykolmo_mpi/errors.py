"""The errors that pykolmo raises, and their exit statuses."""

import difflib
import os
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """The problem, a setting or a path is wrong. Exit status 2."""


class SolverError(RuntimeError):
    """The computation failed, and there is no result. Exit status 1."""


class Unstable(SolverError):
    """A run blew up, or did not converge, in a way that other settings may mend."""


class Stopped(RuntimeError):
    """A signal or the wall time ended the run early, and it can be resumed. Exit status 75."""


def exit_status(error: BaseException) -> int:
    """Return the status with which the command line ends after `error`."""
    if isinstance(error, Stopped):
        return 75
    if isinstance(error, KeyboardInterrupt):
        return 130
    return 2 if isinstance(error, InputError) else 1


def describe(error: BaseException) -> str:
    """Return the cause of `error` as the user should read it."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, InputError | SolverError | Stopped):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; lower --nx or --np, or run fewer ranks on a node"
    return f"{type(error).__name__}: {error}"


def message(error: BaseException, place: str = "") -> str:
    """Return the line that the command line prints for `error`. `place` goes before the cause, as "on rank 3: "."""
    return f"pykolmo: {'' if isinstance(error, Stopped) else 'error: '}{place}{describe(error)}"


def brief(value: object) -> str:
    """The user's value, short enough for a message."""
    return reprlib.repr(value)


def unknown(kind: str, name: object, choices: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among `choices`, with the nearest choice if one is close."""
    known = list(choices)[:200]
    name = repr(str(name)[:80])[1:-1] if isinstance(name, str | os.PathLike) else brief(name)
    folded = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.65)
    hint = f"did you mean '{folded[close[0]]}'?" if close else f"known: {', '.join(known) or 'none'}"
    return InputError(f"{where}{': ' if where else ''}unknown {kind} '{name}'; {hint}")


def as_real(value: Any, what: str) -> Any:
    """Return the user's number, or array of numbers, as floats.

    Raises InputError, naming `what`, if it is neither, and where NumPy's own conversion would drop an imaginary part.
    """
    import numpy as np

    try:
        values = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number, not {brief(value)}") from None
    if values.imag.any():
        raise InputError(f"{what} must be real, not {brief(value)}")
    return values.real[()]


def check_at_least(flag: str, count: int | None, least: int) -> None:
    """Raise InputError if the count given for `flag` is below `least`. None stands for a flag that was not given."""
    if count is not None and count < least:
        raise InputError(f"{flag} must be {least} or more, not {count}")


@contextmanager
def explaining_os_error(task: str, kind: type[Exception] = InputError) -> Iterator[None]:
    """Turn an OSError in the block into an error of this `kind`, which reads "`task`: the system's reason"."""
    try:
        yield
    except OSError as error:
        raise kind(f"{task}: {error.strerror}") from None
