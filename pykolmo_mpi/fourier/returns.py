"""Where a transform may return, as its own first terms show.

If Y is a sum of n random steps of nearly one size q, its transform falls like a Gaussian's and returns near 2 pi / q.
The formulas need not show q: a jump of x makes a step through the rate, and a tilt narrows any bounded size. But the
cumulants do, for a Poisson sum has k4 / k2 = q^2 and k3 / k2 = q. Whatever else Y gains only lowers those ratios.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_FALLEN = 0.9  # the cumulants are read where the transform has fallen to this, and twice as far out
_STRIDE = 2  # in inverse deviations of Y. A return is as wide as the peak at 0, so a probe sees over 0.6 of it
PAST = 1.3  # the scan ends this far past the return, for steps that vary make the ratios too large
_MOST_STEPS = (70, 8)  # the first and the second times the expected events: the steps in a tail of 1e-30
_ABOVE = 2  # a probe shows a return if it is so many times as large as the trough before it


def scan(values: np.ndarray, events: float) -> np.ndarray:
    """Indices that cover one period, for a transform's `values` at the indices 0, 1, ... of a lattice.

    There are none if Y would need more steps than the expected number of random `events` allows.
    """
    fallen = np.flatnonzero(np.abs(values) < _FALLEN * abs(values[0]))
    if not events or not len(fallen) or 2 * (k := int(fallen[0])) >= len(values) or not values[[k, 2 * k]].all():
        return np.zeros(0, dtype=int)
    near, far = values[[k, 2 * k]] / values[0]
    first, second = -math.log(abs(near)), -math.log(abs(far))
    # Each cumulant is multiplied by that power of the wavenumber of index k.
    variance, third, fourth = (16 * first - second) / 6, np.angle(far / near**2), 2 * (4 * first - second)
    squared_step = max((third / variance) ** 2, abs(fourth / variance)) if variance > 0 else 0
    if not 0 < variance < squared_step * (_MOST_STEPS[0] + _MOST_STEPS[1] * events):
        return np.zeros(0, dtype=int)
    stride = math.ceil(_STRIDE * k / math.sqrt(variance))
    return np.arange(stride, PAST * 2 * math.pi * k / math.sqrt(squared_step) + stride, stride).astype(int)


def has_returned(probed: float, sizes: np.ndarray, indices: np.ndarray) -> bool:
    """Whether a size that was `probed` stands above the deepest trough of the `sizes` in their last period.

    A dip that is narrower than a return is no trough. It is a beat between singular places, which filtered sums see.
    """
    recent = sizes[-indices[-1] :]
    spans = sliding_window_view(recent, min(indices[0] + 1, len(recent)))
    levels = np.where((np.diff(spans) <= 0).all(axis=1), spans[:, -1], spans.max(axis=1))
    return bool(probed > _ABOVE * levels.min())
