"""The time steps: evenly spaced in a coordinate s, and landing on every output time and every break."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_FEWEST_HALVED = 16


class TimeGrid:
    """t = t0 + (T - t0) (1 - (1 - s^a)^b).  With grading (a, b) above 1, steps shrink at the start or the end."""

    def __init__(
        self,
        t0: float,
        times: Sequence[float],
        steps: int,
        grading: tuple[float, float],
        breaks: Sequence[float] = (),
        refinement: int = 1,
        dates: Sequence[float] = (),
    ) -> None:
        if dates:  # a break that is a date but for rounding would add a step of no length
            apart = np.abs(np.subtract.outer(breaks, dates)).min(axis=1) > 1e-9 * (times[-1] - t0)
            breaks = [*np.array(breaks)[apart].tolist(), *dates]
        self.t0, self.length, self.grading = t0, times[-1] - t0, grading
        stops = np.array(sorted({t0, *times, *breaks}))
        marks = self._coordinate(stops)
        counts = refinement * _share_out(steps, np.diff(marks), len(dates))
        pieces = zip(marks, marks[1:], counts, strict=False)
        self.s = np.concatenate([[0], *(np.linspace(low, high, count + 1)[1:] for low, high, count in pieces)])
        self.edges = self.time(self.s)
        last = np.cumsum(counts)
        self.edges[last] = stops[1:]
        self.sizes = np.maximum(np.diff(self.edges), 1e-30 * self.length)
        if grading == (1, 1):
            # Steps that are equal but for rounding are made equal, so that they share a factorisation.
            sizes = np.diff(stops) / counts
            rising = np.sort(sizes)
            distinct = rising[np.diff(rising, prepend=0) > 1e-12 * rising * max(1, len(dates) / 100)]
            self.sizes = np.repeat(distinct[np.searchsorted(distinct, sizes, "right") - 1], counts)
        self.ending = dict(zip(stops[1:].tolist(), (last - 1).tolist(), strict=True))  # the step that ends on each stop
        self.outputs = {self.ending[time] for time in times}  # the steps that end at an output
        self.restarts = {0, *(self.ending[time] + 1 for time in breaks if time > t0)}  # the steps that begin at a break

    def __len__(self) -> int:
        return len(self.sizes)

    def time(self, s: Any) -> np.ndarray:
        a, b = self.grading
        return self.t0 + self.length * (1 - (1 - s**a) ** b)

    def inside(self, t: Any) -> np.ndarray:
        """Kept from rounding to t0 or to T, where a coefficient may be singular."""
        margin = 4 * np.spacing(np.abs(self.edges[[0, -1]]))
        return np.clip(t, self.edges[0] + margin[0], self.edges[-1] - margin[1])

    def speed(self, s: Any) -> np.ndarray:
        """dt/ds."""
        a, b = self.grading
        return self.length * a * b * s ** (a - 1) * (1 - s**a) ** (b - 1)

    def _coordinate(self, t: np.ndarray) -> np.ndarray:
        a, b = self.grading
        return (1 - (1 - np.minimum((t - self.t0) / self.length, 1)) ** (1 / b)) ** (1 / a)


class Stops:
    """The output times, the dates and any breaks, for an integrator that goes from each to the next at once.

    It yields, for each, the number of its interval's length in `lengths`, that of its date or None, and whether it
    is an output time.
    """

    def __init__(
        self, t0: float, times: Sequence[float] | np.ndarray, dates: Sequence[float], breaks: Sequence[float] = ()
    ) -> None:
        stops = np.union1d(times, dates)
        apart = [time for time in breaks if np.abs(stops - time).min() > 1e-9 * (stops[-1] - t0)]
        stops, numbers = np.union1d(stops, apart), {date: number for number, date in enumerate(dates)}
        self.intervals = np.diff(stops, prepend=t0)
        rising = np.sort(self.intervals)
        distinct = rising[np.diff(rising, prepend=-np.inf) > 16 * np.spacing(np.abs([t0, stops[-1]]).max())]
        kinds = np.searchsorted(distinct, self.intervals, "right") - 1
        self.lengths = np.bincount(kinds, self.intervals) / np.bincount(kinds)
        self._stops = list(
            zip(kinds.tolist(), map(numbers.get, stops.tolist()), np.isin(stops, times).tolist(), strict=True)
        )

    def __iter__(self) -> Iterator[tuple[int, int | None, bool]]:
        return iter(self._stops)


def _share_out(steps: int, lengths: np.ndarray, dates: int) -> np.ndarray:
    """Steps per piece. Doubling `steps` doubles every count, as a convergence study needs.

    That holds from one step for each of the `dates` upwards.
    """
    counts = np.rint(steps * lengths)
    if (np.abs(counts - steps * lengths) <= 1e-9 * steps * lengths).all():
        return counts.astype(int)
    doublings = 1
    while steps % 2 == 0 and steps >= max(_FEWEST_HALVED, 2 * dates):
        steps, doublings = steps // 2, 2 * doublings
    return np.ceil(steps * lengths - 1e-9).clip(1).astype(int) * doublings
