"""Simulated paths of (X, Y): the pilot simulation's, and the parts that `montecarlo` shares with it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .coefficient import Point
from .events import Event, land, refuse_strays
from .forms import Matrix
from .problem import Problem
from .support import Support
from .taming import Step, mean_exp, tame
from .variables import Diffusive

_ZERO: Any = np.float64(0)
_MOST_JUMPS = 200  # of one path in one step of the pilot
_INFINITE = 1e100  # a path that gets this far has exploded, in any units


def draw_starts(
    problem: Problem, support: Support | None, count: int, random: np.random.Generator, power: float = 1
) -> np.ndarray:
    """Return the start values of `count` paths, with axes (variable, path).

    The variables that `support` spans are drawn from its density, raised to `power`. The others, or all if
    `support` is None, begin at their stated start.
    """
    drawn = support.sample(count, random, power) if support else {}
    return np.array([drawn.get(v.name, np.full(count, v.start or 0.0)) for v in problem.variables])


def correlated(covariance: Sequence[Sequence[Any]], independent: np.ndarray) -> np.ndarray:
    """Multiply `independent`, with axes (variable, path), by the Cholesky factor of each path's covariance.

    Each entry of `covariance` is a number, or has one value for each path. The matrix may be singular: a pivot
    that is only rounding error is taken as zero.
    """
    factor: list[list[Any]] = []
    for i, entries in enumerate(covariance):
        row: list[Any] = []
        for j, above in enumerate(factor):
            shared = entries[j] - sum(row[k] * above[k] for k in range(j))
            row.append(shared / np.where(above[j] > 0, above[j], np.inf))
        pivot = entries[i] - sum(entry**2 for entry in row)
        factor.append([*row, np.sqrt(np.where(pivot > 5e-15 * entries[i], pivot, 0) if row else pivot)])
    return np.array([sum(entry * independent[j] for j, entry in enumerate(row)) for row in factor])


def folded(x: np.ndarray, low: float, high: float, periodic: bool = False) -> np.ndarray:
    """Bring x into [low, high], by wrapping it if `periodic`, and otherwise by mirroring it at each finite end."""
    if periodic:
        return low + (x - low) % (high - low)
    if math.isfinite(high - low):
        return np.maximum(high - np.abs((x - low) % (2 * (high - low)) - (high - low)), low)
    if math.isfinite(low):
        return low + np.abs(x - low)
    return high - np.abs(high - x) if math.isfinite(high) else x


def clear_of_walls(x: np.ndarray, variable: Diffusive, step: Any) -> np.ndarray:
    """Move x far enough inside its range that nested central differences over `step` stay inside too."""
    if variable.states:
        return x
    low, high = variable.range
    x = np.maximum(x, low + 3 * step) if math.isfinite(low) else x
    return np.minimum(x, high - 3 * step) if math.isfinite(high) else x


class Paths:
    """The paths of the pilot simulation, from which the grids are first chosen.

    They take Milstein steps, with the drift linearised and integrated exactly so that the steps stay stable, and
    `taming` repairs a step across which that is too crude. They
    are reflected at every wall that is not periodic, whatever its kind, and carry no weights.

    Parameters
    ----------
    problem : Problem
    noise_scale : ndarray
        The factor on each path's noise, in Stratonovich's sense. Larger noise samples the tails: by large
        deviations, a path at scale 2 gets as far with the probability of 3 standard deviations as one at scale 1
        does with that of 6. Its length is even, for path k and path k + count/2 are an antithetic pair.
    random : numpy.random.Generator

    Attributes
    ----------
    x, y : ndarray
        The present values, with axes (variable, path).
    """

    def __init__(self, problem: Problem, noise_scale: np.ndarray, random: np.random.Generator) -> None:
        self.problem, self.noise_scale, self.random = problem, noise_scale, random
        support = problem.support if problem.initial else None
        starts = np.empty((len(problem.variables), len(noise_scale)))
        for scale, count in zip(*np.unique(noise_scale, return_counts=True), strict=True):
            starts[:, noise_scale == scale] = draw_starts(problem, support, count, random, power=scale**-2)
        self.x, self.y = np.split(starts, [len(problem.x)])
        self.stiffness = 0.0  # the most that a step has changed the coefficients; below 0.3 or so is sound
        self.mixing = np.zeros(len(problem.x))  # roughly how many times each x has forgotten its past
        self.touched = np.zeros(self.x.shape, dtype=bool)  # whether each path has met a wall
        self._spread = np.zeros(len(problem.x))
        self._curved = [not problem.form.linear_drift(i) for i in range(len(problem.x))]
        self._varies = list(map(problem.form.varies_along, range(len(problem.x))))
        self._walled = [not x.states and any(map(math.isfinite, x.range)) for x in problem.x]
        self._read = [any(x.name in own.variables for own in problem.form.coefficients) for x in problem.x]

    def step(self, t: float, dt: float) -> None:
        """Advance every path from time `t` to `t + dt`, and update `stiffness`, `mixing` and `touched`.

        Raises FloatingPointError if the paths explode.
        """
        problem, before = self.problem, self.x
        middle = t + dt / 2
        offsets = self._offsets()
        point = self._inside(before, offsets, middle)
        drift, diffusion = problem.form.drift(point, offsets), problem.form.diffusion(point)
        noise = self._noise(diffusion) * self.noise_scale
        after = np.empty_like(before)
        stay: Any = 1.0
        for i, variable in enumerate(problem.x):
            if variable.states:
                after[i] = before[i]
                continue
            a, x, (pulled, sloped) = diffusion[i][i], point[variable.name], self._varies[i]
            shifted = {**point, variable.name: x + offsets[i]} if pulled or sloped else point
            pull = (problem.form.drift(shifted, offsets)[i] - drift[i]) / offsets[i] * dt if pulled else _ZERO
            slope = (problem.form.diffusion(shifted)[i][i] - a) / offsets[i] if sloped else _ZERO
            settling, growth = (mean_exp(2 * np.minimum(pull, 0)), mean_exp(pull)) if pulled else (1, 1)
            shock = np.sqrt(2 * a * dt * settling) * noise[i]
            after[i] = before[i] + drift[i] * dt * growth + shock
            if sloped:
                after[i] += slope * dt * (noise[i] ** 2 - 1) / 2
            if sloped or self._curved[i]:
                step = Step(variable, x, dt, drift[i], pull, a, slope, offsets[i], noise[i], self.noise_scale)
                drift_at = partial(self._drift_at, i, point, offsets) if self._curved[i] else None
                stay = stay * tame(step, after[i], drift_at)
            if not (self._read[i] or self._walled[i]):  # then nothing changes across a step
                continue
            crossing = shock * (4 / (variable.range[1] - variable.range[0]))
            mixing = stiffness = (_typical(np.abs(pull)) if pulled else 0) + float(crossing @ crossing) / len(crossing)
            if sloped:
                stiffness += 4 * _typical(np.minimum(slope**2 * dt / np.maximum(a, 1e-300), 3))
            self.stiffness = max(self.stiffness, stiffness)
            self.mixing[i] += min(mixing, 5)  # a jump in the drift looks infinitely stiff
            self._spread[i] = max(self._spread[i], _typical(np.abs(after[i] - before[i])))
        if not np.abs(after).max() < _INFINITE:
            raise FloatingPointError("the paths explode")
        self.x = after.copy() if any(self._walled) else after
        for i, variable in enumerate(problem.x):
            if self._walled[i]:
                self.touched[i] |= _bring_inside(self.x[i], variable)
        last = self._inside(self.x, offsets, middle)
        if problem.noises:
            steps = np.where([[v.periodic] for v in problem.x], after, self.x) - before
            shocks = [np.sqrt(2 * row[i] * dt) * noise[i] for i, row in enumerate(diffusion)]
            self._add_noise(point, last, steps, shocks, dt)
        for k, integral in enumerate(problem.y):
            self.y[k] += dt / 2 * stay * (integral.rate(point) + integral.rate(last))
        if problem.random_events:
            self._jump(middle, dt)

    def _add_noise(self, first: Point, last: Point, steps: np.ndarray, shocks: list[np.ndarray], dt: float) -> None:
        """For `steps` of X between two points, of which the `shocks` are the random parts."""
        for k, noise in self.problem.noises.items():
            parts, half = noise.parts(self.problem.form, first), self.random.standard_normal(len(self.noise_scale) // 2)
            self.y[k] += np.sqrt(parts.own * dt) * np.append(half, -half) * self.noise_scale
            self.y[k] += sum(loading * shocks[i] for i, loading in parts.loadings.items())
            for i, h in noise.along.items():
                self.y[k] += steps[i] * ((h(first) + h(last)) / 2 if noise.stratonovich else h(first))

    def happen(self, event: Event, t: float, chosen: np.ndarray | None = None) -> None:
        """Applies an event to the `chosen` paths, or to all. One that would leave a range stays where it is."""
        paths = slice(None) if chosen is None else chosen
        problem, before = self.problem, self.x[:, paths].copy()
        sizes = event.size.quantile(self.random.random(before.shape[1])) if event.size else None
        point, usual = event.with_size(problem.point(before, t), sizes), self.noise_scale[paths] == 1
        for k, y in enumerate(problem.y):
            self.y[k, paths] += event.add[y.name](point) if y.name in event.add else 0
        for i, x in ((i, x) for i, x in enumerate(problem.x) if x.name in event.move):
            landing = land(x, before[i], event.move[x.name](point))
            refuse_strays(event, x, before[i], landing._replace(outside=landing.outside & usual))
            self.x[i, paths] = np.where(landing.outside, before[i], landing.values)
            self.touched[i, paths] |= landing.outside & (not x.states)

    def _jump(self, t: float, dt: float) -> None:
        """The random events of one step, each after its own waiting time, but with no diffusion between them."""
        events, paths = self.problem.random_events, np.arange(self.x.shape[1])
        left = np.full(len(paths), dt)
        for count in range(_MOST_JUMPS):
            rates = np.array([event.rate(self.problem.point(self.x[:, paths], t)) + 0 * left for event in events])
            if not count:
                moves = [
                    [dt * _typical(rate) * (x.name in event.move) for x in self.problem.x]
                    for event, rate in zip(events, rates, strict=True)
                ]
                self.mixing += np.sum(moves, axis=0)
                self.stiffness = max(self.stiffness, min(float(np.max(moves)) / 4, 1))
            waits = self.random.exponential(size=rates.shape) / np.maximum(rates, 1e-200)
            due, first = waits.min(axis=0) < left, waits.argmin(axis=0)
            for number in np.unique(first[due]).tolist():
                self.happen(events[number], t, paths[due & (first == number)])
            if not len(paths := paths[due]):
                return
            left = (left - waits.min(axis=0))[due]

    def _drift_at(self, i: int, point: Point, offsets: list[np.ndarray], x: np.ndarray, paths: Any) -> np.ndarray:
        """The drift of variable `i` on these `paths`, if it alone were moved to `x`. It need not be finite."""
        variable = self.problem.x[i]
        steps = [offset[paths] if read else offset for offset, read in zip(offsets, self._read, strict=True)]
        moved = {name: values if name == "t" else values[paths] for name, values in point.items()}
        if self._walled[i]:
            _bring_inside(x := x.copy(), variable)
        return self.problem.form.trial_drift(i, {**moved, variable.name: x}, steps)

    def _offsets(self) -> list[Any]:
        """Small lengths for differencing the coefficients, whatever the units; or just for keeping off the walls."""
        offsets = []
        for x, spread, variable, read in zip(self.x, self._spread.tolist(), self.problem.x, self._read, strict=True):
            length = variable.range[1] - variable.range[0]
            scale = spread or np.abs(x).max() or (length if variable.bounded else 1e-6)
            if read:
                offsets.append(np.minimum(1e-3 * scale + 1e-7 * np.abs(x), 1e-4 * length))
            else:
                wall = max((abs(end) for end in variable.range if math.isfinite(end)), default=0)
                offsets.append(min(1e-3 * scale + 1e-7 * wall, 1e-4 * length))
        return offsets

    def _inside(self, x: np.ndarray, offsets: list[np.ndarray], t: float) -> Point:
        """The point, kept far enough from the walls to difference there."""
        return self.problem.point(map(clear_of_walls, x, self.problem.x, offsets) if any(self._walled) else x, t)

    def _noise(self, diffusion: Matrix) -> np.ndarray:
        """Standard normals with the correlations of `diffusion`, in antithetic pairs."""
        half = self.random.standard_normal((len(self.x), len(self.noise_scale) // 2))
        independent = np.concatenate([half, -half], axis=1)
        if not self.problem.form.correlated:
            return independent
        size = [np.sqrt(np.maximum(row[i], 1e-300)) for i, row in enumerate(diffusion)]
        indices = range(len(size))
        correlation = [[1 if i == j else diffusion[i][j] / size[i] / size[j] for j in indices] for i in indices]
        return correlated(correlation, independent)


def _bring_inside(x: np.ndarray, variable: Diffusive) -> np.ndarray:
    """Folds x in place, and returns which of its values had met a wall."""
    met = (x <= variable.range[0]) | (x >= variable.range[1])
    if len(outside := x[met]):
        x[met] = folded(outside, *variable.range, variable.periodic)
    return met


def _typical(values: np.ndarray) -> float:
    return float(np.minimum(values, 1e300 / values.size).sum() / values.size)
