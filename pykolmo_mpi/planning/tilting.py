"""The pilot for a line of complex wavenumbers that the user names."""

import numpy as np

from ..model.coefficient import Point
from ..model.problem import Problem
from ..model.variants import Tilt, tilted, y_starts
from .chain import CELLS, Chain
from .chain_pilot import as_chain, pilot_axes
from .far_field import diverges, share_in_tail_of_size
from .pilot import Pilot
from .planner import make_pilot


def tilt_for(
    problem: Problem, exponents: tuple[float, ...], times: tuple[float, ...], tolerance: float | None
) -> tuple[Tilt, Pilot] | None:
    """The tilt, scaled to leave a mass near 1, and the pilot of the tilted problem. None if that mass is infinite."""
    tilt = Tilt(exponents, y_starts(problem))

    def weight(point: Point) -> np.ndarray:
        return np.exp(sum(a * (point[y.name] - at) for y, a, at in zip(problem.y, exponents, tilt.origin, strict=True)))

    plain = make_pilot(problem, times, tolerance)
    if diverges(problem, plain, weight) or share_in_tail_of_size(problem, plain, weight)[0] > (tolerance or 1e-6):
        return None
    unscaled = tilted(problem, tilt)
    pilot = make_pilot(unscaled, times, tolerance)
    if problem.dimensions not in CELLS:
        return tilt, pilot
    chain = Chain(unscaled, as_chain(unscaled, pilot_axes(unscaled, pilot)), times)
    return tilt._replace(log_scale=float(chain.log_masses(chain.intervals())[-1])), pilot
