"""Second order in dx, down to a floor that the wavenumber step sets."""

import math
from pathlib import Path

import numpy as np

from . import model
from .ledger import Row
from .pictures import panels, show_slope

FLOORS = {36: 6.9e-4, 40: 1.7e-4, 44: 3.6e-5, 48: 6.5e-6, 52: 1.0e-6}  # the density at the window's edge, by np
SIZES = [80 * 2**level for level in range(8)]


def run(folder: Path) -> list[Row]:
    errors: dict[int, list[float]] = {count: [] for count in FLOORS}
    for count in FLOORS:
        for cells in SIZES:
            result = model.solve(10, nx=cells, np=count)
            exact = model.exact(*np.ix_(result.coords["x"], result.coords["y"]))
            errors[count].append(np.abs(result.density[-1] - exact).max())
    with panels(folder, "floors", 1, 1, (6.5, 3.8)) as panel:
        for count, curve in errors.items():
            panel.loglog(SIZES, curve, "o-", markersize=4, label=f"np = {count}")
        panel.set(xlabel="nx", ylabel="max error", title="x in [-10, 10], p in [-20, 20]")
        show_slope(panel, SIZES, errors[52][3] / 4**4 / 2, 2)
    return [
        Row("peak of the density", result.density.max(), 0.27566, "0.3", within=1e-5),
        Row("order in dx at np = 52", math.log2(errors[52][3] / errors[52][4]), 2, "2", within=0.02),
        *(Row(f"floor at np = {count}", errors[count][-1], floor, "plotted") for count, floor in FLOORS.items()),
    ]
