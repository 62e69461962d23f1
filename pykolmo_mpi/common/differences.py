"""The weights of finite differences."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np


@cache
def _exact(offsets: tuple[int, ...], order: int) -> list[float]:
    weights = []
    for own in offsets:
        polynomial = [Fraction(1)]  # Lagrange's, from its constant term up
        for other in set(offsets) - {own}:
            pairs = zip([Fraction(0), *polynomial], [*polynomial, Fraction(0)], strict=True)
            polynomial = [(lower - other * same) / (own - other) for lower, same in pairs]
        weights.append(float(polynomial[order] * math.factorial(order)))
    return weights


def difference_weights(offsets: Sequence[int], order: int) -> tuple[np.ndarray, np.ndarray]:
    """For a derivative at 0 from values at whole `offsets`; and for its change if the two farthest are left out."""
    nearer = sorted(offsets, key=abs)[:-2]
    fewer = dict(zip(nearer, _exact(tuple(nearer), order), strict=True))
    weights = np.array(_exact(tuple(offsets), order))
    return weights, weights - [fewer.get(offset, 0) for offset in offsets]
