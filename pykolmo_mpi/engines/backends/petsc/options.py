"""The options for PETSc's solvers, kept apart from any other use of PETSc in the process."""

import ctypes
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ....errors import InputError, explaining_os_error
from ....parallel.team import Team

PREFIX = "pykolmo_"
_FOR_LIBRARY = re.compile(r"(log_|info|memory_view|malloc_|options_)")
_FOR_SOLVER = re.compile(rf"{PREFIX}(.+)|((?:ksp|pc|mg|sub|mat)_.+)")

Values = dict[str, str | None]
_inherited: Values = {}  # module state, as PETSc starts once in a process


def read_options(text: str, team: Team) -> Values:
    """The options by name, with those of each -options_file in its place. Rank 0 reads the files for all."""
    return team.on_root(lambda: _parse(text, "--petsc-options")) if text else {}


def _parse(text: str, source: str, reading: tuple[Path, ...] = ()) -> Values:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    options: Values = {}
    while words:
        if not _is_name(word := words.pop(0)):
            raise InputError(f"{source}: expected an option such as -pc_type, but found {word!r}")
        name, value = word[1:], words.pop(0) if words and not _is_name(words[0]) else None
        if name.lower() == "options_file":
            options |= _read_file(value, source, reading)
        elif name.lower().startswith(("options_file", "options_string", "prefix_p")):
            raise InputError(f"{source}: {word} is not supported; write the options out, here or in an -options_file")
        else:
            options[name] = value
    return options


def _is_name(word: str) -> bool:
    return bool(re.match(r"-[A-Za-z]", word))


def _read_file(name: str | None, source: str, reading: tuple[Path, ...]) -> Values:
    if not name:
        raise InputError(f"{source}: -options_file needs the name of a file")
    # A pipe would be empty for the second engine that reads it.
    if name.endswith((".yaml", ".yml", ".json")) or Path(name).is_fifo():
        raise InputError(f"{source}: {name} is not a plain options file; write lines such as '-pc_type lu'")
    with explaining_os_error(f"{source}: cannot read the options file {name}"):
        text = Path(name).read_text(encoding="utf-8-sig", errors="replace")
    if (path := Path(name).resolve()) in reading:
        raise InputError(f"{source}: the options file {name} includes itself")
    return _parse(re.sub(r"#.*", "", text), name, (*reading, path))


def for_library(options: Values) -> list[str]:
    """The words for PETSc's start, such as -log_view."""
    return [word for name in filter(_FOR_LIBRARY.match, options) for word in (f"-{name}", options[name]) if word]


def inherit(found: Values) -> None:
    """Keep the solver's options among those that PETSc has `found` as it started, as in PETSC_OPTIONS or .petscrc."""
    for name, value in found.items():
        if match := _FOR_SOLVER.fullmatch(name):
            _inherited[match[1] or match[2]] = value or None


class PetscOptions:
    def __init__(self, petsc: Any, options: Values) -> None:
        self._petsc = petsc
        self._asked = {name: value for name, value in options.items() if not _FOR_LIBRARY.match(name)}
        self.given = _inherited | self._asked
        self._database = petsc.Options(PREFIX)
        for name, value in self.given.items():
            self._database.setValue(name, value)

    @property
    def method(self) -> str | None:
        """Which kind of solver they ask for, if any: "multigrid", or "general" for all that needs no grid."""
        if self.given.get("pc_type") == "mg" or any(
            name.startswith(("mg_", "pc_mg_")) for name in self.given if "pc_type" not in self.given
        ):
            return "multigrid"
        return (
            "general"
            if any(name.startswith(("pc_", "sub_", "mat_")) or name == "ksp_type" for name in self.given)
            else None
        )

    @contextmanager
    def defaults(self, values: dict[str, str]) -> Iterator[None]:
        """For the block, adds settings that petsc4py has no call for, by their whole names, unless they are set."""
        database = self._petsc.Options()
        added = [name for name in values if not database.hasName(name)]
        for name in added:
            database.setValue(name, values[name])
        try:
            yield
        finally:
            for name in added:
                database.delValue(name)

    def unused(self) -> list[str]:
        """Inherited options are left out, for they may be meant for other programs too."""
        return [f"-{name}" for name in self._asked if not self._used(name)]

    def _used(self, name: str) -> bool:
        if hasattr(self._database, "used"):
            # Releases differ on whether this method adds the prefix, so it is asked of a database that has none.
            return self._petsc.Options().used(PREFIX + name)
        used = ctypes.c_int(0)  # older petsc4py does not wrap this call
        ctypes.CDLL(self._petsc.__file__).PetscOptionsUsed(None, (PREFIX + name).encode(), ctypes.byref(used))
        return bool(used.value)

    def close(self) -> None:
        for name in self.given:
            self._database.delValue(name)
