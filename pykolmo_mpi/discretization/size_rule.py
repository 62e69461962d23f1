"""The quadrature over an event's random size, from each node: pieces on which all that is integrated is smooth."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import Unstable
from ..model.size import POINTS, WEIGHTS, Size, misfit, points_on

# Takes rows, and sizes as (row, point), and gives values in the shape of the sizes.
Function = Callable[[np.ndarray, np.ndarray], np.ndarray]
NEGLIGIBLE = _ERROR = 1e-13  # the error in a piece, as a chance
_MISFIT = 1e-4  # of a function's change over a piece; Gauss's rule, of twice the order, is then right to about 1e-10
_MOST_HALVINGS, _SECANTS = 45, 4
_TURN = 2.0  # the radians over a piece for which the rule's error is `_ERROR`; it grows as their twelfth power
_MOST_PIECES = 2_000_000


class Pieces(NamedTuple):
    """Intervals of the size, each for one row."""

    rows: np.ndarray
    starts: np.ndarray
    widths: np.ndarray

    @classmethod
    def panels(cls, size: Size, count: int) -> "Pieces":
        """The size's own, for each of so many rows."""
        starts, widths = (np.tile(values, count) for values in (size.edges[:-1], np.diff(size.edges)))
        return cls(np.repeat(np.arange(count), len(size.masses)), starts, widths)

    def rule(self, size: Size) -> tuple[np.ndarray, np.ndarray]:
        """Sizes and their chances, as (piece, point)."""
        z = self.starts[:, None] + self.widths[:, None] * POINTS
        return z, self.widths[:, None] * WEIGHTS * size.density(z)

    def only(self, chosen: np.ndarray) -> "Pieces":
        return Pieces(*(values[chosen] for values in self))

    def divided(self, counts: np.ndarray) -> "Pieces":
        """Each in so many equal parts."""
        parent, number = _enumerated(counts)
        widths = (self.widths / counts)[parent]
        return Pieces(self.rows[parent], self.starts[parent] + number * widths, widths)


def smooth_for(pieces: Pieces, size: Size, functions: Sequence[Function]) -> Pieces:
    """Halves them round each kink, jump and singularity of the functions, which may lie elsewhere in each row."""
    done = []
    for _ in range(_MOST_HALVINGS):
        z, rough = points_on(pieces.starts, pieces.widths), np.zeros(len(pieces.rows), dtype=bool)
        chances = pieces.rule(size)[1].sum(axis=1)
        for function in functions:
            values = function(pieces.rows, z)
            shares = (misfit(values) - 1e-13 * np.abs(values).max(axis=1)) / (np.ptp(values, axis=1) + 1e-300)
            rough |= (shares > _MISFIT) & (shares * chances > _ERROR)
        if not rough.any() or len(rough) > _MOST_PIECES:
            break
        done.append(pieces.only(~rough))
        pieces = pieces.only(rough).divided(np.full(rough.sum(), 2))
    return Pieces(*map(np.concatenate, zip(*done, pieces, strict=True)))


def cut_at_levels(pieces: Pieces, function: Function, levels: np.ndarray, chosen: np.ndarray) -> Pieces:
    """Cuts those `chosen` wherever the function, which is monotone on each, passes one of the rising `levels`."""
    ends = points_on(pieces.starts, pieces.widths)[:, -2:]
    values = function(pieces.rows, ends)
    first, last = np.searchsorted(levels, values.min(axis=1), "right"), np.searchsorted(levels, values.max(axis=1))
    parent, number = _enumerated(np.maximum(last - first, 0) * chosen)
    low, high = ends[parent].T
    (a, b), (fa, fb) = (low, high), values[parent].T - (wanted := levels[first[parent] + number])
    for _ in range(_SECANTS):
        a, b, fa = b, np.clip(b - fb * (b - a) / np.where(fb == fa, np.inf, fb - fa), low, high), fb
        fb = function(pieces.rows[parent], b[:, None])[:, 0] - wanted
    parent, starts = np.append(np.arange(len(first)), parent), np.append(pieces.starts, b)
    order = np.lexsort((starts, parent))
    parent, starts = parent[order], starts[order]
    is_last = np.append(parent[1:] != parent[:-1], True)
    stops = np.where(is_last, (pieces.starts + pieces.widths)[parent], np.roll(starts, -1))
    return Pieces(pieces.rows[parent], starts, stops - starts)


def resolving(pieces: Pieces, chances: np.ndarray, turns: np.ndarray) -> Pieces:
    """Divides them for a phase that `turns` by so many radians over each. A rare piece may be left coarser."""
    allowed = _TURN * np.maximum(chances, _ERROR) ** (-1 / 12)
    counts = np.where(chances > _ERROR, np.ceil(turns / allowed).clip(1), 1)
    if not counts.sum() <= max(_MOST_PIECES, 4 * len(counts)):
        raise Unstable("an event's size has too long a tail to integrate at this wavenumber; lower --p-max")
    return pieces.divided(counts.astype(int))


def _enumerated(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For so many items in each group: each item's group, and its number there."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]
