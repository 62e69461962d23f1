"""What the ends of the x ranges do to a step."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.forms import Matrix
from ..model.paths import folded
from ..model.variables import Diffusive

CORNER_BOUNCES = 8
_CLEARANCE = 1e-10  # as a share of a variable's size: too little to matter, and far above rounding
NEGLIGIBLE_EXPONENT = 37.0  # 1 - exp(-37) rounds to 1


def confine(variables: Sequence[Diffusive], x: np.ndarray, a: Matrix) -> None:
    """Mirrors x at reflecting ends, and wraps it at periodic ones.

    No flux passes a wall if the push is along the conormal, a row of `a`. It moves correlated variables
    too, perhaps through another wall.
    """
    reflecting = [i for i, variable in enumerate(variables) if "reflecting" in variable.boundary]
    for _ in range(CORNER_BOUNCES):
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


def unwrapped(variables: Sequence[Diffusive], x: np.ndarray, unconfined: np.ndarray) -> np.ndarray:
    """The values `x`, with the whole turns that `confine` took from the `unconfined` ones."""
    x = x.copy()
    for values, earlier, variable in zip(x, unconfined, variables, strict=True):
        if variable.periodic:
            period = np.ptp(variable.range)
            values += period * np.rint((earlier - values) / period)
    return x


def survival(variables: Sequence[Diffusive], before: np.ndarray, after: np.ndarray, a: Matrix, dt: Any) -> np.ndarray:
    """The chance that a Brownian bridge from `before` to `after` touches no absorbing end."""
    chance = np.ones(before.shape[1])
    for i, variable in enumerate(variables):
        for end in _ends(variable, "absorbing"):
            chance *= _untouched(before[i] - end, after[i] - end, a[i][i] * dt)
    return chance


class Stops:
    """Which paths have stopped, for each variable that has a stopping wall.

    A path stops when the chance that its bridges have touched no such wall falls below its own uniform number in
    `luck`, which has axes (variable, path). All strides share that number, and so stop the same paths if they can.
    """

    def __init__(self, variables: Sequence[Diffusive], luck: np.ndarray) -> None:
        self._ends = {i: ends for i, variable in enumerate(variables) if (ends := _ends(variable, "stopping"))}
        self._luck, self._chance = luck, np.ones(luck.shape)

    @property
    def free(self) -> np.ndarray:
        """Whether each (variable, path) has yet to stop."""
        return self._chance > self._luck

    def silence(self, drift: list[np.ndarray], a: Matrix) -> tuple[list[np.ndarray], Matrix]:
        """The drift and the diffusion, with none for a variable that has stopped."""
        if not self._ends:
            return drift, a
        free = self.free
        return (
            [values * on for values, on in zip(drift, free, strict=True)],
            [[entry * (free[i] & free[j]) for j, entry in enumerate(row)] for i, row in enumerate(a)],
        )

    def catch(self, before: np.ndarray, after: np.ndarray, a: Matrix, dt: Any) -> None:
        """Put on the wall, in `after`, each variable that stops in this step."""
        for i, ends in self._ends.items():
            free = self._chance[i] > self._luck[i]
            misses = np.array([_untouched(before[i] - end, after[i] - end, a[i][i] * dt) for end in ends])
            self._chance[i] *= misses.prod(axis=0)
            caught = np.flatnonzero(free & (self._chance[i] <= self._luck[i]))
            after[i, caught] = np.array(ends)[misses[:, caught].argmin(axis=0)]

    def hold(self, x: np.ndarray) -> None:
        """Stop each variable that an event has put on a stopping wall."""
        for i, ends in self._ends.items():
            self._chance[i, np.isin(x[i], ends)] = 0

    def part(self, paths: np.ndarray) -> "Stops":
        """A copy for these `paths` alone."""
        part = copy.copy(self)
        kept = paths if self._ends else slice(len(paths))  # with no such wall all paths are alike
        part._luck, part._chance = self._luck[:, kept], self._chance[:, kept]
        return part

    def merge(self, paths: np.ndarray, part: "Stops") -> None:
        """Take back the `part` that holds these `paths`."""
        if self._ends:
            self._chance[:, paths] = part._chance


def any_stopping(variables: Sequence[Diffusive]) -> bool:
    """Whether any of them has a stopping wall."""
    return any(_ends(variable, "stopping") for variable in variables)


def clearance(variable: Diffusive, end: float) -> float:
    """How far inside the wall at `end` the drift and the diffusion are read, for they may be singular on it."""
    size = np.ptp(variable.range) if variable.bounded else abs((variable.start or 0) - end) or 1
    return float(max(_CLEARANCE * size, _CLEARANCE / 100 * abs(end)))


def off_walls(variables: Sequence[Diffusive], x: np.ndarray) -> list[np.ndarray]:
    """The values, each at least its `clearance` inside the reflecting and the stopping walls."""
    inside = list(x)
    for i, variable in enumerate(variables):
        for end in (*_ends(variable, "reflecting"), *_ends(variable, "stopping")):
            gap = clearance(variable, end)
            inside[i] = (
                np.maximum(inside[i], end + gap) if end == variable.range[0] else np.minimum(inside[i], end - gap)
            )
    return inside


def _ends(variable: Diffusive, kind: str) -> list[float]:
    return [
        end for end, own in zip(variable.range, variable.boundary, strict=True) if own == kind and math.isfinite(end)
    ]


def _untouched(first: np.ndarray, last: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The chance that a bridge between these distances from a wall misses it. `spread` is half its step's variance."""
    exponent, chance = first * last / np.maximum(spread, 1e-200), np.ones(len(first))
    near = np.flatnonzero(exponent < NEGLIGIBLE_EXPONENT)
    chance[near] = -np.expm1(-np.maximum(exponent[near], 0))
    return chance


def _mirrored(variable: Diffusive, x: np.ndarray) -> np.ndarray:
    """Mirror x at the reflecting ends only. Values inside them are kept to the last bit."""
    low = variable.range[0] if variable.boundary[0] == "reflecting" else -math.inf
    high = variable.range[1] if variable.boundary[1] == "reflecting" else math.inf
    mirrored, outside = x.copy(), np.flatnonzero((x < low) | (x > high))
    mirrored[outside] = folded(x[outside], low, high)
    return mirrored
