"""The order of convergence that a sequence of runs shows, and the error that it leaves in the last."""

from typing import Any

import numpy as np

_ORDERS = np.linspace(0.5, 8, 76)  # tabulated; no method here is slower or faster than these


def shrinkage(order: Any, ratio: float, earlier_ratio: float) -> Any:
    """The quotient of two successive differences between runs, if the error is C h^order.

    The step h shrinks by `earlier_ratio` from the first run to the second, and by `ratio` from there to the third.
    """
    return (earlier_ratio**order - 1) / (1 - ratio**-order)


def observed_order(quotient: Any, ratio: float, earlier_ratio: float | None = None) -> Any:
    """The order at which an error, or a difference between runs, shrinks by `quotient` as h shrinks by `ratio`.

    With an `earlier_ratio` this inverts `shrinkage`, and the order is kept between 0.5 and 8.
    """
    if earlier_ratio is None:
        return np.log(quotient) / np.log(ratio)
    return np.interp(quotient, shrinkage(_ORDERS, ratio, earlier_ratio), _ORDERS)


def remainder(difference: Any, order: Any, ratio: float) -> Any:
    """Richardson's estimate of the error left in the finer of two runs: difference / (ratio^order - 1)."""
    return difference / (ratio**order - 1)
