"""Bumps in a coefficient that are so narrow that nodes or time steps could all miss them.

No comparison of two runs shows what both have missed. But a formula can change quickly only near a zero of
one of its own parts, as exp(-((t - a)/w)^2) does near that of t - a. So those zeros are found, and the
coefficient is looked at round each of them, on every scale.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .coefficient import Coefficient, Point

PROBE_SHARES = np.array([0.43, 0.71])  # of the other variables' spans
_SCAN = np.linspace(0, 1, 1001) ** 1.001  # uneven, so that a period does not fit it
_ZOOM, _ZOOMS = np.linspace(-1, 1, 33), 7
_MOST_WORK = 300_000  # zeros times parts, for the whole formula is evaluated to find each zero
_VALUES_AT_ONCE = 2**21
_DISTANCES = 2.0 ** np.arange(-30, -4.4, 0.5)  # shares of the line
_BESIDE = np.geomspace(3, 12, 48)  # in widths
_LEAST_AREA = 1e-7  # as a share of the coefficient's whole integral
_AROUND = (-20, -7, -3, -1, 0, 1, 3, 7, 20)  # in widths of a bump

Position = Callable[[np.ndarray], np.ndarray]  # from shares of a line to values of its variable


class Bump(NamedTuple):
    where: str  # the coefficient's key
    place: float
    width: float  # to within a factor of 2 or so

    def overlaps(self, other: "Bump") -> bool:
        return abs(self.place - other.place) <= 3 * max(self.width, other.width) <= 12 * min(self.width, other.width)


def find_bumps(coefficient: Coefficient, name: str, position: Position, probes: Sequence[Point]) -> list[Bump]:
    """Along one variable. Each probe fixes the others."""
    found: list[Bump] = []
    if name not in coefficient.shaping:
        return found
    for probe in probes if coefficient.variables != {name} else probes[:1]:
        with np.errstate(all="ignore"):
            near = _Line(coefficient, name, position, probe).bumps()
        for share, distance in near:
            place, low, high = position(np.clip(share + np.array([0, -distance, distance]), 0, 1)).tolist()
            bump = Bump(coefficient.where, place, max(place - low, high - place))
            found += [] if any(map(bump.overlaps, found)) else [bump]
    return found


def marks_round(bumps: Sequence[Bump], low: float, high: float) -> np.ndarray:
    """Points that cut each bump into pieces of its own size."""
    return np.clip([bump.place + bump.width * offset for bump in bumps for offset in _AROUND], low, high)


class _Line:
    """A coefficient along one variable, by shares from 0 to 1."""

    def __init__(self, coefficient: Coefficient, name: str, position: Position, rest: Point) -> None:
        self._coefficient, self._name, self._position, self._rest = coefficient, name, position, rest

    def bumps(self) -> list[tuple[float, float]]:
        """Each as a share, and a distance."""
        zeros, scale = self._zeros(), np.nan_to_num(np.abs(self._values(_SCAN))).mean()
        offsets = np.multiply.outer(np.outer([-1, 1], _DISTANCES), [1, 8, -8])
        inner, *outer = np.moveaxis(self._values(zeros[:, None, None, None] + offsets), -1, 0)
        # How far the value stands out from those on both sides. Times the distance, that grows with the distance
        # at a kink, a cusp or a smooth extreme, is 0 at a step, and peaks at a bump's own width.
        excess = np.maximum(inner - np.maximum(*outer), np.minimum(*outer) - inner)
        heights = np.nan_to_num(excess.clip(0)).max(axis=1)
        runs = sliding_window_view(heights * _DISTANCES, 6, axis=1)
        before, area, after, later = runs[..., 0], runs[..., 1], runs[..., 2], runs[..., 3:].min(axis=2)
        peaks = (area >= np.maximum(before, after)) & (area > 1.5 * later) & (area > _LEAST_AREA * scale)
        which, peak = np.nonzero(peaks)
        zeros, widths, heights = zeros[which], _DISTANCES[1 + peak], heights[which, 1 + peak]
        alone = heights > 3 * self._unrest(zeros, widths) if len(zeros) else []
        return sorted(zip(zeros[alone], widths[alone], strict=True), key=lambda bump: bump[1])

    def _unrest(self, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """How much the values vary on the quieter side. A wave has peaks too, but it goes on."""
        beside = self._values(places[:, None, None] + widths[:, None, None] * np.outer([-1, 1], _BESIDE))
        return np.ptp(np.quantile(np.nan_to_num(beside), [0.25, 0.75], axis=2), axis=0).min(axis=1)

    def _zeros(self) -> np.ndarray:
        """The deep dips in the size of each part, narrowed down; and the ends."""
        sizes = self._sizes(_SCAN)
        beside = np.pad(sizes, [(0, 0), (1, 1)], "reflect")
        left, right = beside[:, :-2], beside[:, 2:]
        if self._coefficient.opaque:
            dips = (sizes < left) & (sizes <= right)
        else:
            dips = (sizes <= np.minimum(left, right)) & (sizes < 0.7 * np.maximum(left, right)) & (left * right > 0)
        part, index = (indices[: _MOST_WORK // max(len(sizes), 150)] for indices in np.nonzero(dips))
        step = max(1, _VALUES_AT_ONCE // (len(sizes) * len(_ZOOM)))
        zeros = [self._zoom(part[k : k + step], _SCAN[index[k : k + step]]) for k in range(0, len(part), step)]
        return np.unique(np.concatenate([[0.0, 1.0], *zeros]))

    def _zoom(self, part: np.ndarray, zeros: np.ndarray) -> np.ndarray:
        reach, each = 2 * _SCAN[1], np.arange(len(zeros))
        for _ in range(_ZOOMS):
            near = np.clip(zeros[:, None] + reach * _ZOOM, 0, 1)
            zeros, reach = near[each, self._sizes(near)[part, each].argmin(axis=1)], reach * (_ZOOM[1] - _ZOOM[0])
        return zeros

    def _sizes(self, shares: np.ndarray) -> np.ndarray:
        """Of the variable itself, and of each part that changes along it."""
        parts = [self._position(shares)]
        if self._coefficient.opaque:  # its own extremes must stand in for its parts
            values = np.nan_to_num(self._values(shares))
            parts += [values - values.min(), values - values.max()]
        else:
            self._coefficient.unchecked({**self._rest, self._name: parts[0]}, parts)
        sizes = np.abs([part for part in parts if np.shape(part) == shares.shape])
        return np.where(np.isnan(sizes), np.inf, sizes)

    def _values(self, shares: np.ndarray) -> np.ndarray:
        """Beyond the ends, those as far inside; NaN where there is none."""
        at = self._position(1 - np.abs(1 - shares.ravel() % 2))
        if self._name == "t":
            values = self._coefficient.over_times(self._rest, at, check=False)
        else:
            values = self._coefficient.unchecked({**self._rest, self._name: at})
        values = np.broadcast_to(values, at.shape).reshape(shares.shape)
        return np.where(np.isfinite(values), values, np.nan)
