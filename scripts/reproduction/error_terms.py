"""The leading terms of the second-order scheme's error at t = 1, derived from its symbol.

In Fourier space the drift carries s along sigma = s + p tau, so log W is minus the time integral of the symbol.
With eta = s + p t/2 and xi = p t/2, sigma runs evenly over eta - xi to eta + xi, and has the means

    <sigma> = eta,    <sigma^3> = eta^3 + eta xi^2,    <sigma^4> = eta^4 + 2 eta^2 xi^2 + xi^4/5.

The second difference falls short of sigma^2 by sigma^4 dx^2/12. The cross difference falls short of 2 rho sigma s2
by rho (sigma^3 s2 dx1^2 + sigma s2^3 dx2^2)/3. Every term is quartic, so eta, xi and s2 become the derivatives
D = d/dx1 + (t/2) d/dy, E = (t/2) d/dy and F = d/dx2 with no change of sign.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

Terms = Mapping[str, float]  # "DDEE": 1/6 stands for D^2 E^2 u / 6

THEOREM = {"DDDD": 1 / 12, "DDEE": 1 / 6, "EEEE": 1 / 60}
PRINTED_THEOREM = {"DDDD": 1 / (48 * np.pi**2), "EEEE": 1 / (240 * np.pi**2)}


def terms_2d(rho: float) -> tuple[Terms, Terms]:
    """The factors of dx1^2 and of dx2^2."""
    return {**THEOREM, "DDDF": rho / 3, "DEEF": rho / 3}, {"FFFF": 1 / 12, "DFFF": rho / 3}


def printed_terms_2d(rho: float) -> tuple[Terms, Terms]:
    first = {"DDDD": 1 / 24, "EEEE": 1 / 120, "DDDFF": rho / 6, "DEEFF": rho}
    return first, {"FFFF": 1 / 24, "DFFF": rho / 12}


def applied(terms: Terms, x1: Any, y: Any, x2: Any = None, rho: float = 0) -> np.ndarray:
    """The terms applied to the exact solution; {"": 1} is the solution itself. Without x2, that of the 1-D problem."""
    # D, E and F are the plain derivatives in these coordinates, in which the solution is a simple Gaussian.
    z = [x1, 2 * y - x1, *([] if x2 is None else [x2])]
    covariance = np.array([[2, 0, 2 * rho], [0, 2 / 3, 0], [2 * rho, 0, 2]])[: len(z), : len(z)]
    precision = np.linalg.inv(covariance)
    pull = [sum(entry * value for entry, value in zip(row, z, strict=True)) for row in precision]
    exponent = sum(one * other for one, other in zip(pull, z, strict=True)) / 2
    density = 2 * np.exp(-exponent) / np.sqrt(np.linalg.det(2 * np.pi * covariance))

    def hermite(axes: list[int]) -> Any:
        if not axes:
            return 1
        first, *rest = axes
        paired = sum(precision[first, axis] * hermite(rest[:k] + rest[k + 1 :]) for k, axis in enumerate(rest))
        return -pull[first] * hermite(rest) - paired

    return density * sum(weight * hermite(["DEF".index(name) for name in word]) for word, weight in terms.items())
