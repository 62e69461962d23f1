"""How the coefficients behave at a wall, and what that means for the paths and the density (Feller, 1952)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.noise_terms import gains_per_step
from ..model.problem import Problem
from .axis import Axis

_REGULAR = 1e-3  # a power this near 0 is 0, as far as a difference can tell
_PROBE_SHARES = np.array([0.5, 0.27, 0.81])  # of the other axes, and of the time


class Wall(NamedTuple):
    """At a distance d from it, the diffusion a goes like d^beta, and the inward drift like alpha a/d."""

    place: float
    kind: str
    alpha: float
    beta: float
    gamma: float = math.inf  # the variance rate of what Y gains from the steps of X goes like d^gamma

    @property
    def attainable(self) -> bool:
        """Whether a path can reach it."""
        return self.alpha < 1 - _REGULAR and self.beta < 2 - _REGULAR

    @property
    def density_power(self) -> float:
        """The density goes like d to this power. At -1 or below, a reflecting wall holds an atom."""
        return 1 - self.beta if self.attainable and self.kind != "reflecting" else self.alpha - self.beta

    @property
    def error_power(self) -> float:
        """The cell at the wall adds an error, to any integral of the density, like its width to this power."""
        own = 2 - self.beta + (0 if self.attainable and self.kind != "reflecting" else max(self.density_power + 1, 0))
        return min(own, max(self.density_power + 1, 0) + self.gamma)

    @property
    def misfit(self) -> float:
        """How far, relatively, a polynomial through the cell averages misses the density in the first cell."""
        power = self.density_power
        return 1.0 if power <= _REGULAR - 1 else min(0.06 * abs(math.sin(math.pi * power)) / min(1, 1 + power) ** 2, 1)


def reactive_walls(problem: Problem, axis: Axis, k: int) -> list[int]:
    """The sides on which axis `k` ends at a wall that has a reactivity."""
    ends = enumerate(zip((axis.low, axis.high), problem.x[k].range, strict=True))
    return [side for side, (end, wall) in ends if end == wall and (k, side) in problem.form.reactivity]


def singular_walls(problem: Problem, axes: Sequence[Axis], k: int) -> dict[int, Wall]:
    """The ends of axis `k`, by side, that are the problem's own walls and where a coefficient vanishes or blows up.

    Of a few values of the other variables, that with the most mass at the wall speaks for all.
    """
    axis, x, found = axes[k], problem.x[k], {}
    if x.periodic or x.states or not any(x.name in coefficient.variables for coefficient in problem.form.coefficients):
        return {}
    for side, (end, inward) in enumerate([(axis.low, 1), (axis.high, -1)]):
        if end != x.range[side]:
            continue
        distances = max(1e-9 * (axis.high - axis.low), 1e-9 * abs(end)) * np.array([1, 2])
        walls = []
        for share in _PROBE_SHARES:
            at = [end + inward * distances if j == k else other.stretch(share) for j, other in enumerate(axes)]
            point = problem.point(at, problem.t0 + share * (problem.T - problem.t0))
            steps = [distances / 4 if j == k else 1e-4 * (other.high - other.low) for j, other in enumerate(axes)]
            a, drift = problem.form.diffusion(point)[k][k] + 0 * distances, problem.form.drift(point, steps)[k]
            if a.all():  # the nearer value is extrapolated to the wall, which takes out what is regular
                alpha, beta = inward * drift * distances / a, math.log2(a[1] / a[0])
                gains = a * sum(own.unchecked(point) ** 2 for own in gains_per_step(problem, k))
                gamma = (
                    round(math.log2(gains[1] / gains[0]), 5) if np.isfinite(gains).all() and gains.all() else math.inf
                )
                walls.append(Wall(end, x.boundary[side], round(2 * alpha[0] - alpha[1], 5), round(beta, 5), gamma))
        if walls := [wall for wall in walls if max(abs(wall.alpha), abs(wall.beta)) > _REGULAR]:
            found[side] = min(walls, key=lambda wall: wall.alpha - wall.beta)
    return found
