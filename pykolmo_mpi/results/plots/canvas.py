"""A figure that needs no display, saved under its name only when whole."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import InputError, unknown
from ...storage.output import Output

FORMATS = ("png", "pdf", "svg", "jpg")
_NO_GLYPH = "the font lacks some characters of the title or the names; set font.family in a matplotlibrc"


def check_picture(output: Output | None) -> str:
    """The picture's format. Call it before long work, for it raises what `canvas` would."""
    kind = output.path.suffix.lower().lstrip(".") if output else ""
    if output and kind not in FORMATS:
        raise unknown("picture format", kind, FORMATS, output.shown)
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("drawing needs matplotlib: pip install matplotlib") from None
    return kind


@contextmanager
def canvas(output: Output | None, size: tuple[float, float]) -> Iterator[Any]:
    """Yield a matplotlib figure of that size in inches, and save it to any `output` if the block ends without error."""
    kind = check_picture(output)
    from matplotlib import rc_context

    from .figure import Figure

    # The user's titles and names are plain text, whatever a matplotlibrc says.
    with rc_context({"text.usetex": False}), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = Figure(figsize=size, dpi=110, constrained_layout=True)
        yield figure
        if output:
            with output.writing() as path:
                figure.savefig(path, format=kind)
    texts = (str(entry.message) for entry in caught)
    for text in dict.fromkeys(_NO_GLYPH if text.startswith("Glyph") else text for text in texts):
        print(f"warning: {text}", file=sys.stderr, flush=True)


def plain(text: str) -> str:
    """The user's text, safe from being read as mathematics."""
    return text.replace("$", r"\$")
