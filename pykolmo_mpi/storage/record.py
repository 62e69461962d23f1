"""Everything that a result holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..discretization.axis import Axis
from ..discretization.window import Window
from ..errors import InputError, as_real
from ..model.relation import Relation
from .evidence import Evidence
from .stored_array import StoredArray


@dataclass
class Record:
    """The contents of a result, in memory or in a file. `layout` writes and reads it, and `Result` interprets it.

    The comment on each array gives its axes. `summary` is the plain data that `Result.summary` returns.
    """

    times: np.ndarray
    axes: tuple[Axis, ...]
    windows: tuple[Window, ...]
    joint: bool  # False if only the marginal was asked for
    density: np.ndarray | StoredArray | None  # (t, x..., y...); None until it is formed
    marginal: np.ndarray  # (t, y...)
    wavenumbers: np.ndarray  # (wavenumber, y variable)
    characteristic: np.ndarray  # (t, wavenumber)
    amplitudes: np.ndarray  # (t, wavenumber): the largest |v| over x
    problem: dict[str, Any]  # the keys of its file
    constants: dict[str, float]  # its parameters that are numbers
    summary: dict[str, Any]
    evidence: Evidence | None = None  # for error bars; None without a tolerance, and in older files
    probabilities: dict[str, np.ndarray] = field(default_factory=dict)  # (t, state), by discrete variable

    @property
    def coordinates(self) -> dict[str, np.ndarray]:
        """The points along each axis of the joint density, by name and in order."""
        return {"t": self.times} | {a.name: a.nodes for a in self.axes} | {w.name: w.nodes for w in self.windows}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the joint density, whether or not it is held."""
        return tuple(len(values) for values in self.coordinates.values())

    @property
    def relation(self) -> Relation | None:
        """How one y is a function of the other, if it is. That y has a law, but no axis."""
        return Relation(**self.summary["relation"]) if self.summary.get("relation") else None

    def time_index(self, time: float | None) -> int:
        """Return the index of an output time, by default the last. Raises InputError if it is complex or not held."""
        time = self.times[-1] if time is None else as_real(time, "time")
        index = find_time(self.times, time)
        if index is None:
            held = ", ".join(f"{t:.10g}" for t in self.times)
            raise InputError(f"--time {time:g} is not in the result, which has {held}; solve with --times")
        return index


def find_time(held: Sequence[float] | np.ndarray, time: float) -> int | None:
    """Return the index of `time` in `held`, to within a millionth of the largest, or None if it is not there."""
    distances = np.abs(np.subtract(held, time))
    return int(distances.argmin()) if len(held) and distances.min() <= 1e-6 * np.abs(held).max() else None
