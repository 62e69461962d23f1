"""The discretisation in y: a periodic window, and the wavenumbers that fit it."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Window:
    """Wavenumbers span [-p_max, p_max] in `count` steps, which makes y periodic over `width`, round `center`."""

    name: str
    p_max: float
    count: int  # the flag np
    points: int  # the flag ny
    center: float

    @property
    def step(self) -> float:
        return 2 * self.p_max / self.count

    @property
    def width(self) -> float:
        return math.pi * self.count / self.p_max

    @property
    def nodes(self) -> np.ndarray:
        return self.center + self.width * (np.arange(self.points) - self.points / 2) / self.points

    @property
    def low(self) -> float:
        return self.center - self.width / 2
