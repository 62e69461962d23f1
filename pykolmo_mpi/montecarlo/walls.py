"""What the ends of the x ranges do to a step."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.forms import Matrix
from ..model.variables import Diffusive

_CORNER_BOUNCES = 8
_NEGLIGIBLE_EXPONENT = 37.0  # 1 - exp(-37) rounds to 1


def confine(variables: Sequence[Diffusive], x: np.ndarray, a: Matrix) -> None:
    """Mirrors x at reflecting ends, and wraps it at periodic ones.

    No flux passes a wall if the push is along the conormal, a row of `a`. It moves correlated variables
    too, perhaps through another wall.
    """
    reflecting = [i for i, variable in enumerate(variables) if "reflecting" in variable.boundary]
    for _ in range(_CORNER_BOUNCES):
        moved = False
        for i in reflecting:
            push = _mirrored(variables[i], x[i]) - x[i]
            if push.any():
                moved = True
                for j in range(len(x)):
                    x[j] += push if j == i else push * (a[i][j] / np.where(a[i][i] > 0, a[i][i], 1))
        if not moved:
            break
    for values, variable in zip(x, variables, strict=True):
        low, high = variable.range
        if variable.periodic:
            values[:] = low + (values - low) % (high - low)
        elif "reflecting" in variable.boundary:
            values[:] = _mirrored(variable, values)


def survival(variables: Sequence[Diffusive], before: np.ndarray, after: np.ndarray, a: Matrix, dt: float) -> np.ndarray:
    """The chance that a Brownian bridge from `before` to `after` touches no absorbing end."""
    chance = np.ones(before.shape[1])
    for i, variable in enumerate(variables):
        for end, kind in zip(variable.range, variable.boundary, strict=True):
            if kind == "absorbing" and math.isfinite(end):
                exponent = (before[i] - end) * (after[i] - end) / np.maximum(a[i][i] * dt, 1e-200)
                near = np.flatnonzero(exponent < _NEGLIGIBLE_EXPONENT)
                chance[near] *= -np.expm1(-np.maximum(exponent[near], 0))
    return chance


def _mirrored(variable: Diffusive, x: np.ndarray) -> np.ndarray:
    low, high = (
        end if kind == "reflecting" else open_end
        for end, kind, open_end in zip(variable.range, variable.boundary, (-math.inf, math.inf), strict=True)
    )
    outside = np.flatnonzero((x < low) | (x > high))
    mirrored, beyond = x.copy(), x[outside]
    if math.isfinite(high - low):
        mirrored[outside] = np.maximum(high - np.abs((beyond - low) % (2 * (high - low)) - (high - low)), low)
    else:
        mirrored[outside] = 2 * (low if math.isfinite(low) else high) - beyond
    return mirrored
