"""One diffusion in units of its own, by formulas in z that both NumPy and a problem file can read."""

from dataclasses import dataclass

import numpy as np

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "sqrt", "abs", "sin", "cos", "tanh", "where", "pi")}


def evaluate(formula, z=0.0, **others):
    return eval(formula, dict(_FUNCTIONS), {"z": z, **others}) + np.zeros_like(z, dtype=float)


@dataclass(frozen=True)
class Line:
    """dz = (drift + pole * diffusivity / z) dt + sqrt(2 diffusivity) dW, by Itô, and dY = rate dt."""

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
