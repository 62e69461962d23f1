"""Values on a grid of one or two arguments, as a function: interpolated between them, and constant beyond."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .trace import Trace

MAX_VALUES = 250_000
INTERPOLATIONS = ("linear", "step", "cubic")
_ROUNDING = 4 * float(np.finfo(float).eps)
_FEW_PEAKS, _MOST_PEAKS = 64, 2000  # a few are all looked at; of more, only those that stand out from the noise
_STANDS_OUT = 8  # times the median distance from the running mean: five deviations of Gaussian noise
_WINDOWS = 50  # of that mean, along the table


class Lookup:
    """`at` has the rising points of each argument, and `values` an axis for each."""

    def __init__(self, at: Sequence[np.ndarray], values: np.ndarray, interpolation: str) -> None:
        self.at, self.values, self.interpolation = at, values, interpolation

    def __call__(self, *arguments: Any) -> Any:
        if self.interpolation == "linear" and len(self.at) == 1 and len(self.values) > 1:
            return np.interp(arguments[0], self.at[0], self.values)
        total = 0.0
        for terms in itertools.product(*map(self._terms, self.at, arguments)):
            orders, rows, weights = zip(*terms, strict=True)
            total = total + self._derivatives[orders][rows] * math.prod(weights)
        return total

    def record(self, trace: Trace, where: str, arguments: Sequence[Any]) -> None:
        """Tell the `trace` between which of its breaks, and of its peaks, each argument lies."""
        for argument, breaks, peaks in zip(arguments, self._breaks, self._peaks, strict=True):
            trace.add("row", where, row := np.searchsorted(breaks, argument, "right"))
            trace.table_rows += len(breaks)
            if len(arguments) > 1:
                trace.add("grid line", where, row)
            if len(peaks):
                trace.add("peak", where, np.searchsorted(peaks, argument, "right"))

    def _terms(self, points: np.ndarray, argument: Any) -> list[tuple[int, Any, Any]]:
        """Along one argument, the order of a derivative, its row, and its weight. A cubic is in Hermite's form."""
        if self.interpolation == "step" or len(points) == 1:
            # A date such as 3*0.3 has reached the row 0.9.
            row = np.searchsorted(points[1:], argument + _ROUNDING * np.minimum(np.abs(argument), 1e300), "right")
            return [(0, row, np.where(np.isnan(argument), np.nan, 1.0))]
        row = np.searchsorted(points[1:-1], argument, "right")
        gap = points[row + 1] - points[row]
        after = np.clip((argument - points[row]) / gap, 0, 1)
        before = 1 - after
        if self.interpolation == "linear":
            return [(0, row, before), (0, row + 1, after)]
        return [
            (0, row, before**2 * (1 + 2 * after)),
            (0, row + 1, after**2 * (1 + 2 * before)),
            (1, row, gap * after * before**2),
            (1, row + 1, -gap * before * after**2),
        ]

    @cached_property
    def _derivatives(self) -> dict[tuple[int, ...], np.ndarray]:
        """On the grid, by their order in each argument."""
        found = {(0,) * len(self.at): self.values}
        for axis, points in enumerate(self.at):
            if self.interpolation == "cubic" and len(points) > 1:
                from scipy.interpolate import CubicSpline

                for orders, values in list(found.items()):
                    found[(*orders[:axis], 1, *orders[axis + 1 :])] = CubicSpline(points, values, axis)(points, 1)
        return found

    def _rows(self, axis: int) -> np.ndarray:
        return np.moveaxis(self.values, axis, 0).reshape(len(self.at[axis]), -1)

    @cached_property
    def _breaks(self) -> list[np.ndarray]:
        """For each argument, the points at which the value or the slope may jump. A spline has only its ends."""
        found = []
        for axis, points in enumerate(self.at):
            changes = np.diff(self._rows(axis), axis=0)
            if self.interpolation == "step":
                found.append(points[1:][changes.any(axis=1)])
            elif self.interpolation == "linear":
                slopes = np.pad(changes / np.diff(points)[:, None], [(1, 1), (0, 0)])
                bent = np.abs(np.diff(slopes, axis=0)) > 1e3 * _ROUNDING * np.abs(slopes[1:])
                found.append(points[bent.any(axis=1)])
            else:
                found.append(points[[0, -1]] if changes.any() else points[:0])
        return found

    @cached_property
    def _peaks(self) -> list[np.ndarray]:
        """For each argument, the points at which the values turn, and so may make a narrow bump."""
        return [points[_turning(self._rows(axis))] for axis, points in enumerate(self.at)]


def _turning(rows: np.ndarray) -> np.ndarray:
    """The numbers of the rows, in order, in which some column has a peak or a trough worth a look."""
    rises = np.sign(np.diff(rows, axis=0))
    turns = np.zeros(rows.shape, dtype=bool)
    turns[1:-1] = (rises[:-1] != 0) & (rises[1:] != rises[:-1])
    if len(few := np.flatnonzero(turns.any(axis=1))) <= _FEW_PEAKS:
        return few
    reach = len(rows) // (2 * _WINDOWS) + 2
    sums = np.pad(rows, [(reach + 1, reach), (0, 0)], "reflect").cumsum(axis=0)
    apart = np.abs(rows - (sums[2 * reach + 1 :] - sums[: len(rows)]) / (2 * reach + 1))
    heights = (apart * turns).max(axis=1)
    tallest = np.argsort(-heights, kind="stable")[:_MOST_PEAKS]
    return np.sort(tallest[heights[tallest] > _STANDS_OUT * np.median(apart)])
