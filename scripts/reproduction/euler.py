"""The marginal in y by the Euler schemes, up to nx = 1800, nt = 10240, with dt/dx^2 held."""

import math
from pathlib import Path

import numpy as np

from . import model
from .ledger import Row
from .pictures import panels, show_slope

GRIDS = {640: 450, 2560: 900, 10240: 1800}  # nx, by nt
ERRORS = {"explicit": (4.5e-5, "4 x exponential"), "implicit": (1.17e-4, "2 x explicit")}


def run(folder: Path) -> list[Row]:
    rows, y = [], np.linspace(-4, 4, 401)
    with panels(folder, "euler", 1, 2, (9, 3.4)) as (left, right):
        for drift, (correct, printed) in ERRORS.items():
            results = [model.solve(20, nx=nx, nt=nt, np=80, scheme=f"euler-{drift}") for nt, nx in GRIDS.items()]
            errors = [model.marginal_error(result) for result in results]
            left.plot(y, results[-1].pdf(y) - model.exact_marginal(y), label=f"{drift} drift")
            right.loglog(list(GRIDS), errors, "o-", label=f"{drift} drift")
            rows += [
                Row(f"marginal, {drift} drift: max error", errors[-1], correct, printed),
                Row(f"marginal, {drift} drift: order in dt", math.log(errors[-2] / errors[-1], 4), 1, "1.00"),
            ]
        left.set(xlabel="y", title="computed - exact, at nt = 10240")
        left.ticklabel_format(axis="y", scilimits=(0, 0))
        left.legend(fontsize="small")
        right.set(xlabel="nt", title="max error")
        show_slope(right, list(GRIDS), 1.5 * errors[-1], 1)
    return rows
