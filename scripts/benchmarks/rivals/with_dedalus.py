"""Kolmogorov's problem in Dedalus: Legendre in x, Fourier in y and x2, and a third-order IMEX Runge-Kutta scheme.

Run as a script, it prints one JSON line for each setting: error, seconds, and the seconds of its imports.
"""

import json
import logging
import sys
import time

began = time.perf_counter()
import dedalus.public as d3  # noqa: E402
import numpy as np  # noqa: E402
from numpy.polynomial import legendre  # noqa: E402

IMPORT_SECONDS = time.perf_counter() - began
HALF_X, HALF_Y, RHO = 8.0, 4.5, 0.5


def periodic_spike(points, modes, half):
    harmonics = np.arange(1 - modes // 2, modes // 2)
    return np.cos(np.pi / half * points[..., None] * harmonics).sum(axis=-1) / (2 * half)


def filtered_spike(points, modes):
    degree = np.arange(modes)
    at_zero = legendre.legval(0.0, np.eye(modes))
    return legendre.legval(points / HALF_X, at_zero * (2 * degree + 1) * np.exp(-36 * (degree / modes) ** 16)) / (
        2 * HALF_X
    )


def solve(x_modes, y_modes, steps, x2_modes=0):
    started = time.perf_counter()
    sizes = {"z": x2_modes, "y": y_modes} if x2_modes else {"y": y_modes}
    halves = {"z": HALF_X, "y": HALF_Y}
    system = d3.CartesianCoordinates(*sizes, "x")
    layout = d3.Distributor(system, dtype=float)
    waves = {name: d3.RealFourier(system[name], size, (-halves[name], halves[name])) for name, size in sizes.items()}
    across = d3.Legendre(system["x"], x_modes, (-HALF_X, HALF_X))
    at = {name: layout.local_grid(basis) for name, basis in {**waves, "x": across}.items()}

    u, c = layout.Field(bases=(*waves.values(), across)), layout.Field(bases=across)
    taus = [layout.Field(bases=tuple(waves.values())) for _ in range(2)]
    c["g"] = at["x"]

    def d(field, *names):
        return d(d3.Differentiate(field, system[names[0]]), *names[1:]) if names else field

    residual = d3.TimeDerivative(u) + c * d(u, "y") - d(u, "x", "x")
    if x2_modes:
        residual = residual - 2 * RHO * d(u, "z", "x") - d(u, "z", "z")
    for k, tau in enumerate(taus, start=1):
        residual = residual + d3.Lift(tau, across.derivative_basis(2), -k)
    problem = d3.IVP([u, *taus])
    for side in (residual, u(x="left"), u(x="right")):
        problem.add_equation((side, 0))
    solver = problem.build_solver(d3.RK443)

    start = filtered_spike(at["x"], x_modes)
    for name, size in sizes.items():
        start = start * periodic_spike(at[name], size, halves[name])
    u["g"] = start
    for _ in range(steps):
        solver.step(1 / steps)
    density, seconds = u["g"], time.perf_counter() - started

    exact = np.sqrt(0.75) / np.pi * np.exp(-(at["x"] ** 2) / 4 - 3 * (at["y"] - at["x"] / 2) ** 2)
    if x2_modes:
        exact = exact * np.exp(-((at["z"] - RHO * at["x"]) ** 2) / (4 - 4 * RHO**2)) / np.sqrt(4 * np.pi * (1 - RHO**2))
    return {"error": float(abs(density - exact).max()), "seconds": seconds, "import": IMPORT_SECONDS}


if __name__ == "__main__":
    logging.disable(logging.INFO)
    solve(16, 8, 2)  # its first run builds tables that later ones reuse
    for setting in json.loads(sys.argv[1]):
        print(json.dumps(solve(*setting)), flush=True)
