"""Problem files, and changes made to them on the way in."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, unknown
from . import examples
from .problem import KEYS, Problem

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Source = str | os.PathLike[str]


def load(source: Source, /, **changes: Any) -> Problem:
    """The problem in a TOML file, or the built-in problem of that name.

    Each keyword replaces a parameter, `T`, or a dotted key: `load("asian", sigma=0.3, **{"x.S.start": 2.1})`.
    """
    text = read_text(source)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source} is not valid TOML: {error}. An expression needs quotes") from None
    for name, value in changes.items():
        _replace(document, name, value)
    try:
        return Problem(**document)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_text(source: Source) -> str:
    path = Path(source)
    if not path.is_file() and str(source) in examples.names():
        return examples.text(str(source))
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("file or built-in problem", source, examples.names())
    try:
        return path.read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{source} is not UTF-8 text; save it as UTF-8") from None


def parse_change(assignment: str) -> tuple[str, Any]:
    """NAME=VALUE from the command line. The value needs no quotes, even inside a list."""
    name, equals, value = assignment.partition("=")
    if not equals or not name.strip():
        raise InputError(f"--set takes NAME=VALUE, not {assignment!r}")
    return name.strip(), _parse_value(value)


def _parse_value(text: str) -> Any:
    text = text.strip()
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if not (text.startswith("[") and text.endswith("]")):
            return text
    items, depth = [""], 0
    for character in text[1:-1]:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [_parse_value(item) for item in items]


def _replace(document: dict[str, Any], name: str, value: Any) -> None:
    parameters = document.get("parameters")
    parameters = parameters if isinstance(parameters, dict) else {}
    *path, key = ["parameters", name] if name in parameters else name.split(".")
    if not path and key not in KEYS:
        raise unknown("parameter", name, [*parameters, "T"], "cannot set it")
    entries = document
    for depth, step in enumerate(path):
        if step not in entries and (depth or step not in KEYS):
            raise unknown("table", step, entries, f"cannot set {name}")
        entries = entries.setdefault(step, {})
        if not isinstance(entries, Mapping):
            raise InputError(f"cannot set {name}: {step} is not a table")
    entries[key] = value
