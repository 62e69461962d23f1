"""Chosen settings are printed for the user to type again, so they are kept short."""

import math


def shortened(value: float, scale: float) -> float:
    """`value`, to about a hundredth of `scale`."""
    return round(float(value), 2 - math.floor(math.log10(scale))) + 0.0
