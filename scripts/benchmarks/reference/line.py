"""One diffusion in units of its own, by formulas in z that both NumPy and a problem file can read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

_NAMES = ("exp", "sqrt", "abs", "sin", "cos", "tanh", "where", "pi", "floor", "ceil", "mod")
_FUNCTIONS = {name: getattr(np, name) for name in _NAMES}


def evaluate(formula, z=0.0, **others):
    return eval(formula, dict(_FUNCTIONS), {"z": z, **others}) + np.zeros_like(z, dtype=float)


class Table(NamedTuple):
    at: np.ndarray
    values: np.ndarray
    interpolation: str

    def __call__(self, z):
        z = np.clip(z, self.at[0], self.at[-1])
        if self.interpolation == "step":
            return self.values[np.searchsorted(self.at, z, "right") - 1]
        if self.interpolation == "cubic":
            return CubicSpline(self.at, self.values)(z)
        return np.interp(z, self.at, self.values)


@dataclass(frozen=True)
class Line:
    """dz = (drift + pole * diffusivity / z) dt + sqrt(2 diffusivity) dW, by Itô.

    dY = rate dt + noise dB + along dz, where B has the `correlation` with W.
    """

    edges: tuple  # of the elements, with one on every jump and kink
    walls: tuple  # a kind of wall at each end, or "open" where an infinite range is cut
    start: float | str  # a point, or a density
    drift: str = "0"
    diffusivity: str = "1"
    rate: str = "z"
    killing: str = "0"
    pole: float = 0
    power: float = 1  # the elements are polynomials in z^(1/power), or in log z if this is 0
    singular: bool = False  # at the lower wall, which is then at 0
    jumps: tuple = ()  # of the diffusivity, where the density has two values
    noise: str = "0"
    correlation: str = "0"
    along: str = "0"
    stratonovich: bool = False
    fickian: bool = False  # the flux is then drift * u - diffusivity * u', and the density is continuous
    reactivity: tuple = (0, 0)
    table: Table | None = None  # which the formulas call as f(z)

    @property
    def noisy(self):
        return (self.noise, self.along) != ("0", "0")

    def value(self, formula, z):
        return evaluate(formula, z, f=self.table)
