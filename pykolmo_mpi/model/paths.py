"""Simulated paths of (X, Y)."""

import math

import numpy as np

from .coefficient import Point
from .forms import Matrix
from .problem import Problem


class Paths:
    """Milstein's steps, with the drift linearised and integrated exactly so that they stay stable.

    The paths come in antithetic pairs: path k and path k + count/2. They bounce off every wall.
    `heat` multiplies each path's noise, in Stratonovich's sense. By large deviations, a path at
    heat 2 gets as far with the probability of 3 standard deviations as one at heat 1 does with that of 6.
    """

    def __init__(self, problem: Problem, heat: np.ndarray, random: np.random.Generator) -> None:
        self.problem, self.heat, self.random = problem, heat, random
        count = len(heat)
        starts = {variable.name: np.full(count, variable.start or 0.0) for variable in problem.variables}
        if problem.initial is not None:
            for level in np.unique(heat):
                drawn = problem.support.sample(int((heat == level).sum()), random, power=level**-2)
                for name, values in drawn.items():
                    starts[name][heat == level] = values
        self.x = np.array([starts[variable.name] for variable in problem.x])
        self.y = np.array([starts[variable.name] for variable in problem.y])
        self.stiffness = 0.0  # the most that a step has changed the coefficients; below 0.3 or so is sound
        self.mixing = np.zeros(len(problem.x))  # roughly how many times each x has forgotten its past
        self.touched = np.zeros(self.x.shape, dtype=bool)  # whether each path has met a wall
        self._spread = np.zeros(len(problem.x))

    def step(self, t: float, dt: float) -> None:
        problem, before = self.problem, self.x
        middle = t + dt / 2
        nudges = self._nudges()
        point = self._inside(before, nudges, middle)
        drift, diffusion = problem.form.drift(point, nudges), problem.form.diffusion(point)
        noise = self._noise(diffusion) * self.heat
        after = np.empty_like(before)
        for i, variable in enumerate(problem.x):
            nudged = {**point, variable.name: point[variable.name] + nudges[i]}
            pull = (problem.form.drift(nudged, nudges)[i] - drift[i]) / nudges[i] * dt
            slope = (problem.form.diffusion(nudged)[i][i] - diffusion[i][i]) / nudges[i]
            shock = np.sqrt(2 * diffusion[i][i] * dt * _mean_exp(2 * np.minimum(pull, 0))) * noise[i]
            after[i] = before[i] + drift[i] * dt * _mean_exp(pull) + shock + slope * dt * (noise[i] ** 2 - 1) / 2
            bend = slope**2 * dt / np.maximum(diffusion[i][i], 1e-300)
            crossing = 4 * np.abs(shock) / (variable.range[1] - variable.range[0])
            self.stiffness = max(self.stiffness, _typical(np.abs(pull) + np.minimum(bend, 3) * 4 + crossing**2))
            self.mixing[i] += min(_typical(np.abs(pull) + crossing**2), 5)  # a jump in the drift looks infinitely stiff
            self._spread[i] = max(self._spread[i], _typical(np.abs(after[i] - before[i])))
        ends = np.array([variable.range for variable in problem.x])
        self.touched |= (after <= ends[:, :1]) | (after >= ends[:, 1:])
        self.x = self._confined(after)
        for x in (before, self.x):
            point = self._inside(x, nudges, middle)
            for k, integral in enumerate(problem.y):
                self.y[k] += dt / 2 * integral.rate(point)

    def _nudges(self) -> list[np.ndarray]:
        """Small lengths for differencing the coefficients, whatever the units."""
        nudges = []
        for x, spread, variable in zip(self.x, self._spread, self.problem.x, strict=True):
            length = variable.range[1] - variable.range[0]
            scale = spread or np.abs(x).max() or (length if variable.bounded else 1e-6)
            nudges.append(np.minimum(1e-3 * scale + 1e-7 * np.abs(x), 1e-4 * length))
        return nudges

    def _inside(self, x: np.ndarray, nudges: list[np.ndarray], t: float) -> Point:
        """The point, kept far enough from the walls to difference there."""
        ends = [variable.range for variable in self.problem.x]
        kept = [np.clip(v, low + 3 * h, high - 3 * h) for v, h, (low, high) in zip(x, nudges, ends, strict=True)]
        return self.problem.point(kept, t)

    def _noise(self, diffusion: Matrix) -> np.ndarray:
        """Standard normals with the correlations of `diffusion`, by a Cholesky factor for each path."""
        half = self.random.standard_normal((len(self.x), len(self.heat) // 2))
        independent = np.hstack([half, -half])
        size = [np.sqrt(np.maximum(row[i], 1e-300)) for i, row in enumerate(diffusion)]
        factor: list[list[np.ndarray]] = []
        for i in range(len(size)):
            row: list[np.ndarray] = []
            for j in range(i):
                shared = sum(row[k] * factor[j][k] for k in range(j))
                row.append((diffusion[i][j] / size[i] / size[j] - shared) / np.maximum(factor[j][j], 1e-6))
            factor.append([*row, np.sqrt(np.maximum(1 - sum(entry**2 for entry in row), 0))])
        return np.array([sum(entry * independent[j] for j, entry in enumerate(row)) for row in factor])

    def _confined(self, x: np.ndarray) -> np.ndarray:
        for values, variable in zip(x, self.problem.x, strict=True):
            low, high = variable.range
            if variable.periodic:
                values[:] = low + (values - low) % (high - low)
            elif variable.bounded:
                values[:] = high - np.abs((values - low) % (2 * (high - low)) - (high - low))
            elif math.isfinite(low):
                values[:] = low + np.abs(values - low)
            elif math.isfinite(high):
                values[:] = high - np.abs(high - values)
        return x


def _mean_exp(z: np.ndarray) -> np.ndarray:
    """(exp(z) - 1)/z; growth within one step is capped, as the linearisation cannot be trusted that far."""
    z = np.minimum(np.where(z == 0, 1e-300, z), 1)
    return np.expm1(z) / z


def _typical(values: np.ndarray) -> float:
    return float(np.mean(np.minimum(values, 1e300 / np.size(values))))
