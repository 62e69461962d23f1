"""Where a figure has its weight, and how well each contour is conditioned for it, by Chernoff's bounds."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..model.coefficient import Point
from .cumulants import Cumulants

_SAMPLES = 500  # of y, which crowd round the mean; and a fifth as many, which crowd towards each limit
_TAIL = 4  # the rarity at which a far tail begins, about three deviations out
_NEAR, _FALL = (
    5,
    0.8,
)  # a depth; and the power of it by which rarity grows, which is 1/2 in a normal tail, and at most 1
_MOST_DEPTH = 15  # the most that bad conditioning adds to the depth; with more, rounding rules in any case

log_sum = np.logaddexp.reduce


class Target(NamedTuple):
    """What the planner needs to know of a figure.

    Attributes:
        variable: The number of its y.
        payoff: Takes a point of x variables, values of y along a last axis, and each one's rarity, which is about
            -log P(Y beyond y), with the sign of its side of the mean.
        x_names: The x variables that the payoff uses.
        given: The values of x on which the figure is conditioned.
        marks: Gives values of y, between two limits, at which the payoff may have a narrow feature.
        name: Set if the payoff must be defined wherever it is read, as it need not be beside a guess at another y.
    """

    variable: int
    payoff: Callable[[Point, np.ndarray, np.ndarray], np.ndarray]
    x_names: frozenset[str]
    given: Mapping[str, float]
    marks: Callable[[float, float], np.ndarray]
    name: str | None = None


class Weight:
    """A target's payoff, weighed against the chain's law. All sizes are logarithms, relative to the mass.

    Attributes:
        size: A bound on the figure; -inf if the payoff is 0 wherever the chain can go.
        rarity: That of the value of y which contributes most.
        two_sided: Whether it lies mostly in one far tail, but has weight on the other side of the mean too.
        undefined: Whether the payoff is not a number on paths that matter.
        signed: Whether the payoff takes both signs.
        rarest: That of the rarest paths which still matter to the figure.
    """

    def __init__(self, cumulants: Cumulants, target: Target, depth: float) -> None:
        self._cumulants, self._depth, grid = cumulants, depth, cumulants.chain.grid
        self._y = y = _sample(cumulants, target)
        self._moved = np.outer(cumulants.tilts, y - cumulants.mean)
        self._chosen, masses = np.ones([1] * len(grid.axes)), cumulants.log_masses.reshape(-1, *grid.shape)
        for k, axis in enumerate(grid.axes):
            if axis.name in target.given:
                distances = np.abs(axis.nodes - target.given[axis.name]) + np.where(axis.absorbing, np.inf, 0)
                self._chosen = self._chosen * grid.along(k, distances == distances.min())
        with np.errstate(divide="ignore"):
            masses = masses + np.log(self._chosen)
            for k, axis in enumerate(grid.axes):
                masses = masses if axis.name in target.x_names else log_sum(masses, axis=k + 1, keepdims=True)
            self._shape, masses = masses.shape[1:], masses.reshape(len(masses), -1)
            chance_of_given = float(np.nan_to_num(log_sum(masses[0]), neginf=0))
            self._masses = masses - chance_of_given
            self._totals = log_sum(self._masses, axis=1)
            self._chance = _least(self._totals[:, None], self._moved)[0]
            places = np.ix_(*(np.where(axis.stopping, axis.nodes, axis.samples) for axis in grid.axes))
            point = {axis.name: at[..., None] for axis, at in zip(grid.axes, places, strict=True)}
            values = target.payoff(point, y, -self._chance * np.sign(y - cumulants.mean))
            values = np.broadcast_to(values, (*self._shape, len(y))).reshape(-1, len(y))
            undefined, values = np.isnan(values), np.nan_to_num(values)
            self._payoff = np.log(np.abs(values))
        chances = _least(self._masses, self._moved)
        self.undefined = bool(log_sum(np.where(undefined, chances, -np.inf), axis=0).max() > -depth)
        self._parts = self._payoff + chances
        self._shares = log_sum(self._parts, axis=0)
        self.size, self.rarity = float(self._shares.max()), float(-self._chance[self._shares.argmax()])
        counted = self._parts > self.size - depth
        self.signed = bool((values[counted] > 0).any() and (values[counted] < 0).any())
        above = y[counted.any(axis=0)] > cumulants.mean
        self.two_sided = bool(above.any() and not above.all() and self.rarity > _TAIL)
        # The chain's far tails are too heavy, so the figure's fall is read near its peak, and continued.
        peak = float(np.nan_to_num(-chances.ravel()[self._parts.argmax()], posinf=0))
        near = -chances[self._parts > self._parts.max() - _NEAR].min(initial=0) - peak
        self.rarest = peak + max(depth, near * (depth / _NEAR) ** _FALL) - chance_of_given

    def conditions(self) -> np.ndarray:
        """For each tilt, the factor by which the terms of the sum exceed the figure; and so its errors do, too."""
        bounds = [
            log_sum(masses + (self._payoff[:, kept] - moved[kept]).max(axis=1))
            for j, (masses, moved) in enumerate(zip(self._masses, self._moved, strict=True))
            for kept in [self._kept(j, self._depth)]
        ]
        return np.nan_to_num(np.array(bounds) - self.size, nan=np.inf, neginf=np.inf, posinf=np.inf)

    def window(self, j: int, condition: float) -> tuple[float, float]:
        """The values of y that hold both the figure, and the law under tilt number `j`."""
        kept = np.flatnonzero(self._kept(j, self._depth + np.clip(condition, 0, _MOST_DEPTH)))
        return float(self._y[max(kept[0] - 1, 0)]), float(self._y[min(kept[-1] + 1, len(self._y) - 1)])

    def final(self, j: int) -> np.ndarray:
        """The weight, under tilt number `j`, of a path that ends at each node."""
        grid, best = self._cumulants.chain.grid, self._parts.max(axis=1)
        if len(best) == 1:
            return grid.field(self._chosen)
        with np.errstate(invalid="ignore"):
            logs = np.nan_to_num(best - self._masses[j], nan=-np.inf, posinf=-np.inf)
        return grid.field(self._chosen * np.exp(logs - logs.max()).reshape(self._shape))

    def _kept(self, j: int, depth: float) -> np.ndarray:
        tilted = self._chance + self._moved[j] - self._totals[j]
        return (self._shares > self.size - self._depth) | (tilted >= min(-depth, tilted.max()))


def _least(masses: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """The best of the bounds, as (node, y). A mass that has underflowed under some tilt bounds nothing."""
    bound = np.repeat(masses[0][:, None], moved.shape[1], axis=1)
    for own, shift in zip(np.where(np.isfinite(masses), masses, np.inf), moved, strict=True):
        np.minimum(bound, own[:, None] - shift, out=bound)
    return bound


def _sample(cumulants: Cumulants, target: Target) -> np.ndarray:
    mean, deviation = cumulants.mean, cumulants.deviation
    low, high = min(cumulants.limits[0], mean - deviation / 8), max(cumulants.limits[1], mean + deviation / 8)
    first, last = np.arcsinh((np.array([low, high]) - mean) / deviation)
    around = mean + deviation * np.sinh(np.linspace(first, last, _SAMPLES))
    shares, marks = np.geomspace(1e-9, 1, _SAMPLES // 5), np.sort(target.marks(low, high))
    beside = [marks + way * 1e-9 * (deviation + np.abs(marks)) for way in (-1, 1)]
    found = [around[1:-1], low + (mean - low) * shares, high - (high - mean) * shares, *beside]
    found = np.unique(np.concatenate([*found, (np.append(marks, high) + np.append(low, marks)) / 2]))
    return found[(low < found) & (found < high)]
