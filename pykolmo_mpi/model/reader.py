"""Problem files, and changes made to them on the way in."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..common.keywords import read_path
from ..common.records import plain
from ..errors import InputError, explaining_os_error, unknown
from ..parallel.team import Team
from . import examples
from .events import event_tables
from .problem import KEYS, Problem
from .spelling import idle_settings, respelt, with_usual_keys
from .tables import list_from_text
from .text import canonical, decode, parse_toml

MAX_FILE_BYTES = 200_000
_LONGEST_WORD = 2000  # of a command that is printed; the numbers of a table may be far more
_RIVALS = {"file": ("at", "values"), "at": ("file",), "values": ("file",)}  # keys of a table that a change replaces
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
    data = read_bytes(read_path(source, "the problem"))
    guessed = None
    try:
        text, guessed = decode(data)
        document = with_usual_keys(parse_toml(text), [])
        set_files = []
        for name, value in changes.items():
            entries, key = find_key(document, canonical(name))
            entries[key] = value
            if name.lower().startswith("table.") and key in _RIVALS:
                set_files += [value] * (key == "file")
                for rival in _RIVALS[key]:
                    entries.pop(rival, None)
            if key == "range" and entries.get("boundary") == "open" and f"{name[:-5]}boundary" not in changes:
                del entries["boundary"]  # it spoke of the old range; a new one is meant as it is written
        notes = _locate_tables(document, Path(source), set_files)
        problem = Problem(**document)
    except InputError as error:
        raise InputError(f"{source}: {error}" + (". It is not UTF-8; try saving it so" if guessed else "")) from None
    words = [
        f"{name}={value if isinstance(value, str) else json.dumps(plain(value))}" for name, value in changes.items()
    ]
    problem.notes += notes
    if not any("<callable " in word or len(word) > _LONGEST_WORD for word in words):
        problem.source = [os.fspath(source), *(part for word in words for part in ("--set", word))]
    for name in idle_settings(document):
        problem.notes.append(f"nothing uses the parameter {name}; if it is meant as a setting, put it under [numerics]")
    if guessed:
        problem.notes.append(
            f"{source} is not UTF-8, and is read as {guessed}; if a name looks wrong, save it as UTF-8"
        )
    return problem


def load_together(team: Team, source: Problem | PathLike, /, **changes: Any) -> Problem:
    """As `load`, on all ranks together; a Problem is taken as it is. Raises InputError unless all have the same one.

    A file on a node's own disk may be missing on another node, or be another file there.
    """
    digest, failure = "", None
    with team.together():
        try:
            problem = source if isinstance(source, Problem) else load(source, **changes)
            if team.size > 1:
                stated = json.dumps([problem.identity(), problem.record().get("numerics")], sort_keys=True)
                digest = hashlib.sha256(stated.encode()).hexdigest()
        except InputError as error:
            failure = error
    nodes, digests, failures = zip(*team.allgather((os.uname().nodename, digest, failure)), strict=True)
    if all(failures):
        raise failures[0]
    if len(set(digests)) == 1:
        return problem
    good = failures.index(None)
    odd = next(rank for rank, own in enumerate(digests) if own != digests[good])
    here, there = (f"{nodes[rank]} (rank {rank})" for rank in (odd, good))
    advice = "Keep the problem file and its tables in a folder that all nodes share"
    if failures[odd]:
        raise InputError(f"on {here}: {failures[odd]}. The path is not shared, for {there} reads it. {advice}")
    if isinstance(source, Problem):
        raise InputError(f"{here} has another problem than {there}. {advice}; for a problem on each rank, pass comm=")
    raise InputError(f"{source} is not shared: it, or a table of it, differs between {there} and {here}. {advice}")


def _locate_tables(document: dict[str, Any], source: Path, set_files: list[Any]) -> list[str]:
    """Look for each table's file beside the problem file; and for one of the `set_files`, next in the working folder.

    Returns a note for each that could be either.
    """
    if not isinstance(stated := document.get("table"), Mapping) or not source.is_file():
        return []
    notes, document["table"] = [], dict(stated)
    for name, entries in stated.items():
        if isinstance(entries, Mapping) and isinstance(file := entries.get("file"), str | os.PathLike) and file:
            beside = os.path.join(os.path.dirname(source), os.path.expanduser(file))
            if file in set_files and os.path.exists(file):
                if not os.path.exists(beside):
                    continue
                if not os.path.samefile(file, beside):
                    notes.append(f"table.{name} is read from {beside}, not from the {file} in the working directory")
            document["table"][name] = {**entries, "file": beside}
    return notes


def read_bytes(source: PathLike) -> bytes:
    """Return the contents of a problem file, or of the built-in problem of that name."""
    with explaining_os_error(f"cannot read {source}"):
        path = Path(source)
        if not path.is_file() and str(source) in examples.names():
            return examples.text(str(source)).encode()
        if not path.exists() and not path.suffix and len(path.parts) == 1:
            if os.path.isfile(f"{source}.toml"):
                raise InputError(f"there is no file {source}; did you mean '{source}.toml'?")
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
        first_table = path[:depth] == ["table"] and not entries  # beside others, a new name is more likely a slip
        if step not in entries and step not in optional and not first_table:
            raise unknown("table", step, entries, f"cannot set {name}")
        if not isinstance(inner := entries.get(step, {}), Mapping):
            raise InputError(f"cannot set {name}: {step} is not a table")
        entries[step] = entries = dict(inner)
    return entries, key
