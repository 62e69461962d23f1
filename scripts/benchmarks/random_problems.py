"""Seeded random problems with exact solutions. The tests draw a sample of them too."""

from typing import NamedTuple

import numpy as np

import pykolmo_mpi as pk
from pykolmo_mpi.convergence.exact import gaussian_solution


class Outcome(NamedTuple):
    kind: str
    tolerance: float
    met: bool
    error: float  # the true one
    estimate: float
    seconds: float


def linear_keys(random, count):
    """Affine drift and rate, perhaps changing in time, with units drawn from six decades."""
    time, y_unit = 10 ** random.uniform(-3, 2), 10 ** random.uniform(-3, 3)
    changing = random.random() < 0.5

    def varying(value):
        wave = f"*(1 + {random.uniform(-0.6, 0.6)}*sin({random.uniform(1, 5)}*t/T + {random.uniform(0, 6)}))"
        return f"{value}{wave if changing and random.random() < 0.6 else ''}"

    x, rates = {}, []
    for name in ("a", "b")[:count]:
        unit = 10 ** random.uniform(-3, 3)
        start = unit * random.uniform(-5, 5)
        pull, push = random.uniform(-0.5, 3) / time, random.uniform(-2, 2) * unit / time
        volatility = varying(unit / np.sqrt(time) * random.uniform(0.5, 2))
        x[name] = {"start": start, "drift": f"{varying(pull)}*({start} - {name}) + {push}", "volatility": volatility}
        rates.append(f"{varying(random.choice([-1, 1]) * random.uniform(0.3, 2) * y_unit / unit / time)}*{name}")
    correlation = random.uniform(-0.9, 0.9) if count == 2 else None
    y = {"y": {"rate": " + ".join(rates), "start": y_unit * random.uniform(-5, 5)}}
    return {"T": time, "x": x, "y": y, "correlation": correlation}


def linear_problem(random, count):
    return pk.Problem(**linear_keys(random, count))


def linear_error(problem, result):
    names = list(result.coords)[1:]
    point = dict(zip(names, np.ix_(*(result.coords[name] for name in names)), strict=True))
    exact = gaussian_solution(problem, problem.T, [result.coords[x.name][[0, -1]] for x in problem.x])(point)
    return abs(result.density[-1] - exact).max() / exact.max()


def square_root_problem(random):
    """Some violate Feller's condition, so the tolerance is put on the marginal."""
    time, theta = 10 ** random.uniform(-3, 2), 10 ** random.uniform(-4, 2)
    kappa = random.uniform(0.5, 4) / time
    sigma = np.sqrt(2 * kappa * theta / random.uniform(0.7, 8))
    return pk.load(
        "integrated-variance", T=time, theta=theta, kappa=kappa, sigma=sigma, v0=theta * random.uniform(0.5, 2)
    )


def square_root_error(problem, result):
    """Against the closed-form transform of the integral (Cox, Ingersoll and Ross, 1985), on a far larger lattice."""
    kappa, theta, sigma, v0, time = (problem.scope.constants[name] for name in ("kappa", "theta", "sigma", "v0", "T"))
    y = result.coords["V"]
    size = 16 * len(y)
    p = 2 * np.pi * np.arange(size) / (4 * len(y) * (y[1] - y[0]))
    root = np.sqrt(kappa**2 - 2j * sigma**2 * p / time)
    decay = np.exp(-root * time)
    denominator = (root + kappa + (root - kappa) * decay) / (2 * root)
    exponent = 2 * kappa * theta / sigma**2 * ((kappa - root) * time / 2 - np.log(denominator))
    transform = np.exp(exponent + 1j * p / time * v0 * (1 - decay) / (root * denominator) - 1j * p * y[0])
    exact = (np.fft.fft(transform).real - 0.5)[: 4 * len(y) : 4] * p[1] / np.pi
    return abs(result.marginal[-1] - exact).max() / exact.max()


def trial(seed, tightest=-7):
    random = np.random.default_rng(seed)
    kind = "linear, 2-D" if seed % 10 == 3 else "square root" if seed % 5 == 4 else "linear"
    tolerance = 10 ** random.uniform(tightest, -3)
    if kind == "square root":
        problem, error = square_root_problem(random), square_root_error
    else:
        problem, error = linear_problem(random, 1 if kind == "linear" else 2), linear_error
    result = pk.solve(problem, tol=tolerance, marginal_only=kind == "square root")
    summary = result.summary
    found = float(error(problem, result))
    return Outcome(kind, tolerance, summary["tolerance_met"], found, summary["error_estimate"], summary["seconds"])
