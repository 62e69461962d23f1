"""The built-in problems: ordinary problem files that ship in the package."""

from pathlib import Path

from ..errors import unknown

_FOLDER = Path(__file__).parent / "builtin"


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def text(name: str) -> str:
    if name not in names():
        raise unknown("built-in problem", name, names())
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
