"""The model problem u_t + x u_y = u_xx: its exact solution, and the solver on the paper's grids."""

from typing import Any

import numpy as np

import pykolmo_mpi as pk


def exact(x: Any, y: Any, t: float = 1) -> np.ndarray:
    return np.sqrt(3) / (2 * np.pi * t**2) * np.exp(-(x**2) / (4 * t) - 3 * (y - t * x / 2) ** 2 / t**3)


def exact_marginal(y: np.ndarray) -> np.ndarray:
    """At t = 1, where Y has the variance 2/3."""
    return np.sqrt(3 / (4 * np.pi)) * np.exp(-3 * y**2 / 4)


def solve(half_width: float, **settings: Any) -> pk.Result:
    problem = pk.load("kolmogorov", **{"x.x.range": [-half_width, half_width]})
    return pk.solve(problem, p_max=20, y_center=0, **settings)


def marginal_error(result: pk.Result) -> float:
    return float(np.abs(result.marginal[-1] - exact_marginal(result.coords["y"])).max())
