"""The marginal in y, exact in time: nx = 2560, np = 80."""

from pathlib import Path

import numpy as np

from . import model
from .ledger import Row
from .pictures import panels


def run(folder: Path) -> list[Row]:
    result = model.solve(20, nx=2560, np=80, scheme="exponential")
    y, nodes = np.linspace(-4, 4, 401), result.coords["y"]
    with panels(folder, "marginal", 1, 2, (9, 3.2)) as (left, right):
        left.plot(y, model.exact_marginal(y), label="exact")
        left.plot(nodes, result.marginal[-1], ".", label="computed")
        left.set(xlabel="y", title="marginal density", xlim=(-4, 4))
        left.legend()
        right.plot(y, result.pdf(y) - model.exact_marginal(y))
        right.set(xlabel="y", title="computed - exact", xlim=(-4, 4))
    return [Row("marginal, exponential: max error", model.marginal_error(result), 1.34e-5, "plotted")]
