"""Checks on the shape of a problem's tables and lists."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, brief, unknown
from ..options.readers import split_items


def table(value: Any, where: str, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    """Return `value`, checked to be a mapping and, if `keys` are given, to have no others."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table, as in [{where}], not {brief(value)}")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown("key", key, keys, where)
    return value


def required(entries: Mapping[str, Any], key: str, where: str) -> Any:
    """Return `entries[key]`, or raise an InputError which says that `where` needs it."""
    if key not in entries:
        raise InputError(f"{where} needs the key '{key}'")
    return entries[key]


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def list_from_text(value: Any, depth: int = 2) -> Any:
    """A list that is written as text, as in "[0, 2*pi]"; anything else as it is."""
    if not (isinstance(value, str) and depth and re.fullmatch(r"(?s)\s*\[.*\]\s*", value)):
        return value
    return [list_from_text(item.strip().strip("'\""), depth - 1) for item in split_items(value.strip()[1:-1], ",")]


def vector(value: Any, size: int, where: str) -> list[Any]:
    """Return `value` as a list, checked to have `size` entries. A lone value is a list of one."""
    value = list_from_text(value)
    entries = list(value) if is_list(value) else [value]
    if len(entries) != size:
        hint = "; is a comma a decimal one?" if len(entries) > size else ""
        raise InputError(f"{where} must be a list of {size}, not {brief(value)}{hint}")
    return entries


def matrix(value: Any, size: int, where: str) -> list[list[Any]]:
    """Return `value` as a list of rows, checked to be `size` by `size`."""
    value = list_from_text(value)
    rows = [list(row) if is_list(row) else [row] for row in (value if is_list(value) else [value])]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"{where} must be a {size} by {size} matrix, a list of rows, not {brief(value)}")
    return rows
