"""The exact solution of linear problems: with affine drift and rates and constant noise, (X, Y) is Gaussian."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..model.problem import Problem

ExactSolution = Callable[[Mapping[str, Any]], np.ndarray]


class Gaussian:
    """A normal density of the variables in `names`, multiplied by `mass`."""

    def __init__(self, names: list[str], mean: np.ndarray, covariance: np.ndarray, mass: float) -> None:
        self.names, self.mean, self.covariance, self.mass = names, mean, covariance, mass

    def __call__(self, point: Mapping[str, Any]) -> np.ndarray:
        """The density of the variables in `point`, with the others integrated out."""
        chosen = [k for k, name in enumerate(self.names) if name in point]
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariance[np.ix_(chosen, chosen)]))
        offsets = [point[self.names[k]] - self.mean[k] for k in chosen]
        distance = sum(sum(w * z for w, z in zip(row, offsets, strict=True) if w) ** 2 for row in whiten)
        return self.mass * np.exp(-distance / 2) * np.prod(np.diag(whiten)) / (2 * math.pi) ** (len(chosen) / 2)


class _NotLinear(Exception):
    pass


def gaussian_solution(problem: Problem, t: float, spans: list[tuple[float, float]]) -> Gaussian | None:
    """The law at time t with no walls, or None if the problem is not linear over `spans`."""
    from scipy.integrate import solve_ivp

    if problem.initial or problem.events or problem.noises or any(set(x.boundary) != {"absorbing"} for x in problem.x):
        return None
    variables = problem.variables
    size, count, span = len(variables), len(problem.x), (problem.t0, t)
    coefficients = _Affine(problem, spans)

    def moments(time: float, state: np.ndarray) -> np.ndarray:
        slope, offset, noise, loss = coefficients(time)
        mean, covariance = state[:size], state[size:-1].reshape(size, size)
        spreading = slope @ covariance[:count]
        return np.concatenate([slope @ mean[:count] + offset, (spreading + spreading.T + noise).ravel(), [-loss]])

    start = np.concatenate([[variable.start for variable in variables], np.zeros(size * size + 1)])
    try:
        rough = solve_ivp(moments, span, start, "Radau", rtol=1e-3, atol=1e100, max_step=(t - problem.t0) / 16)
        deviations = np.sqrt(np.abs(np.diag(rough.y[size:-1, -1].reshape(size, size)))) + 1e-150
        scales = np.concatenate([deviations, np.outer(deviations, deviations).ravel(), [1]])
        end = solve_ivp(moments, span, start, "DOP853", rtol=1e-13, atol=1e-14 * scales).y[:, -1]
    except _NotLinear:
        return None
    names = [variable.name for variable in variables]
    return Gaussian(names, end[:size], end[size:-1].reshape(size, size), math.exp(end[-1]))


class _Affine:
    """Fits the coefficients over scattered points, and raises unless the fit is perfect."""

    def __init__(self, problem: Problem, spans: list[tuple[float, float]]) -> None:
        self._problem = problem
        low, high = np.array(spans).T
        self._middle, self._length = (low + high) / 2, high - low
        unit = np.random.default_rng(0).uniform(-0.49, 0.49, (64, len(spans)))
        self._x = (self._middle + unit * self._length).T
        self._basis = np.column_stack([unit, np.ones(len(unit))])
        self._fit = np.linalg.pinv(self._basis)

    def __call__(self, t: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        problem, steps = self._problem, list(self._length / 256)
        point = problem.point(self._x, t)
        velocities = [*problem.form.drift(point, steps), *(y.rate(point) for y in problem.y)]
        values = np.array([np.broadcast_to(velocity, len(self._basis)) for velocity in velocities]).T
        fit = self._fit @ values
        if (np.abs(self._basis @ fit - values) > 1e-11 * np.abs(values).max(axis=0)).any():
            raise _NotLinear
        noise = np.zeros((len(velocities),) * 2)
        for i, row in enumerate(problem.form.diffusion(point)):
            noise[i, : len(row)] = [2 * _constant(entry) for entry in row]
        slope = fit[:-1].T / self._length
        loss = problem.form.loss_rate(point, steps) + 1 / (problem.T - problem.t0)  # so that 0 has a scale
        return slope, fit[-1] - slope @ self._middle, noise, _constant(loss) - 1 / (problem.T - problem.t0)


def _constant(values: np.ndarray) -> float:
    if np.ptp(values) > 1e-11 * np.abs(values).max():
        raise _NotLinear
    return float(np.mean(values))
