"""A coefficient read along one variable, with the others fixed: what every search for its features starts from."""

import math
import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .coefficient import Coefficient, Point
from .trace import PIECES, Key, Kind, Trace

Position = Callable[[np.ndarray], np.ndarray]  # from shares of a line to values of its variable

_USUAL_SCAN = 1000  # intervals; a part that is not periodic seldom turns faster than these can show
_FIRST_LOOK = np.linspace(0, 1, 131)[1:-1] ** 1.001
_CLOSER_LOOK = np.linspace(0, 1, _USUAL_SCAN)[1:-1] ** 1.001  # for a callable, whose branches may differ
_PER_PERIOD = 16  # points, so that each zero of a periodic part makes a dip of its own
_FINEST_SCAN = 2**17  # intervals, for a callable that cannot be followed: about 0.01 s for each look at it
_FINEST_POINTWISE = 2**14  # the same, if it takes one point in each call: about 0.03 s
_ZOOM, _ZOOMS = np.linspace(-1, 1, 33), 7  # these narrow a dip to about 1e-11 of the line
_MOST_ZEROS, _MOST_POINTWISE_ZEROS = 2000, 200  # each costs several hundred values
_MOST_WORK = 1_000_000  # zeros times parts, for the whole formula is evaluated to find each zero
_VALUES_AT_ONCE = 2**22  # inner values, which bounds the memory
_DIP = 0.7  # a part may have a zero where its size is below this share of a neighbour's
EPSILON = float(np.finfo(float).eps)
_PRECISION = 2e-15  # of a change of piece, as a share of the line
_SAME = 1e-13  # places closer than this share of the line are one place, and so are a place and an end
_CUTS = np.linspace(0, 1, 9)  # of an interval that holds a change of piece
_MOST_CHANGES = 50_000  # on a line, besides the rows of tables; more could not each have a cell or a step
_ITSELF: Key = ("part", "", 0)  # the variable
_LOWEST: Key = ("part", "", 1)
_HIGHEST: Key = ("part", "", 2)


class Line:
    """The `coefficient` along the variable `name`, at `position(share)` for shares from 0 to 1; `rest` fixes the rest.

    Attributes
    ----------
    look : Trace
        The inner values at a few points, which show what kind of function it is.
    """

    def __init__(self, coefficient: Coefficient, name: str, position: Position, rest: Point) -> None:
        self.coefficient, self.name, self.position, self._rest = coefficient, name, position, rest
        self.look = self.trace(position(_CLOSER_LOOK if coefficient.opaque else _FIRST_LOOK))
        self.at_once = max(256, _VALUES_AT_ONCE // (len(self.look.values) + 1))  # points in one trace

    def values(self, at: np.ndarray, trace: Trace | None = None) -> np.ndarray:
        """The coefficient at these values of the variable; NaN where it is not finite."""
        if not at.size:
            return np.zeros(at.shape)
        if trace is None and self.name == "t" and self.coefficient.opaque:
            trace = Trace(recording=False)
        values = self.coefficient.unchecked({**self._rest, self.name: at.ravel()}, trace)
        values = np.broadcast_to(values, at.size).reshape(at.shape)
        return np.where(np.isfinite(values), values, np.nan)

    def trace(self, at: np.ndarray) -> Trace:
        """The inner values at a flat array of values of the variable."""
        self.values(at, trace := Trace())
        return trace

    @cached_property
    def periods(self) -> float:
        """How many periods its fastest periodic part goes through; if the parts are unknown, its values do."""
        if self.look.lost:
            changes = np.diff(np.nan_to_num(self.values(self.position(self.scan))))
            return np.count_nonzero(np.diff(changes[changes != 0] > 0)) / 2
        return max((float(np.nansum(np.abs(np.diff(phase)))) for phase in self.look.of("phase").values()), default=0)

    @cached_property
    def scan(self) -> np.ndarray:
        """Shares close enough to show every dip of a part; or, if the parts are unknown, as close as is cheap."""
        finest = _FINEST_POINTWISE if self.look.pointwise else _FINEST_SCAN
        count = finest if self.look.lost else math.ceil(min(_PER_PERIOD * self.periods, finest, self.at_once))
        return np.linspace(0, 1, max(count, _USUAL_SCAN) + 1) ** 1.001  # uneven, so that a period does not fit it

    @cached_property
    def zeros(self) -> np.ndarray:
        """The shares at which the size of a part has a deep dip, narrowed down; and the two ends."""
        dips, step = self._dips[: self._most_zeros], max(1, self.at_once // len(_ZOOM))
        zeros = [self._zoom(dips[k : k + step]) for k in range(0, len(dips), step)]
        return np.unique(np.concatenate([[0.0, 1.0], *zeros]))

    @property
    def overflowing(self) -> bool:
        """Whether there are too many dips for `zeros` to have them all."""
        return len(self._dips) > self._most_zeros

    @property
    def _most_zeros(self) -> int:
        most = _MOST_POINTWISE_ZEROS if self.look.pointwise else _MOST_ZEROS
        return min(most, _MOST_WORK // (len(self.look.values) + 1))

    @cached_property
    def _dips(self) -> list[tuple[Key, float]]:
        sizes, dips = self._sizes(self.scan), []
        for key, size in sizes.items():
            left, right = np.append(size[1], size[:-1]), np.append(size[1:], size[-2])
            if key in (_LOWEST, _HIGHEST):
                low = (size < left) & (size <= right) & (np.maximum(left, right) - size > 1e-12 * np.abs(size))
            else:
                low = (size <= np.minimum(left, right)) & (size < _DIP * np.maximum(left, right))
                low &= np.minimum(left, right) > 0
            dips.append([(key, share) for share in self.scan[low]])
        # A lone event must not be crowded out by the many zeros of a wave.
        return [dip for of_one_part in sorted(dips, key=len) for dip in of_one_part]

    def _zoom(self, dips: list[tuple[Key, float]]) -> np.ndarray:
        zeros, reach, each = np.array([share for _, share in dips]), 2 * self.scan[1], np.arange(len(dips))
        for _ in range(_ZOOMS):
            near = np.clip(zeros[:, None] + reach * _ZOOM, 0, 1)
            sizes = self._sizes(near)
            best = [sizes[key][k].argmin() if key in sizes else len(_ZOOM) // 2 for k, (key, _) in enumerate(dips)]
            zeros, reach = near[each, best], reach * (_ZOOM[1] - _ZOOM[0])
        return zeros

    def _sizes(self, shares: np.ndarray) -> dict[Key, np.ndarray]:
        """Of the variable itself, and of each part that changes along it."""
        at, trace = self.position(shares.ravel()), Trace()
        values = np.nan_to_num(self.values(at, trace))
        sizes = {key: np.abs(part) for key, part in {_ITSELF: at, **trace.of("part", "switch")}.items()}
        if self.look.lost:  # its own extremes must stand in for the parts that are hidden
            sizes |= {_LOWEST: values, _HIGHEST: -values}
        return {key: np.where(np.isnan(size), np.inf, size).reshape(shares.shape) for key, size in sizes.items()}

    @cached_property
    def changes(self) -> np.ndarray:
        """The values of the variable, in order, at which a piecewise function changes from one piece to another."""
        return self.changes_of(*PIECES)

    def changes_of(self, *kinds: Kind) -> np.ndarray:
        """The values of the variable, in order, at which an inner value of these kinds changes its piece.

        Each interval whose ends are on different pieces is cut up, again and again, and so shows any thin piece in it.
        """
        if not self.look.of(*kinds):
            return np.zeros(0)
        most = _MOST_CHANGES + self.look.table_rows
        low, high, same = self.extent
        at = np.unique(self.position(np.append(self.scan, self.zeros)).clip(low + same, high - same))[None]
        while True:
            labels = self.labels(at, kinds)
            changed = labels[:, :-1] != labels[:, 1:]
            left, right = at[:, :-1][changed][:most], at[:, 1:][changed][:most]
            if np.all(right - left <= np.maximum(_PRECISION * (high - low), 2 * EPSILON * np.abs(left))):
                return right[np.diff(right, prepend=-np.inf) > same]
            at = left[:, None] + (right - left)[:, None] * _CUTS
            at[:, -1] = right

    @cached_property
    def extent(self) -> tuple[float, float, float]:
        """The two ends, and the distance within which places cannot be told apart."""
        low, high = self.position(np.array([0.0, 1.0])).tolist()
        return low, high, max(_SAME * (high - low), 8 * EPSILON * max(abs(low), abs(high)))

    def labels(self, at: np.ndarray, kinds: tuple[Kind, ...] = PIECES) -> np.ndarray:
        """A number for each point, which is the same wherever every piecewise function is on the same piece."""
        flat, labels = at.ravel(), np.zeros(at.size, dtype=np.int64)
        for first in range(0, at.size, self.at_once):
            chunk = slice(first, first + self.at_once)
            for key, value in self.trace(flat[chunk]).of(*kinds).items():
                piece = 1 + (value > 0) if key[0] == "switch" else np.clip(value, -1e15, 1e15)
                labels[chunk] += np.where(np.isnan(value), 0, piece).astype(np.int64) * (
                    zlib.crc32(repr(key).encode()) | 1
                )
        return labels.reshape(at.shape)
