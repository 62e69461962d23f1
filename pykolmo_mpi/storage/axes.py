"""An x axis as the plain data that a result keeps."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ..discretization.axis import Axis
from ..discretization.cell_axis import CellAxis
from ..discretization.state_axis import StateAxis


def axis_record(axis: Axis) -> dict[str, Any]:
    """Its fields. Only a fitted axis has `faces`, and only a discrete one `states`."""
    return asdict(axis)


def format_version(axes: Sequence[Axis]) -> int:
    """The lowest version of the format that can hold these axes, so that older readers open what they can."""
    return 2 if any(axis.fitted or axis.discrete for axis in axes) else 1


def read_axis(entries: dict[str, Any]) -> Axis:
    """The inverse of `axis_record`, once the record has passed through JSON."""
    typed = {"boundary": tuple(entries["boundary"]), "width": float(entries["width"])}
    entries = {**entries, **typed, "foci": tuple(map(tuple, entries["foci"]))}
    if "states" in entries:
        return StateAxis(**{**entries, "states": tuple(entries["states"])})
    return CellAxis(**{**entries, "faces": tuple(entries["faces"])}) if "faces" in entries else Axis(**entries)
