"""The measured error against its leading term: Theorem 1, and two diffusive variables."""

from pathlib import Path
from typing import Any

import numpy as np

import pykolmo_mpi as pk

from . import model
from .error_terms import PRINTED_THEOREM, THEOREM, Terms, applied, printed_terms_2d, terms_2d
from .ledger import Row
from .pictures import panels, show_field

RHO = 0.5
CONSTANTS = {(0, 0): 0.0826993, (1, 0.5): 0.0386885, (1, -0.25): -0.0144141}  # C(x, y, 1)


def misfit(measured: np.ndarray, predicted: np.ndarray) -> float:
    """As a share of the measured peak."""
    return float(np.abs(measured - predicted).max() / np.abs(measured).max())


def run(folder: Path) -> list[Row]:
    with panels(folder, "expansion", 2, 2, (9, 6)) as (top, bottom):
        return _theorem(*top) + _two_diffusions(*bottom) + _two_drifts()


def _theorem(left: Any, right: Any) -> list[Row]:
    result, dx = model.solve(10, nx=800, np=80, ny=320), 0.025
    x, y = result.coords["x"], result.coords["y"]
    mesh = np.ix_(x, y)
    measured = (result.density[-1] - model.exact(*mesh)) / dx**2
    fields = measured, applied(THEOREM, *mesh), applied(PRINTED_THEOREM, *mesh)
    _draw(left, right, x, y, fields, "x", "error / dx²")
    rows = []
    for (at_x, at_y), constant in CONSTANTS.items():
        # The density at a node in x and any y, as the conditional density times that of x.
        of_x = result.density[-1, np.abs(x - at_x).argmin()].sum() * (y[1] - y[0])
        density = result.pdf(at_y, given={"x": at_x}) * of_x
        value, printed = (density - model.exact(at_x, at_y)) / dx**2, applied(PRINTED_THEOREM, at_x, at_y)
        rows.append(Row(f"Theorem 1: C({at_x}, {at_y}, 1)", value, constant, f"{printed:.3g}", within=2e-4))
    printed = f"{misfit(measured, fields[2]):.2f}"
    return [*rows, Row("Theorem 1: misfit / peak", misfit(measured, fields[1]), 0, printed, within=0.01)]


def _two_diffusions(left: Any, right: Any) -> list[Row]:
    cells = (224, 180)  # unequal, so that the two terms cannot stand in for each other
    result = pk.solve(pk.load("kolmogorov-2d", rho=RHO), nx=cells, x_range="-7:7", p_max=14, np=40, ny=120, y_center=0)
    x1, x2, y = np.ix_(*(result.coords[name] for name in ("x1", "x2", "y")))

    def predicted(terms: tuple[Terms, Terms]) -> np.ndarray:
        return sum(applied(term, x1, y, x2, RHO) * (14 / count) ** 2 for term, count in zip(terms, cells, strict=True))

    measured = result.density[-1] - applied({"": 1}, x1, y, x2, RHO)
    fields = measured, predicted(terms_2d(RHO)), predicted(printed_terms_2d(RHO))
    _draw(left, right, x1.ravel(), y.ravel(), [field[:, cells[1] // 2] for field in fields], "x1", "error at x2 = 0")
    return [
        Row("2-D expansion: misfit / peak", misfit(measured, fields[1]), 0, f"{misfit(measured, fields[2]):.2f}", 0.01),
        # The walls at 7 take about 1e-5 from it.
        Row("2-D transform: factor of p^2 t^3", result.std() ** 2 / 2, 1 / 3, f"{(1 + RHO) / 3:g}", within=1e-4),
    ]


def _two_drifts() -> list[Row]:
    x = {"x": {"start": 0, "volatility": "sqrt(2)", "range": [-10, 10]}}
    result = pk.solve(pk.Problem(T=1, x=x, y={"y1": {"rate": "x"}, "y2": {"rate": "2*x"}}), nx=400)
    return [Row("rates x and 2x: y axes of the density", result.marginal.ndim - 1, 1, "2", within=0)]


def _draw(left: Any, right: Any, x: np.ndarray, y: np.ndarray, fields: Any, name: str, title: str) -> None:
    near_x, near_y, middle = np.abs(x) <= 5, np.abs(y) <= 3, np.abs(x).argmin()
    show_field(left, x[near_x], y[near_y], fields[0][np.ix_(near_x, near_y)], xlabel=name, ylabel="y", title=title)
    for field, style, label in zip(fields, (".", "-", "--"), ("measured", "corrected", "as printed"), strict=True):
        right.plot(y, field[middle], style, label=label)
    right.set(xlabel="y", xlim=(-1.6, 1.6), title=f"along {name} = 0")
    right.legend(fontsize="small")
