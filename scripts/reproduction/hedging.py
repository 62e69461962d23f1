"""The hedging error of a call spread, by the solver and by a simulated delta hedge."""

from pathlib import Path

import numpy as np

import pykolmo_mpi as pk

from . import delta_hedge
from .ledger import Row
from .pictures import panels

QUANTILES = {0.01: -7.2043, 0.05: -6.42674, 0.1: -5.75971, 0.25: -4.11787, 0.5: -2.39854, 0.9: -0.08113}
MEAN = -2.632654  # the difference of the two prices, as mu = r
PRICES = {0.1: (29.309352, "29.31"), 0.2: (26.676698, "26.67")}
PAPER_GRIDS = {120: 200, 240: 800, 480: 3200}  # nt, by nx
FINE = {"nx": 1200, "nt": 600, "scheme": "split"}


def run(folder: Path) -> list[Row]:
    fine, driftless = pk.solve("hedging", **FINE), pk.solve(pk.load("hedging", mu=0), nx=400, nt=200)
    problem = pk.load("hedging", **{"x.S.range": [5, 245]})
    window = {"p_max": 20, "np": 220, "y_center": 0}
    coarse = {nx: pk.solve(problem, nx=nx, nt=nt, scheme="euler-implicit", **window) for nx, nt in PAPER_GRIDS.items()}
    errors = delta_hedge.simulate()
    _draw(folder, fine, coarse, errors)
    rows = [Row(f"price at volatility {sigma}", _price(sigma), *price, within=1e-4) for sigma, price in PRICES.items()]
    rows.append(Row("mean", fine.mean(), MEAN, within=1e-4))
    for level, value in QUANTILES.items():
        rows.append(Row(f"{level:.0%} quantile", fine.quantile(level), value, "-4.58" * (level == 0.1), within=1e-3))
    return [
        *rows,
        Row("10% quantile, Euler, the paper's ranges", coarse[480].quantile(0.1), QUANTILES[0.1], "-4.58", 0.02),
        # Its standard error is about 0.013, and hedging at only 100 times moves it by about 0.01.
        Row("10% quantile, simulated hedge", np.quantile(errors, 0.1), QUANTILES[0.1], within=0.05),
        Row("mean, simulated hedge", errors.mean(), MEAN, within=4 * errors.std() / np.sqrt(len(errors))),
        Row("10% quantile with mu = 0", driftless.quantile(0.1), -4.56, within=0.01),
    ]


def _price(sigma: float) -> float:
    """From the solver's law of S, which needs only p = 0."""
    problem = pk.load("hedging", sigma=sigma, **{"y.Y.rate": "S"})
    return pk.solve(problem, nx=4000, p_max=0.01, np=2).expect("exp(-r*T)*(max(S - K1, 0) - max(S - K2, 0))")


def _draw(folder: Path, fine: pk.Result, coarse: dict[int, pk.Result], errors: np.ndarray) -> None:
    y = np.linspace(-10, 5, 751)
    counts, edges = np.histogram(errors, 50, (y[0], y[-1]))
    with panels(folder, "hedging", 1, 1, (8, 4.2)) as panel:
        heights = counts / len(errors) / np.diff(edges)
        panel.stairs(heights, edges, fill=True, color="0.85", label="100,000 delta hedges of 100 steps")
        for nx, result in coarse.items():
            panel.plot(y, result.pdf(y), linewidth=1, label=f"Euler, nx = {nx}, nt = {PAPER_GRIDS[nx]}")
        panel.plot(y, fine.pdf(y), "k--", linewidth=1.2, label=f"split, nx = {FINE['nx']}, nt = {FINE['nt']}")
        panel.axvline(fine.quantile(0.1), color="0.3", linestyle=":", label=f"10% quantile, {fine.quantile(0.1):.2f}")
        panel.set(xlabel="discounted hedging error Y", ylabel="density", xlim=(y[0], y[-1]))
        panel.legend(fontsize="small")
