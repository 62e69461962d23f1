"""Observed orders, and the limit of a sequence of levels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..common.observed_order import observed_order, remainder
from .ladder import RATIO

_ORDER_SLACK = 0.3
_SLOWEST_ORDER = 0.5
_NEGLIGIBLE = 1e-6  # of a statistic's scale: the noise that walls, window and solver leave in it


@dataclass(frozen=True)
class Limit:
    """The estimated limit of a statistic over the levels, its uncertainty, and the method that gave it."""

    extrapolated: float | None
    uncertainty: float | None
    order: float | None  # observed on the last three levels
    method: str  # "expected order", "assumed order", "observed order", "finest level" or "unresolved"


def order_between(coarse: float | None, fine: float | None) -> float | None:
    """Return the order that two successive errors or changes show, or None unless they have the same sign."""
    if coarse is None or fine is None or not coarse * fine > 0:
        return None
    return float(observed_order(coarse / fine, RATIO))


def extrapolate(values: Sequence[float], expected: float | None, scale: float) -> Limit:
    """Apply Richardson's extrapolation, but only as far as the last levels bear it out.

    `values` has a statistic on two or more levels, coarsest first. `expected` is the nominal order, or None if
    convergence is spectral. A change far below `scale`, the statistic's natural size, is taken for noise.
    """
    finest, change = values[-1], values[-1] - values[-2]
    before = values[-2] - values[-3] if len(values) > 2 else math.nan
    order = order_between(before, change)
    if expected and order is not None and abs(order - expected) <= _ORDER_SLACK:
        limit = finest + remainder(change, expected, RATIO)
        return Limit(limit, abs(limit - values[-2] - remainder(before, expected, RATIO)), order, "expected order")
    if abs(change) <= _NEGLIGIBLE * scale:
        return Limit(finest, abs(change), None, "finest level")
    if expected and len(values) == 2 and math.isfinite(change):
        left = remainder(change, expected, RATIO)
        return Limit(finest + left, abs(left), None, "assumed order")
    if expected and order is not None and _SLOWEST_ORDER <= order < expected:
        left = remainder(change, order, RATIO)
        return Limit(finest + left, abs(left), order, "observed order")
    if RATIO * abs(change) <= abs(before):
        # A change may be small by luck, where two errors cancel; the one before says how large it could be.
        likely = abs(before) / RATIO**expected if expected else 0
        return Limit(finest, max(abs(change), likely), order, "finest level")
    return Limit(None, None, order, "unresolved")
