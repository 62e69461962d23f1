"""The hedging error's 10% quantile to 1e-3, against a vectorised Monte Carlo with that standard error."""

import numpy as np

import pykolmo_mpi as pk

from .measure import best_of, report

PUBLISHED, WANTED = -5.75971, 1e-3
PATHS, BATCH, STEPS = 400_000, 20_000, 50


def simulate():
    """Exact steps of log S, graded towards expiry, with the rate at each step's middle."""
    given = pk.load("hedging").scope.constants
    mu, sigma, hat, r = (given[name] for name in ("mu", "sigma", "sigma_hat", "r"))
    times = 1 - np.linspace(1, 0, 2 * STEPS + 1) ** 2
    random, errors = np.random.default_rng(0), np.zeros((PATHS // BATCH, BATCH))
    for y in errors:
        log_s = np.full(BATCH, np.log(given["S0"]))
        for t, dt, weight in zip(times[1::2], np.diff(times[1::2], prepend=0), np.diff(times[::2]), strict=True):
            log_s += (mu - sigma**2 / 2) * dt + sigma * np.sqrt(dt) * random.standard_normal(BATCH)
            spread = hat * np.sqrt(1 - t)
            d1, d2 = ((log_s - np.log(given[k]) + r * (1 - t)) / spread + spread / 2 for k in ("K1", "K2"))
            size = weight * np.exp(-r * t) * (hat**2 - sigma**2) / (2 * spread * np.sqrt(2 * np.pi))
            y += size * (np.exp(log_s - d1 * d1 / 2) - np.exp(log_s - d2 * d2 / 2))
    return np.quantile(errors, 0.1)


def run():
    settings = {"nx": 100, "order": 4, "nt": 90, "np": 160, "p_max": 20, "marginal_only": True}
    ours, result = best_of(5, lambda: pk.solve("hedging", **settings))
    sample, simulated = best_of(1, simulate)
    quantile = result.quantile(0.1)
    standard_error = np.sqrt(0.1 * 0.9 / PATHS) / result.pdf(quantile)
    theirs = sample * (standard_error / WANTED) ** 2
    report(f"pykolmo: {quantile:.5f}, off by {abs(quantile - PUBLISHED):.0e}, in {ours:.3f} s")
    report(f"Monte Carlo: {simulated:.4f} +- {standard_error:.4f} in {sample:.2f} s")
    report(f"extrapolated to +- {WANTED:g} it takes {theirs:.0f} s: pykolmo is {theirs / ours:.0f} times faster")
