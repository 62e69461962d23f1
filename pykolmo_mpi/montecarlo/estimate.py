"""Error bars: the standard error by a jackknife over groups of paths, and the bias from the strides."""

from typing import NamedTuple

import numpy as np

from ..common.observed_order import observed_order, remainder

GROUPS = 100
_CLEAR = 4.0  # a difference of this many of its standard errors is not noise
_SLOWEST_RATIO = 1.2  # of one stride's bias to the next finer one's; 2 is first order


class SampleStatistic(NamedTuple):
    """A Monte Carlo estimate, with its sampling error and the bias from the time step."""

    value: np.ndarray
    standard_error: np.ndarray
    bias: np.ndarray  # the value, less what infinitely many steps would give
    biased: np.ndarray  # whether the bias is beyond doubt, and larger than the standard error

    @property
    def error(self) -> np.ndarray:
        """The standard error and the bias, added in quadrature."""
        return np.hypot(self.standard_error, self.bias)


def replicas(sums: np.ndarray) -> np.ndarray:
    """Return the jackknife's replicas of `sums`, by (group, ...): the total, then the total less each group in turn."""
    total = sums.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - sums])


def estimate(figure: np.ndarray, least_error: float = 0.0) -> SampleStatistic:
    """Find the errors of a `figure` with axes (replica, stride, ...). The standard error is at least `least_error`."""
    fine, half, quarter = np.moveaxis(figure, 1, 0)
    change, next_change = half[0] - fine[0], quarter[0] - half[0]
    clear = np.abs(change) > _CLEAR * _standard_error(half - fine)
    # First order is the rule, but a singular coefficient or a degenerate wall makes convergence slower.
    ratio = np.where(clear, next_change / np.where(clear, change, 1), 2)
    bias = remainder(change, observed_order(np.clip(ratio, _SLOWEST_RATIO, 2), 2), 2)
    standard_error = np.maximum(_standard_error(fine), least_error)
    return SampleStatistic(fine[0], standard_error, bias, clear & (np.abs(bias) > standard_error))


def _standard_error(figure: np.ndarray) -> np.ndarray:
    return np.sqrt(GROUPS - 1) * figure[1:].std(axis=0)
