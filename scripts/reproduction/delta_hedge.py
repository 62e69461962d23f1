"""The paper's Monte Carlo experiment: the call spread is sold, and hedged at discrete times. No PDE is involved."""

from typing import Any

import numpy as np
from scipy.special import ndtr

S0, LOW_STRIKE, HIGH_STRIKE = 125.0, 100.0, 150.0
MU, R, SIGMA, SIGMA_HAT = 0.05, 0.05, 0.1, 0.2


def spread(S: Any, left: float, volatility: float) -> tuple[Any, Any]:
    """Black and Scholes's price and delta, with the time `left` to expiry."""
    price = delta = 0.0
    deviation = volatility * np.sqrt(left)
    for sign, strike in ((1, LOW_STRIKE), (-1, HIGH_STRIKE)):
        d1 = (np.log(S / strike) + R * left) / deviation + deviation / 2
        price += sign * (S * ndtr(d1) - strike * np.exp(-R * left) * ndtr(d1 - deviation))
        delta += sign * ndtr(d1)
    return price, delta


def simulate(paths: int = 100_000, steps: int = 100) -> np.ndarray:
    """The discounted hedging error of each path, at T = 1."""
    random, dt = np.random.default_rng(0), 1 / steps
    S, wealth = np.full(paths, S0), np.full(paths, spread(S0, 1, SIGMA_HAT)[0])
    for t in dt * np.arange(steps):
        later = S * np.exp((MU - SIGMA**2 / 2) * dt + SIGMA * np.sqrt(dt) * random.standard_normal(paths))
        wealth += spread(S, 1 - t, SIGMA_HAT)[1] * np.exp(-R * t) * (np.exp(-R * dt) * later - S)
        S = later
    return wealth - np.exp(-R) * (np.clip(S, LOW_STRIKE, HIGH_STRIKE) - LOW_STRIKE)
