"""Differences in y, with implicit Euler: central ones fail from a point mass, upwind ones are first order.

Neither is the package's method. Both have constant coefficients in y, so an FFT makes each y mode a tridiagonal
system. That takes y as periodic where the paper has a wall at y = -10, which the true solution does not reach.
"""

import math
from pathlib import Path

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from . import model
from .ledger import Row
from .pictures import panels, show_field, show_slope

HALF_WIDTH = 10
SIZES = (100, 200, 400, 800)


def nodes(cells: int) -> tuple[np.ndarray, np.ndarray]:
    y = np.linspace(-HALF_WIDTH, HALF_WIDTH, cells, endpoint=False)
    return y[1:], y


def evolve(start: np.ndarray, upwind: bool = False) -> np.ndarray:
    """Over one unit of time, in as many steps as there are cells in x and in y."""
    cells = start.shape[1]
    x, h = nodes(cells)[0], 2 * HALF_WIDTH / cells
    angles = 2 * np.pi * np.fft.rfftfreq(cells)[:, None]
    transport = (1j * x * np.sin(angles) + upwind * np.abs(x) * (1 - np.cos(angles))) / h
    diffusion = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (len(x), len(x))) / h**2
    matrix = sparse.diags(1 + transport.ravel() / cells) - sparse.kron(sparse.eye(len(angles)), diffusion) / cells
    step = splu(matrix.tocsc(), permc_spec="NATURAL").solve
    modes = np.fft.rfft(start).T.ravel()
    for _ in range(cells):
        modes = step(modes)
    return np.fft.irfft(modes.reshape(len(angles), -1).T, cells)


def point_mass(cells: int) -> np.ndarray:
    start = np.zeros((cells - 1, cells))
    start[cells // 2 - 1, cells // 2] = (cells / (2 * HALF_WIDTH)) ** 2
    return start


def exact(cells: int, t: float) -> np.ndarray:
    return model.exact(*np.ix_(*nodes(cells)), t)


def transform(density: np.ndarray) -> np.ndarray:
    """|W(s, p)|, from -pi/h up."""
    cells = density.shape[1]
    return np.abs(np.fft.fftshift(np.fft.fft2(density, (cells, cells)))) * (2 * HALF_WIDTH / cells) ** 2


def run(folder: Path) -> list[Row]:
    rough = {cells: evolve(point_mass(cells)) for cells in SIZES}
    smooth = evolve(exact(400, 1))
    central = [np.abs(rough[cells] - exact(cells, 1)).max() for cells in SIZES]
    upwind = [np.abs(evolve(point_mass(cells), upwind=True) - exact(cells, 1)).max() for cells in SIZES]
    _draw_fields(folder, {"from a point mass, t = 1": rough[400], "from the exact solution, t = 2": smooth})
    with panels(folder, "upwind", 1, 1, (5.5, 3.4)) as panel:
        panel.loglog(SIZES, central, "o-", label="central")
        panel.loglog(SIZES, upwind, "s-", label="upwind")
        panel.set(xlabel="nx = ny = nt", ylabel="max error", title="Differences in y, from a point mass")
        show_slope(panel, SIZES, upwind[-1] * 0.7, 1)
    return [
        Row("central, point mass: max error", central[SIZES.index(400)], 0.285, "0.28"),
        Row("central, point mass: order", math.log2(central[-2] / central[-1]), 0, "none", within=0.1),
        Row("central, point mass: |W(0, pi/dy)|", transform(rough[400])[200, 0], 1, "1", within=1e-6),
        Row("central, smooth start: max error", np.abs(smooth - exact(400, 2)).max(), 1.75e-4, "1.8e-4"),
        Row("central, smooth start: peak", smooth.max(), math.sqrt(3) / (8 * math.pi), "0.07"),
        Row("upwind, point mass: order", math.log2(upwind[-2] / upwind[-1]), 1, "1", within=0.15),
    ]


def _draw_fields(folder: Path, densities: dict[str, np.ndarray]) -> None:
    x, y = nodes(400)
    waves = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(400, y[1] - y[0]))
    near_x, near_y, near_s = np.abs(x) <= 5, np.abs(y) <= 3, np.abs(waves) <= 12
    with panels(folder, "central", 2, 2, (9, 6)) as grid:
        for (left, right), (title, density) in zip(grid, densities.items(), strict=True):
            show_field(left, x[near_x], y[near_y], density[np.ix_(near_x, near_y)], xlabel="x", ylabel="y", title=title)
            spectrum = transform(density)[near_s].T
            show_field(right, waves, waves[near_s], spectrum, xlabel="p", ylabel="s", title="its transform, |W|")
