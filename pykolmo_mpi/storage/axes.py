"""An x axis as the plain data that a result keeps."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ..discretization.axis import Axis
from ..discretization.cell_axis import CellAxis


def axis_record(axis: Axis) -> dict[str, Any]:
    """Its fields. Only a fitted axis has `faces`."""
    return asdict(axis)


def format_version(axes: Sequence[Axis]) -> int:
    """The lowest version of the format that can hold these axes, so that older readers open what they can."""
    return 2 if any(axis.fitted for axis in axes) else 1


def read_axis(entries: dict[str, Any]) -> Axis:
    """The inverse of `axis_record`, once the record has passed through JSON."""
    typed = {"boundary": tuple(entries["boundary"]), "width": float(entries["width"])}
    entries = {**entries, **typed, "foci": tuple(map(tuple, entries["foci"]))}
    return CellAxis(**{**entries, "faces": tuple(entries["faces"])}) if "faces" in entries else Axis(**entries)
