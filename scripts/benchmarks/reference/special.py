"""Transforms of three processes with events, each by a method of its own. Time runs from 0 to 1."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.integrate import solve_ivp
from scipy.stats import norm

from .affine import gauss


def square_root_jumps(start, pull, sigma, base, slope, size, add, fine):
    """dx = pull (1 - x) dt + sigma sqrt(x) dW, and dy = x dt, by Riccati's equation.

    At the intensity base + slope x, x gains an exponential amount with the mean `size`, and y gains `add` times that.
    """

    def transform(p, q=0):
        def finite(load):
            return (load.real < 30) & ((load + 1j * p * add).real * size < 0.9)

        def change(t, state):
            load = state[: len(p)]
            jump = 1 / (1 - size * (load + 1j * p * add)) - 1
            both = [1j * p - pull * load + (sigma * load) ** 2 / 2 + slope * jump, pull * load + base * jump]
            return np.where(finite(load), both, 0).ravel()

        # Real exponents only find the window.
        method, accuracy = ("DOP853", 1e-12 if fine else 1e-11) if p.real.any() else ("RK23", 1e-4)
        solved = solve_ivp(change, (0, 1), np.zeros(2 * len(p), complex), method, [1], rtol=accuracy, atol=accuracy)
        load, constant = solved.y.reshape(2, -1)
        return np.where(finite(load), np.exp(constant + load * start), np.nan)[:, None]

    return transform


def resetting(start, home, pull, push, intensity, cost, fine):
    """dx = (push - pull x) dt + dW, and dy = x dt. A reset puts x at `home`, and adds `cost` to y.

    The renewal equation from `home` is solved by collocation, panel after panel.
    """
    start, push = start - home, push - pull * home  # from `home`, the solution turns slowly in time
    panels, (points, weights) = 16 if fine else 13, gauss(count := 12)
    times = (np.arange(panels)[:, None] + points) / panels
    lags, spans = times[..., None] - times[0], intensity * weights / panels
    first = np.outer(times[0], points)  # the time of a first reset within the same panel
    rest = legvander(2 * panels * (times[0][:, None] - first) - 1, count - 1)
    rest = rest @ np.linalg.inv(legvander(2 * points - 1, count - 1)) * np.outer(points, spans)[..., None]

    def load(t):
        return -np.expm1(-pull * t) / pull if pull else t

    def undisturbed(p, origin, t):
        inner = load(t[..., None] * points)
        mean, variance = origin * load(t) + push * t * (inner @ weights), t * (inner**2 @ weights)
        return np.exp(np.multiply.outer(1j * p, mean) - np.multiply.outer(p**2, variance) / 2 - intensity * t)

    def transform(p, q=0):
        tame = abs(p.imag) < 40  # larger tilts are never needed
        found, p = np.full(len(p), np.nan, dtype=complex), p[tame]
        paid, later = np.exp(1j * p * cost), undisturbed(p, 0, times)
        within = np.eye(count) - np.einsum("p,pil,ilk->pik", paid, undisturbed(p, 0, first), rest)
        across = undisturbed(p, 0, lags[1:]) * spans * paid[:, None, None, None]
        for panel in range(panels):
            later[:, panel] = np.linalg.solve(within, later[:, panel, :, None])[..., 0]
            later[:, panel + 1 :] += np.einsum("pdik,pk->pdi", across[:, : panels - 1 - panel], later[:, panel])
        renewed = (undisturbed(p, start, 1 - times) * later @ spans).sum(axis=1)
        found[tame] = (undisturbed(p, start, np.ones(1))[:, 0] + paid * renewed) * np.exp(1j * p * home)
        return found[:, None]

    return transform


def occupation(start, pull, push, count, low, high, fine):
    """dx = (push - pull x) dt + dW, and y counts the dates, evenly spaced, on which low < x < high."""
    decay = np.exp(-pull / count)
    shift, variance = (push * (1 - decay) / pull, (1 - decay**2) / (2 * pull)) if pull else (push / count, 1 / count)
    edges = np.union1d(np.arange(-11, 11, 3 * variance**0.5), [end for end in (low, high) if np.isfinite(end)])
    points, weights = gauss(12 if fine else 10)
    x, spans = (edges[:-1, None] + np.outer(np.diff(edges), points)).ravel(), np.outer(np.diff(edges), weights).ravel()
    step = spans[:, None] * norm.pdf(x[:, None], decay * np.r_[start, x] + shift, variance**0.5)
    inside = ((low < x) & (x < high))[:, None]
    masses = step[:, :1]  # by place and count
    for date in range(count):
        masses = step[:, 1:] @ masses if date else masses
        masses = np.where(inside, np.pad(masses, [(0, 0), (1, 0)]), np.pad(masses, [(0, 0), (0, 1)]))
    chances = masses.sum(axis=0)
    return lambda p, q=0: (np.exp(1j * np.outer(p, np.arange(count + 1))) @ chances)[:, None]
