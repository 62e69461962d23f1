"""An x axis as the plain data that a result keeps."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ..discretization.axis import Axis


def axis_record(axis: Axis) -> dict[str, Any]:
    return asdict(axis)


def format_version(axes: Sequence[Axis]) -> int:
    return 1


def read_axis(entries: dict[str, Any]) -> Axis:
    boundary, foci = tuple(entries["boundary"]), tuple(map(tuple, entries["foci"]))
    return Axis(**{**entries, "boundary": boundary, "foci": foci, "width": float(entries["width"])})
