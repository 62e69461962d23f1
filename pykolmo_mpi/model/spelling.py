"""Keys in any letter case, and in the wrong place. The names of variables and parameters keep theirs."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from ..errors import InputError
from ..options.options import Options
from .data_table import TABLE_KEYS
from .events import EVENT_KEYS
from .forms import OPERATOR_KEYS
from .problem import KEYS
from .variables import X_KEYS, Y_KEYS

_SETTINGS = [entry.name for entry in fields(Options)]
_HOMES: list[tuple[list[str], str]] = [
    ([], "at the top of the file, before any table"),
    (["numerics"], "under [numerics]"),
    (["x", ""], "under an x variable's table, [x.NAME]"),
    (["y", ""], "under a y variable's table, [y.NAME]"),
    (["event", ""], "under an [[event]]"),
]


def keys_at(path: list[str]) -> Collection[str]:
    """The fixed keys of the table at that place; none where the user chooses the names."""
    if len(path) == 2:
        return {"x": X_KEYS, "y": Y_KEYS, "event": EVENT_KEYS, "table": TABLE_KEYS}.get(path[0], ())
    return {"": KEYS, "operator": OPERATOR_KEYS, "numerics": _SETTINGS}.get(".".join(path), ())


def respelt(key: str, path: list[str]) -> str:
    """Return the usual spelling of `key` in the table at `path`, or `key` itself if it is no fixed key there."""
    return {known.lower(): known for known in keys_at(path)}.get(key.strip().lower().replace("-", "_"), key)


def with_usual_keys(table: Mapping[str, Any], path: list[str]) -> dict[str, Any]:
    """Return a copy of the table at `path` with its keys respelt. Raises InputError for one doubled or misplaced."""
    result: dict[str, Any] = {}
    for written, value in table.items():
        key = respelt(written, path)
        if key in result:
            raise InputError(f"{'.'.join([*path, key])} is given twice, in different letter cases; keep one")
        if (known := keys_at(path)) and key not in known:
            _refuse_if_misplaced(key, path)
        if key == "event" and not path and isinstance(value, dict | list):
            listed = enumerate(value if isinstance(value, list) else [value], start=1)
            value = [with_usual_keys(own, [key, str(n)]) if isinstance(own, dict) else own for n, own in listed]
        result[key] = with_usual_keys(value, [*path, key]) if isinstance(value, dict) and len(path) < 2 else value
    return result


def _refuse_if_misplaced(key: str, path: list[str]) -> None:
    for home, advice in _HOMES:
        if respelt(key, home) in keys_at(home):
            raise InputError(f"the key {'.'.join([*path, key])} belongs {advice}")


def idle_settings(document: Mapping[str, Any]) -> list[str]:
    """Parameters that are named like a setting and that nothing uses."""
    words = Counter(re.findall(r"\w+", str(document)))
    return [name for name in document.get("parameters", {}) if name in _SETTINGS and words[name] == 1]
