"""Everything that a result holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..discrete.axis import Axis
from ..discrete.window import Window
from .stored_array import StoredArray


@dataclass
class Record:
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

    @property
    def coordinates(self) -> dict[str, np.ndarray]:
        return {
            "t": self.times,
            **{a.name: a.nodes for a in self.axes},
            **{w.name: w.nodes for w in self.windows},
        }

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.coordinates.values())
