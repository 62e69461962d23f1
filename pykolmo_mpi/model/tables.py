"""Checks on the shape of a problem's tables and lists."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, unknown


def table(value: Any, where: str, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table, as in [{where}], not {value!r}")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown("key", key, keys, where)
    return value


def required(entries: Mapping[str, Any], key: str, where: str) -> Any:
    if key not in entries:
        raise InputError(f"{where} needs the key '{key}'")
    return entries[key]


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def vector(value: Any, size: int, where: str) -> list[Any]:
    entries = list(value) if is_list(value) else [value]
    if len(entries) != size:
        raise InputError(f"{where} must be a list of {size}, not {value!r}")
    return entries


def matrix(value: Any, size: int, where: str) -> list[list[Any]]:
    rows = [list(row) if is_list(row) else [row] for row in (value if is_list(value) else [value])]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"{where} must be a {size} by {size} matrix, a list of rows, not {value!r}")
    return rows
