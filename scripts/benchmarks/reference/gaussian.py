"""The normal law of a problem with affine drift and rate, from the equations of its moments."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import norm

from .line import evaluate
from .series import Series


class Gaussian:
    """Takes the keys of a problem. Every variable is measured from its start, in the given `units`."""

    def __init__(self, keys, accuracy):
        x, (y,), time = keys["x"], keys["y"].values(), keys["T"]
        self.starts = np.array([v["start"] for v in (*x.values(), y)])
        size, formulas = len(self.starts), [*(v["drift"] for v in x.values()), y["rate"]]
        correlation = np.eye(size)
        correlation[0, 1] = correlation[1, 0] = keys["correlation"] or 0

        def velocity(t, shift):
            point = dict(zip(x, self.starts + shift, strict=False))
            return np.array([evaluate(formula, t=t, T=time, **point) for formula in formulas])

        def noise(t):
            return np.array([*(evaluate(v["volatility"], t=t, T=time) for v in x.values()), 0]) * np.sqrt(time)

        units = self.units = noise(0)
        units[-1] = abs(velocity(0, units * np.eye(size)[0]) - velocity(0, 0))[-1] * time

        def change(s, state):
            push, spread = velocity(s * time, 0), noise(s * time) / units
            pull = np.array([velocity(s * time, shift) - push for shift in np.diag(units)]).T * time / units[:, None]
            flow = pull @ state[size:].reshape(size, size)
            covariance = flow + flow.T + correlation * np.outer(spread, spread)
            return np.r_[push * time / units + pull @ state[:size], covariance.ravel()]

        end = solve_ivp(change, (0, 1), np.zeros(size + size**2), "DOP853", rtol=accuracy, atol=accuracy).y[:, -1]
        self.mean, self.covariance = end[:size], end[size:].reshape(size, size)
        self.std = np.sqrt(np.diag(self.covariance))

    def series(self):
        p = np.pi * np.arange(32) / 9
        return Series(self.mean[-1] + np.array([-9, 9]) * self.std[-1], np.exp(-(p**2) / 2) + 0j)

    def above(self, level):
        return norm.sf(level, self.mean[0], self.std[0])

    def product(self):
        return self.covariance[0, -1] + self.mean[0] * self.mean[-1]

    def joint(self, points, y):
        axes = [points[0][:, None], y] if len(points) == 1 else [points[0][:, None, None], points[1][:, :, None], y]
        gaps = [axis - mean for axis, mean in zip(axes, self.mean, strict=True)]
        form = sum(value * gaps[i] * gaps[j] for (i, j), value in np.ndenumerate(np.linalg.inv(self.covariance)))
        return np.exp(-form / 2) / np.sqrt(np.linalg.det(2 * np.pi * self.covariance))
