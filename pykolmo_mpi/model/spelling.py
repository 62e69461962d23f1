"""Keys in any letter case. The names of variables and parameters keep theirs."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from ..errors import InputError
from ..settings import Settings
from .forms import OPERATOR_KEYS
from .problem import KEYS
from .variables import X_KEYS, Y_KEYS

_SETTINGS = [entry.name for entry in fields(Settings)]


def keys_at(path: list[str]) -> Collection[str]:
    """The fixed keys of the table at that place; none where the user chooses the names."""
    if len(path) == 2:
        return {"x": X_KEYS, "y": Y_KEYS}.get(path[0], ())
    return {"": KEYS, "operator": OPERATOR_KEYS, "numerics": _SETTINGS}.get(".".join(path), ())


def respelt(key: str, path: list[str]) -> str:
    return {known.lower(): known for known in keys_at(path)}.get(key.strip().lower().replace("-", "_"), key)


def with_usual_keys(table: Mapping[str, Any], path: list[str]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = respelt(written, path)
        if key in result:
            raise InputError(f"{'.'.join([*path, key])} is given twice, in different letter cases; keep one")
        result[key] = with_usual_keys(value, [*path, key]) if isinstance(value, dict) and len(path) < 2 else value
    return result
