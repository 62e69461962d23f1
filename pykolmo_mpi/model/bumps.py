"""Bumps in a coefficient that are so narrow that nodes or time steps could all miss them.

No comparison of two runs shows what both have missed. But a formula can change quickly only near a zero of
one of its own parts, as exp(-((t - a)/w)^2) does near that of t - a. So those zeros are found, and the
coefficient is looked at round each of them, on every scale.
"""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .coefficient import Coefficient, Point
from .line import Line, Position

PROBE_SHARES = np.array([0.43, 0.71])  # of the other variables' spans
_MOST_CHANGES = 2000  # of piece, that are looked at; each costs several hundred values
_CORRECTIONS = 3
_DISTANCES = 2.0 ** np.arange(-30, -4.4, 0.5)  # shares of the line
_BESIDE = np.geomspace(3, 12, 48)  # in widths
_LEAST_AREA = 1e-7  # as a share of the coefficient's whole integral
_MANY_PERIODS = 2  # with more, a periodic part makes a wave
_WIDEST_IN_A_WAVE = 0.005  # as a share of its period; a crest is at least several times as wide
_UNEVEN = np.arange(64) ** 2 * 0.618034 % 2 - 1  # between -1 and 1, and in step with no wave
_AROUND = (-20, -7, -3, -1, 0, 1, 3, 7, 20)  # in widths of a bump


class Bump(NamedTuple):
    where: str  # the coefficient's key
    place: float
    width: float  # to within a factor of 2 or so

    def lies_between(self, places: Sequence[float] | np.ndarray) -> bool:
        """Whether two of these places, in order, at which a coefficient jumps or has a kink, are its own edges."""
        first = bisect.bisect_right(places, self.place - 3 * self.width)
        return bisect.bisect_left(places, self.place + 3 * self.width) - first >= 2

    def overlaps(self, other: "Bump") -> bool:
        return abs(self.place - other.place) <= 3 * max(self.width, other.width) <= 12 * min(self.width, other.width)


def find_bumps(coefficient: Coefficient, name: str, position: Position, probes: Sequence[Point]) -> list[Bump]:
    """Along one variable. Each probe fixes the others."""
    found: list[Bump] = []
    places: np.ndarray = np.zeros(0)
    if name not in coefficient.shaping:
        return found
    for probe in probes if coefficient.variables != {name} else probes[:1]:
        with np.errstate(all="ignore"):
            near = _bumps(Line(coefficient, name, position, probe))
        for share, distance in near:
            place, low, high = position(np.clip(share + np.array([0, -distance, distance]), 0, 1)).tolist()
            bump = Bump(coefficient.where, place, max(place - low, high - place))
            close = np.flatnonzero(np.abs(places - place) <= 12 * bump.width)
            if not any(bump.overlaps(found[k]) for k in close):
                found.append(bump)
                places = np.append(places, place)
    return found


def marks_round(bumps: Sequence[Bump], low: float, high: float) -> np.ndarray:
    """Points that cut each bump into pieces of its own size."""
    return np.clip([bump.place + bump.width * offset for bump in bumps for offset in _AROUND], low, high)


def _bumps(line: Line) -> list[tuple[float, float]]:
    """Each as a share, and a distance."""
    zeros, scale = _suspects(line), np.nan_to_num(np.abs(_values(line, line.scan))).mean()
    offsets = np.multiply.outer(np.outer([-1, 1], _DISTANCES), [1, 8, -8])
    inner, *outer = np.moveaxis(_values(line, zeros[:, None, None, None] + offsets), -1, 0)
    # How far the value stands out from those on both sides. Times the distance, that grows with the distance
    # at a kink, a cusp or a smooth extreme, is 0 at a step, and peaks at a bump's own width.
    excess = np.maximum(inner - np.maximum(*outer), np.minimum(*outer) - inner)
    heights = np.nan_to_num(excess.clip(0)).max(axis=1)
    runs = sliding_window_view(heights * _DISTANCES, 6, axis=1)
    before, area, after, later = runs[..., 0], runs[..., 1], runs[..., 2], runs[..., 3:].min(axis=2)
    peaks = (area >= np.maximum(before, after)) & (area > 1.5 * later) & (area > _LEAST_AREA * scale)
    which, peak = np.nonzero(peaks)
    zeros, widths, heights = zeros[which], _DISTANCES[1 + peak], heights[which, 1 + peak]
    if line.periods > _MANY_PERIODS:  # what is neither far narrower nor far taller than a wave is one of its crests
        apart = (widths * line.periods < _WIDEST_IN_A_WAVE) | (heights > 3 * _swing(line, zeros, widths))
        zeros, widths, heights = zeros[apart], widths[apart], heights[apart]
    alone = heights > 3 * _unrest(line, zeros, widths) if len(zeros) else []
    return sorted(zip(zeros[alone], widths[alone], strict=True), key=lambda bump: bump[1])


def _suspects(line: Line) -> np.ndarray:
    """The zeros of the parts; the peaks of tables; and, where a floor or the like wraps round, the changes of piece."""
    if not line.look.of("piece", "peak") or line.look.pointwise:
        return line.zeros
    searches = [line.changes_of("peak"), line.changes_of("switch", "piece") if line.look.of("piece") else np.zeros(0)]
    places = np.concatenate([[], *(own for own in searches if len(own) <= _MOST_CHANGES)])
    return np.union1d(line.zeros, _shares_of(line, places))


def _shares_of(line: Line, places: np.ndarray) -> np.ndarray:
    """On a stretched line, one interpolation could miss a narrow bump; each further one corrects the last."""
    scanned = line.position(line.scan)
    shares = aim = np.interp(places, scanned, line.scan)
    for _ in range(_CORRECTIONS * bool(len(places))):
        shares = np.clip(shares + aim - np.interp(line.position(shares), scanned, line.scan), 0, 1)
    return shares


def _swing(line: Line, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The span of the middle half of the values, over a few periods of the fastest wave, or many widths if more."""
    reach = np.maximum(2 / line.periods, _BESIDE[-1] * widths)
    around = np.sort(np.nan_to_num(_values(line, places[:, None] + reach[:, None] * _UNEVEN)), axis=1)
    return around[:, 3 * len(_UNEVEN) // 4] - around[:, len(_UNEVEN) // 4]


def _unrest(line: Line, places: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """How much the values vary on the quieter side. A wave has peaks too, but it goes on."""
    beside = _values(line, places[:, None, None] + widths[:, None, None] * np.outer([-1, 1], _BESIDE))
    return np.ptp(np.quantile(np.nan_to_num(beside), [0.25, 0.75], axis=2), axis=0).min(axis=1)


def _values(line: Line, shares: np.ndarray) -> np.ndarray:
    """Beyond the ends, those as far inside; NaN where there is none."""
    return line.values(line.position(1 - np.abs(1 - shares.ravel() % 2))).reshape(shares.shape)
