"""Kolmogorov's problem in py-pde, upwind in y, for central differences do not converge from a point mass.

Its compilation is left out of the times, like the imports.
"""

import json
import sys
import time

began = time.perf_counter()
import numpy as np  # noqa: E402
import pde  # noqa: E402

IMPORT_SECONDS = time.perf_counter() - began
EQUATION = "d2_dx2(u) - (x + abs(x))/2 * d_dy_backward(u) - (x - abs(x))/2 * d_dy_forward(u)"


def solve(x_cells, y_cells):
    grid = pde.CartesianGrid([(-6, 6), (-3.5, 3.5)], [x_cells, y_cells], periodic=[False, True])
    dx, dy = grid.discretization
    state = pde.ScalarField(grid)
    state.data[x_cells // 2, y_cells // 2] = 1 / (dx * dy)
    rate = pde.PDE({"u": EQUATION}, bc="auto_periodic_dirichlet").make_pde_rhs(state)
    u, steps = state.data, int(2 / dx**2 + 6 / dy) + 1
    rate(u, 0.0)
    started = time.perf_counter()
    for _ in range(steps):
        u += rate(u, 0.0) / steps
    seconds = time.perf_counter() - started
    x, y = np.ix_(*grid.axes_coords)
    exact = np.sqrt(0.75) / np.pi * np.exp(-(x**2) / 4 - 3 * (y - x / 2) ** 2)
    return {"error": float(abs(u - exact).max()), "seconds": seconds, "import": IMPORT_SECONDS}


if __name__ == "__main__":
    for setting in json.loads(sys.argv[1]):
        print(json.dumps(solve(*setting)), flush=True)
