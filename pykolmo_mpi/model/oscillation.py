"""How often a coefficient goes up and down along a line."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .bumps import Bump
from .line import Line
from .trace import PIECES

_FEWEST_POINTS = 256  # enough for whatever is not periodic
_MOST_POINTS, _MOST_POINTWISE = 2**19, 2**17  # these resolve 80,000 cycles; and 20,000, at one point in each call
_PER_PERIOD = 12  # points; a product of waves turns faster than any one of them
_RESOLVED = 3  # points between turns, on average. With fewer, some turns may have been missed
_JITTER = 0.4  # of a spacing. No wave can look slow on points that are this uneven
_FLAT = 1e-10  # a change below this share of the values is rounding
_ISOLATED = 16  # so many changes of piece, or fewer, are events and not a wave
_SPIKY = 0.25  # there may be bumps if the middle half of the values spans less than this share of them all


def count_cycles(line: Line, bumps: Callable[[], Sequence[Bump]]) -> float:
    """Half the number of turning points, apart from isolated jumps, and from the `bumps`, sought only if needed."""
    count = len(line.scan) if line.look.lost else _FEWEST_POINTS + math.ceil(_PER_PERIOD * min(line.periods, 1e9))
    most = _MOST_POINTWISE if line.look.pointwise else _MOST_POINTS
    while True:
        count = min(count, most)
        turns = _turns(line, count, bumps)
        if _RESOLVED * turns < count:
            return turns / 2
        if count == most:
            return max(turns / 2, line.periods)
        count *= 4


def _turns(line: Line, count: int, bumps: Callable[[], Sequence[Bump]]) -> int:
    at = line.position((np.arange(count) + 0.3 + _JITTER * np.random.default_rng(0).random(count)) / count)
    values = np.nan_to_num(line.values(at))
    changes = np.diff(values)
    counted = np.abs(changes) > _FLAT * np.abs(values[1:])
    if not _reversals(changes[counted]):
        return 0
    if line.look.of(*PIECES):
        same_piece = np.diff(line.labels(at)) == 0
        counted &= same_piece | (np.count_nonzero(~same_piece) > _ISOLATED)
    ranked = np.sort(values)
    if ranked[3 * count // 4] - ranked[count // 4] < _SPIKY * (ranked[-1] - ranked[0]):
        return max(0, _reversals(changes[counted]) - 2 * len(bumps()))
    return _reversals(changes[counted])


def _reversals(changes: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(changes > 0)))
