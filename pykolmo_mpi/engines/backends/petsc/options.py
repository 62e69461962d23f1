"""The text of --petsc-options, kept apart from any other use of PETSc in the process."""

import ctypes
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ....errors import InputError

PREFIX = "pykolmo_"
_FOR_LIBRARY = re.compile(r"(log_|info|memory_view|malloc_|options_)")


def split_options(text: str) -> tuple[list[str], dict[str, str | None]]:
    """The words for PETSc's start, such as -log_view, and the solver's options by name."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"--petsc-options: {error}") from None
    options: dict[str, str | None] = {}
    name = None
    for word in words:
        if re.match(r"-[A-Za-z]", word):
            name = word[1:]
            options[name] = None
        elif name is None or options[name] is not None:
            raise InputError(f"--petsc-options: expected an option such as -pc_type, but found {word!r}")
        else:
            options[name] = word
    for_library: list[str] = []
    for name in list(filter(_FOR_LIBRARY.match, options)):
        for_library += filter(None, [f"-{name}", options.pop(name)])
    return for_library, options


class PetscOptions:
    def __init__(self, petsc: Any, text: str) -> None:
        self._petsc = petsc
        _, self.given = split_options(text)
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
        return [f"-{name}" for name in self.given if not self._used(name)]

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
