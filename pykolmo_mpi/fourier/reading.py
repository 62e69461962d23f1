"""A number that is computed from the transform, with the evidence on its errors in p."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

Key = tuple[str, int]  # a kind of error, and the number of the variable or the parameter that it belongs to


@dataclass(frozen=True)
class Reading:
    """Readings add and scale, and their residuals with them. So a derivative's errors are those of the derivative.

    Attributes:
        gain: The factor by which an error in each wavenumber, as a share of p = 0, passes into the value.
        residuals: Signed differences between two ways to compute the value, or between a known value and its own.
        scale: Its natural size, if it may be 0 by symmetry.
    """

    value: float
    gain: float = 0.0
    residuals: dict[Key, np.ndarray] = field(default_factory=dict)
    scale: float = 0.0


def combine(
    factors: Sequence[float], readings: Sequence[Reading], value: float | None = None, scale: float | None = None
) -> Reading:
    """A linear combination; or, with a `value`, a function of the readings whose gradient is the `factors`."""
    pairs, residuals = list(zip(factors, readings, strict=True)), dict[Key, np.ndarray]()
    for factor, reading in pairs:
        for key, residual in reading.residuals.items():
            residuals[key] = residuals.get(key, 0) + factor * residual
    return Reading(
        float(sum(factor * reading.value for factor, reading in pairs) if value is None else value),
        math.hypot(*(factor * reading.gain for factor, reading in pairs)),
        residuals,
        sum(abs(factor) * reading.scale for factor, reading in pairs) if scale is None else scale,
    )


def quotient(top: Reading, bottom: Reading) -> Reading:
    """NaN, unless the bottom is positive."""
    divisor = bottom.value if bottom.value > 0 else np.nan
    ratio = top.value / divisor
    return combine([1 / divisor, -ratio / divisor], [top, bottom], ratio, top.scale / divisor)
