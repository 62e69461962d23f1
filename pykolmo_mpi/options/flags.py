"""Settings as the flags that a user would type."""

import shlex
from typing import Any

from .options import flag


def as_flags(settings: dict[str, Any]) -> str:
    """Return recorded settings as the flags that would repeat them, quoted for a shell."""

    def text(value: Any, separators: str = ",:") -> str:
        if isinstance(value, list):
            value = [*value[:3], "...", value[-1]] if len(value) > 64 else value  # as the breaks of a long table
            return separators[0].join(text(entry, separators[1:]) for entry in value)
        return str(value).removesuffix(".0")

    flags = [
        [flag(name)] if value is True else [flag(name), text(value, ":" if name == "grading" else ",:")]
        for name, value in settings.items()
        if value
    ]
    return shlex.join(sum(flags, []))
