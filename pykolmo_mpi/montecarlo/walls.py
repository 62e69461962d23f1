"""What the ends of the x ranges do to a step."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.forms import Matrix
from ..model.paths import folded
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
        if variable.periodic:
            values[:] = folded(values, *variable.range, periodic=True)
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
    """Mirror x at the reflecting ends only. Values inside them are kept to the last bit."""
    low = variable.range[0] if variable.boundary[0] == "reflecting" else -math.inf
    high = variable.range[1] if variable.boundary[1] == "reflecting" else math.inf
    mirrored, outside = x.copy(), np.flatnonzero((x < low) | (x > high))
    mirrored[outside] = folded(x[outside], low, high)
    return mirrored
