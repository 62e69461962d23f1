"""The built-in problems: ordinary problem files that ship in the package."""

import os
from pathlib import Path

from ..errors import unknown

_FOLDER = Path(__file__).parent / "builtin"


def names() -> list[str]:
    """Return the names of the built-in problems, sorted."""
    return sorted(name.removesuffix(".toml") for name in os.listdir(_FOLDER) if name.endswith(".toml"))


def text(name: str) -> str:
    """Return the file of a built-in problem. Raises InputError if there is none of that name."""
    if name not in names():
        raise unknown("built-in problem", name, names())
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
