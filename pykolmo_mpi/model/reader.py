"""Problem files, and changes made to them on the way in."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..common.records import plain
from ..errors import InputError, explaining_os_error, unknown
from . import examples
from .events import event_tables
from .problem import KEYS, Problem
from .spelling import idle_settings, respelt, with_usual_keys
from .tables import list_from_text
from .text import canonical, decode, parse_toml

MAX_FILE_BYTES = 200_000
PathLike = str | os.PathLike[str]


def load(source: PathLike, /, **changes: Any) -> Problem:
    """Read a problem from a TOML file, or take a built-in one.

    Parameters
    ----------
    source : str or path-like
        The file, or a name that `pykolmo examples` lists. A file of that name takes precedence.
    **changes
        Each keyword replaces a parameter, a top-level key such as `T`, or a dotted key such as "x.S.start".

    Returns
    -------
    Problem
        The checked problem. Its `notes` hold any remarks on how the file was read.

    Raises
    ------
    InputError
        If the file cannot be read, a change names nothing in it, or the problem is not valid.

    Examples
    --------
    >>> problem = load("asian", sigma=0.3, **{"x.S.start": 2.1})
    """
    data = read_bytes(source)
    guessed = None
    try:
        text, guessed = decode(data)
        document = with_usual_keys(parse_toml(text), [])
        for name, value in changes.items():
            entries, key = find_key(document, canonical(name))
            entries[key] = value
            if key == "range" and entries.get("boundary") == "open" and f"{name[:-5]}boundary" not in changes:
                del entries["boundary"]  # it spoke of the old range; a new one is meant as it is written
        problem = Problem(**document)
    except InputError as error:
        raise InputError(f"{source}: {error}" + (". It is not UTF-8; try saving it so" if guessed else "")) from None
    words = [
        f"{name}={value if isinstance(value, str) else json.dumps(plain(value))}" for name, value in changes.items()
    ]
    if not any("<callable " in word for word in words):
        problem.source = [os.fspath(source), *(part for word in words for part in ("--set", word))]
    for name in idle_settings(document):
        problem.notes.append(f"nothing uses the parameter {name}; if it is meant as a setting, put it under [numerics]")
    if guessed:
        problem.notes.append(
            f"{source} is not UTF-8, and is read as {guessed}; if a name looks wrong, save it as UTF-8"
        )
    return problem


def read_bytes(source: PathLike) -> bytes:
    """Return the contents of a problem file, or of the built-in problem of that name."""
    with explaining_os_error(f"cannot read {source}"):
        path = Path(source)
        if not path.is_file() and str(source) in examples.names():
            return examples.text(str(source)).encode()
        if not path.exists() and not path.suffix and len(path.parts) == 1:
            raise unknown("file or built-in problem", source, examples.names())
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{source} is a result, not a problem file; 'pykolmo stats' reads it")
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{source} is larger than the {MAX_FILE_BYTES // 1000} kB that a problem file may be")
    return data


def parse_change(assignment: str) -> tuple[str, Any]:
    """Split NAME=VALUE from the command line into a name and a value. Text needs no quotes, even inside a list."""
    name, equals, value = assignment.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set takes NAME=VALUE, not {assignment!r}")
    value = canonical(value.strip())
    try:
        return name.strip(), parse_toml(f"value = {value}")["value"]
    except InputError:
        return name.strip(), list_from_text(value)


def find_key(document: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    """The table that holds, or would hold, what --set calls `name`, and its key there. Inner tables are copied."""
    parameters = document.get("parameters")
    parameters = parameters if isinstance(parameters, Mapping) else {}
    path: list[str] = []
    for step in ["parameters", name] if name in parameters else name.split("."):
        path.append(respelt(step, path))
    key = path.pop()
    if not path and key not in KEYS:
        raise unknown("parameter", name, [*parameters, "T"], "cannot set it")
    entries = document
    if path[:1] == ["event"]:
        events = document["event"] = [dict(own) for own in event_tables(document.get("event", []))]
        if len(path) < 2 or path[1] not in map(str, range(1, len(events) + 1)):
            raise InputError(
                f"cannot set {name}: name an event by its number, as in event.1.{key}; they count from 1, and this "
                f"problem has {len(events)}"
            )
        entries, path = events[int(path[1]) - 1], path[2:]
        entries |= {step: {} for step in path[:1] if step in ("move", "add", "size") and step not in entries}
    for depth, step in enumerate(path):
        optional = ("correlation", "along") if depth == 2 and path[0] == "y" else () if depth else KEYS
        if step not in entries and step not in optional:
            raise unknown("table", step, entries, f"cannot set {name}")
        if not isinstance(inner := entries.get(step, {}), Mapping):
            raise InputError(f"cannot set {name}: {step} is not a table")
        entries[step] = entries = dict(inner)
    return entries, key
