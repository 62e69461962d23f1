"""Breaks: the places where a coefficient, its slope or its curvature jumps.

A formula can break only where one of its piecewise functions changes from one piece to another. Those places are
narrowed down to the last digits, and kept if the coefficient really is rough there. A callable may hide its pieces,
so its values are searched too.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .coefficient import Coefficient, Point
from .line import EPSILON, Line, Position
from .trace import PIECES

_STENCIL = np.arange(-9.5, 10)  # round a place, in steps
_SCALES = 8.0 ** -np.arange(9)  # of those steps, as shares of the longest that fits
_LONGEST_STEP = 1e-3  # as a share of the line
_STANDS_OUT = 8  # a break's high differences are at least this many times those beside it
_NOISE = 1e3 * EPSILON  # what rounding can make of a high difference, relative to the values
_WINDOW, _ZOOM = 8, 8  # a rough spot is read again this many steps to each side, with steps this many times shorter
_MOST_SPOTS = 2000  # rough spots that are followed at once
_VALUE_PROBES = 3  # the search of a callable's values is slow, so it tries only this many of the probes
_MANY_CHANGES = 2000  # of piece; and so does a search that meets more than these


class Break(NamedTuple):
    place: float
    error: float  # of the place
    jump: bool  # in the value, and not only in a derivative
    size: float = math.inf  # how far it takes the values off a smooth course, as a share of their spread at all breaks


class Breaks(NamedTuple):
    fixed: list[Break]  # those that stay put as the other variables change, in order
    moving: bool  # whether there is also a jump that does not


def find_breaks(coefficient: Coefficient, name: str, position: Position, probes: Sequence[Point]) -> Breaks:
    """The breaks along the variable `name`, strictly between the ends of the line. Each probe fixes the others."""
    if name not in coefficient.switches:
        return Breaks([], False)
    probes = probes[:1] if coefficient.variables == {name} else probes
    changes: dict[bytes, np.ndarray] = {}  # probes that see the same switches share one search
    found: list[Break] = []
    with np.errstate(all="ignore"):
        for number, probe in enumerate(probes):
            line = Line(coefficient, name, position, probe)
            if line.look.lost and number >= _VALUE_PROBES:
                break
            seen = b"".join(values.tobytes() for values in line.look.of(*PIECES).values())
            if seen not in changes:
                changes[seen] = line.changes
            own = _rough_among(line, changes[seen])
            if coefficient.opaque and number < _VALUE_PROBES:
                own += _rough_spots(line, np.array([each.place for each in own]))
            found += distinct(own)
            if number + 1 >= _VALUE_PROBES and len(changes[seen]) > _MANY_CHANGES:
                break
    groups = _groups(found)
    fixed = [_best(group) for group in groups if len(group) >= min(2, len(probes))]
    moving = len(probes) > 1 and any(len(group) == 1 and group[0].jump for group in groups)
    return Breaks([each._replace(place=_snapped(each)) for each in fixed], moving)


def distinct(breaks: Sequence[Break]) -> list[Break]:
    """In order, with one for each set that lie within each other's errors."""
    return list(map(_best, _groups(breaks)))


def _groups(breaks: Sequence[Break]) -> list[list[Break]]:
    groups: list[list[Break]] = []
    for each in sorted(breaks):
        if groups and each.place - groups[-1][-1].place <= each.error + groups[-1][-1].error:
            groups[-1].append(each)
        else:
            groups.append([each])
    return groups


def _best(group: list[Break]) -> Break:
    if len(group) == 1:
        return group[0]
    best = min(group, key=lambda each: (each.error, len(repr(each.place))))
    return Break(best.place, best.error, any(each.jump for each in group), max(each.size for each in group))


def _snapped(found: Break) -> float:
    """The shortest decimal within the error."""
    place, error = found.place, found.error
    digits = bisect.bisect(range(14), False, key=lambda digits: abs(float(f"{place:.{digits}e}") - place) <= error)
    return 0.0 if abs(place) <= error else float(f"{place:.{digits}e}") if digits < 14 else place


def _rough_among(line: Line, places: np.ndarray) -> list[Break]:
    """Those places across which, on some scale, the fourth differences are far larger than beside them.

    A grid line of a table counts in any case, for it may be rough only where no probe looks.
    """
    low, high, same = line.extent
    gaps = np.diff(np.concatenate([[low], places, [high]]))
    longest = np.minimum(np.minimum(gaps[:-1], gaps[1:]) / len(_STENCIL), _LONGEST_STEP * (high - low))
    bends = np.zeros(len(places))
    for scale in _SCALES:
        if (left := np.flatnonzero(bends == 0)).size:
            bends[left] = _bends(line, places[left], np.maximum(longest[left] * scale, same / 10))
    rough = bends > 0
    if line.look.of("grid line"):
        rough |= np.diff(line.labels(places[:, None] + [-same / 2, same / 2], ("grid line",)))[:, 0] != 0
    # Between two kinks, a curve strays from its chord by an eighth of their distance times the change of slope.
    strays = np.where(bends > 0, bends * np.maximum(gaps[:-1], gaps[1:]) / 8, np.inf)
    return _described(line, places[rough], np.full(rough.sum(), same / 2), strays[rough])


def _bends(line: Line, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """About the change of slope across each place, as these steps show it; or 0, if it does not stand out."""
    low, high, _ = line.extent
    values = line.values((places[:, None] + steps[:, None] * _STENCIL).clip(low, high))
    differences = np.abs(np.diff(values, 4))
    across, beside = differences[:, 6:10].max(axis=1), differences[:, [0, 1, 2, 3, -4, -3, -2, -1]].max(axis=1)
    slope = np.median(np.abs(np.diff(values)), axis=1) / steps
    noise = _NOISE * (np.abs(values).max(axis=1) + np.abs(places) * slope / 10)  # the points are rounded too
    return np.where(across > _STANDS_OUT * beside + noise, 2 * across / steps, 0)


def _described(line: Line, places: np.ndarray, errors: np.ndarray, strays: np.ndarray | float = np.inf) -> list[Break]:
    """Across a jump, the change does not shrink with the distance. `strays` is the size of each as a kink."""
    if not len(places):
        return []
    values = line.values(places[:, None, None] + errors[:, None, None] * np.outer([1, 64], [-1, 1]))
    near, far = np.ptp(values[:, 0], axis=1), np.ptp(values, axis=(1, 2))
    jumps = (near > far / 2) & (near > _NOISE * np.abs(values).max(axis=(1, 2)))
    along = np.nan_to_num(values[:, 0, 0])
    sizes = np.where(jumps, near, strays) / (np.abs(along - np.median(along)).mean() + 1e-300)
    return list(map(Break, places.tolist(), errors.tolist(), jumps.tolist(), sizes.tolist()))


def _rough_spots(line: Line, known: np.ndarray) -> list[Break]:
    """The breaks that the values alone show, apart from the `known` places, which are in order.

    Each peak of the sixth differences is read again with shorter steps, until it sinks into the rounding errors. By
    then a smooth function's peak is broad, and a break's is as sharp as ever.
    """
    low, high, same = line.extent
    at = np.linspace(low + same, high - same, len(line.scan))[None]
    step, offsets = at[0, 1] - at[0, 0], np.arange(2 * _WINDOW * _ZOOM + 1)
    sharp, floor, found = np.zeros(0), None, []
    for level in range(20):
        values = line.values(at)
        floor = np.nan_to_num(np.abs(values)).mean() if floor is None else floor
        spots, contrast = _peaks(at, values, step, floor)
        ended = sharp[distance_to(sharp, spots) > 4 * _ZOOM * step]
        keep = (distance_to(spots, known) > 4 * step) & ((contrast > _STANDS_OUT) | (level < 2))
        spots, contrast = spots[keep], contrast[keep]
        found += _described(line, ended, np.full(len(ended), 3 * _ZOOM * step))
        sharp = spots[(contrast > _STANDS_OUT**2) & (np.minimum(spots - low, high - spots) > _WINDOW * step)]
        if not len(spots) or step < same:
            break
        first = np.clip(spots - _WINDOW * step, low + same, high - same - 2 * _WINDOW * step)
        step /= _ZOOM
        at = first[:, None] + step * offsets
    return found + _described(line, sharp, np.full(len(sharp), 3 * step))


def _peaks(at: np.ndarray, values: np.ndarray, step: float, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the sixth differences along the rows peak above the noise, in order; and how far each peak stands out."""
    size = np.nan_to_num(np.abs(np.diff(values, 6)))
    row, k = np.nonzero(size > _NOISE * (np.abs(values[:, 3:-3]) + floor))
    around = sliding_window_view(np.pad(size, [(0, 0), (16, 16)], "reflect"), 33, axis=1)[row, k]
    slope = np.median(np.abs(np.diff(sliding_window_view(values, 7, axis=1)[row, k])), axis=1) / step
    top = (size[row, k] >= around[:, 13:20].max(axis=1)) & (size[row, k] > _NOISE / 10 * np.abs(at[row, k]) * slope)
    spots, contrast = at[row, k + 3][top], size[row, k][top] / (np.median(around[top], axis=1) + 1e-300)
    chosen = np.argsort(-contrast, kind="stable")[:_MOST_SPOTS]
    chosen = chosen[np.argsort(spots[chosen])]
    chosen = chosen[np.diff(spots[chosen], prepend=-np.inf) > 3.5 * step]
    return spots[chosen], contrast[chosen]


def distance_to(places: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each place to the nearest of the `others`, which are in order."""
    padded = np.concatenate([[-np.inf], others, [np.inf]])
    after = np.searchsorted(padded, places)
    return np.minimum(padded[after] - places, places - padded[after - 1])
