"""Fronts: where a diffusivity changes without a jump, but within less than a step. Most steps miss its slope there."""

from collections.abc import Callable

import numpy as np

from ..model.variables import Diffusive
from .walls import clearance

_SCAN = 4096
_PER_STEP = 8  # points in a step's standard deviation
_LONGEST_CELL = 10  # in those standard deviations; a longer one is cut short
_LEAST_HEIGHT = 0.05  # in the logarithm of the volatility
_SHARP = 0.75  # on half the scale a front keeps its height, a kink has half of it, and a smooth bend an eighth
_BESIDE_SINGULAR = 6  # standard deviations from a wall at which the diffusivity follows a power of the distance


def find_front(
    variable: Diffusive, visited: np.ndarray, edges: np.ndarray, spread_at: Callable[[np.ndarray], np.ndarray]
) -> float | None:
    """The place of the highest one among the `visited` values, apart from the jumps at the `edges`.

    `spread_at` gives the standard deviation of a step from each of some places.
    """
    from scipy.ndimage import maximum_filter1d

    at = np.union1d(np.linspace(visited.min(), visited.max(), _SCAN), visited)
    spread = np.maximum(spread_at(at), 1e-100)
    smooth = np.searchsorted(edges, at[:-1], side="left") == np.searchsorted(edges, at[1:], side="right")
    level = np.append(0, np.cumsum(np.diff(np.log(spread)) * smooth))
    way = np.append(0, np.cumsum(np.minimum(np.diff(at) / np.maximum(spread[1:], spread[:-1]), _LONGEST_CELL)))
    first, last = (_BESIDE_SINGULAR * _singular(variable, side, spread_at) for side in (0, 1))
    if not len(even := np.arange(first, way[-1] - last, 1 / _PER_STEP)):
        return None

    def height(scale: float) -> np.ndarray:
        around = np.interp(even[:, None] + scale * np.array([-1, -0.5, 0.5, 1]), way, level)
        return np.abs(around @ [1, -2, 2, -1])

    fine = height(1)
    sharp = fine * (fine > _SHARP * maximum_filter1d(height(2), 4 * _PER_STEP))
    return float(np.interp(even[sharp.argmax()], way, at)) if sharp.max() > _LEAST_HEIGHT else None


def _singular(variable: Diffusive, side: int, spread_at: Callable[[np.ndarray], np.ndarray]) -> bool:
    if variable.periodic or not np.isfinite(end := variable.range[side]):
        return False
    near, far = spread_at(end + (1 - 2 * side) * clearance(variable, end) * np.array([1, 2]))
    return not np.isclose(near, far, rtol=1e-3, atol=0)
