"""When coefficients do not change from one time to the next, as in a pulse.

A formula sees t only through its clocks: its largest parts that involve t and no other variable. They cost next to
nothing to read, and while they stand still, so does the formula at every x.
"""

from collections.abc import Iterable

import numpy as np

from .coefficient import Coefficient


def changes(coefficients: Iterable[Coefficient], times: np.ndarray) -> np.ndarray:
    """For each time, whether any of the coefficients may differ from its value at the one before. The first may."""
    changed = np.arange(len(times)) == 0
    for coefficient in coefficients:
        for clock in coefficient.clocks(times):
            changed[1:] |= clock[1:] != clock[:-1]
    return changed
