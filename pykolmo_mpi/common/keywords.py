"""Readers of the keywords that the Python functions take in place of flags."""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..errors import InputError, as_real, brief, unknown

Numbers = float | Sequence[float] | None
Formula = str | Callable[..., Any]


def listed(value: Any) -> list[Any]:
    """A keyword's arguments: none, one, or several."""
    value = value.tolist() if hasattr(value, "tolist") else value
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)  # a mapping's keys are no arguments
    return [] if value is None else list(value) if several else [value]


def read_number(value: Any, where: str) -> float:
    """Raises InputError unless the value is one real number."""
    try:
        number = float(as_real(value, where))
    except InputError:
        raise
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise InputError(f"{where} must be a number, not {value!r}")
    return number


def read_numbers(value: Any, where: str) -> list[float]:
    """Raises InputError unless the value is None, one real number, or several."""
    return [read_number(entry, where) for entry in listed(value)]


def read_named(values: Any, keyword: str) -> dict[str, float]:
    """Raises InputError unless the value is None, or a mapping from names to real numbers."""
    if not isinstance(values, Mapping | None):
        raise InputError(f"{keyword} must be a dictionary of values by name, as in {{'x': 1.5}}, not {brief(values)}")
    return {name: read_number(value, f"--{keyword} {name}") for name, value in (values or {}).items()}


def read_whole(value: Any, where: str) -> int:
    """Raises InputError unless the value is a whole number, such as 1e5. A long one keeps all its digits."""
    if isinstance(value, numbers.Integral) or (isinstance(value, str) and value.isdecimal()):
        return int(value)
    if not (number := read_number(value, where)).is_integer():
        raise InputError(f"{where}: {brief(value)} is not a whole number")
    return int(number)


def read_path(value: Any, where: str, other: str = "") -> str | os.PathLike[str]:
    """Raises InputError unless the value is a path. `other` names what else the caller would have taken."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{where} must be {other and f'{other} or '}a path, not {brief(value)}")
    return value


def refuse_others(others: Mapping[str, Any], function: Callable[..., Any]) -> None:
    """Raises InputError, with the nearest of the function's own keywords, if any others were given."""
    for name in others:
        raise unknown("keyword", name, function.__kwdefaults__ or ())
