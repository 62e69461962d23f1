"""Events at an intensity, each at its own time inside a step.

An event occurs on a path when its integrated intensity passes an exponential threshold. The step is cut there, with the
Brownian motion filled in by a bridge, and the rest of it is taken in the same way.
"""

import numpy as np

from ..errors import SolverError
from ..model.events import Event
from ..model.problem import Problem
from .course import brownian_rows
from .effects import apply
from .euler import Walker

_MOST_IN_A_STEP = 10_000  # events on one path; without a limit, a process that explodes would never end
_THRESHOLD, _SIZE, _BRIDGE, _SLOTS = 0, 1, 2, 16  # the uses of an occurrence's random numbers; a bridge has one per row


def draw_keys(problem: Problem, count: int, random: np.random.Generator) -> np.ndarray:
    """The seeds of a stream of random numbers for each (random event, path)."""
    return random.integers(2**64, size=(len(problem.random_events), count), dtype=np.uint64)


class Arrivals:
    """Takes the steps of a `walker`, with the random events in them. All strides share the `keys`."""

    def __init__(self, walker: Walker, keys: np.ndarray) -> None:
        self._walker, self._problem, self._events = walker, walker.problem, walker.problem.random_events
        self._keys = keys.copy()  # each moves on when its event occurs
        self._thresholds = -np.log(_uniform(keys, _THRESHOLD))  # what is left of them
        self._rows = brownian_rows(self._problem)
        self._noisy = {x.name for x in self._problem.x if not x.states}

    def step(self, increments: np.ndarray) -> None:
        """Take the next step, over which the Brownian motions make these `increments`."""
        walker = part = self._walker
        number, paths = walker.taken, np.arange(len(walker.weights))
        left = np.full(len(paths), walker.lengths[number])
        for _ in range(_MOST_IN_A_STEP):
            spans, hit, which = self._wait(part, paths, left)
            start, owners = part.x[:, hit], paths[hit]
            rest = self._beyond(increments[:, hit], spans[hit], left[hit], self._keys[which, owners])
            increments[:, hit] -= rest
            part.step(increments, spans)
            if part is not walker:
                walker.merge(paths, part)
            if not len(hit):
                if part is not walker:
                    walker.read()
                return
            part, paths, left, increments = part.part(hit), owners, (left - spans)[hit], rest
            self._occur(part, paths, which, start, walker.nodes[number + 1] - left)
            part.read()
        raise SolverError(
            f"{self._events[which[0]].where} occurs more than {_MOST_IN_A_STEP:,} times in one step, near t = "
            f"{walker.nodes[number]:.3g}: its intensity is too high, or the process explodes; try more --steps"
        )

    def _wait(self, part: Walker, paths: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Run the clocks to each path's next event, or for the time that is `left` of the step.

        Returns how long that is, the places in `paths` of those that have met an event, and its number for each.
        """
        thresholds = self._thresholds.take(paths, axis=1)
        first, last = np.stack([self._intensities(event, part, left) for event in self._events], axis=1)
        slopes = (last - first) / np.maximum(left, 1e-300)
        due = thresholds < (first + last) * (left / 2)
        hit, spans = np.flatnonzero(due.any(axis=0)), left.copy()
        need, rate, slope, due = (values.take(hit, axis=1) for values in (thresholds, first, slopes, due))
        speed = (rate + np.sqrt(np.maximum(rate**2 + 2 * slope * need, 0))) / 2  # the mean intensity until it is met
        waits = np.where(due, need / np.maximum(speed, 1e-300), np.inf)
        spans[hit] = np.minimum(waits.min(axis=0), left[hit])
        self._thresholds[:, paths] = np.maximum(thresholds - spans * (first + slopes * spans / 2), 0)
        return spans, hit, waits.argmin(axis=0)

    def _intensities(self, event: Event, part: Walker, left: np.ndarray) -> np.ndarray:
        """The intensity now and at the end of the step, as (2, path). It is linear in t between them.

        X is held where it is, as in Euler's step: a time that depended on the coming noise would spoil the bridge.
        """
        assert event.intensity is not None
        found = np.zeros((2, len(left)))
        live = slice(None) if part.weights.all() else np.flatnonzero(part.weights)
        x, (early, late) = part.x[:, live], part.times[part.taken : part.taken + 2]
        if x.size:
            found[:, live] = rate = event.rate(self._problem.point(x, early))
            if "t" in event.intensity.variables and late > early:
                slope = (event.rate(self._problem.point(x, late)) - rate) / (late - early)
                reach = part.nodes[part.taken + 1] - early
                found[0, live], found[1, live] = rate + slope * (reach - left[live]), rate + slope * reach
        return np.maximum(found, 0)

    def _beyond(self, increments: np.ndarray, spans: np.ndarray, left: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """The part of the `increments` over the time `left` that comes after the first `spans` of it."""
        from scipy.special import ndtri

        share = 1 - spans / left
        rest = increments * share
        for i in self._rows:
            rest[i] += np.sqrt(spans * share) * ndtri(_uniform(keys, _BRIDGE + i))
        return rest

    def _occur(self, part: Walker, paths: np.ndarray, which: np.ndarray, start: np.ndarray, times: np.ndarray) -> None:
        """Apply to each path of `part` the event whose number is in `which`, and set that event's clock anew."""
        for number, event in enumerate(self._events):
            own = np.flatnonzero((which == number) & (part.weights != 0))
            if not len(own):
                continue
            keys, x = self._keys[number, paths[own]], part.x[:, own]
            if event.intensity and event.intensity.variables & self._noisy:
                # X may since have drifted to where the event cannot occur, and its effects need not make sense.
                ends = part.times[part.taken : part.taken + 2]
                x = np.where(sum(event.rate(self._problem.point(x, t)) for t in ends) > 0, x, start[:, own])
            sizes = event.size.quantile(_uniform(keys, _SIZE)) if event.size else None
            apply(event, part, own, x, times[own], sizes)
            self._keys[number, paths[own]] = keys = _advanced(keys, _SLOTS)
            self._thresholds[number, paths[own]] = -np.log(_uniform(keys, _THRESHOLD))


def _advanced(keys: np.ndarray, places: int) -> np.ndarray:
    return keys + np.uint64(places * 0x9E3779B97F4A7C15 % 2**64)


def _uniform(keys: np.ndarray, place: int) -> np.ndarray:
    """The number in (0, 1) at this `place` in each stream, by SplitMix64.

    Unlike NumPy's generators it can be read in any order, so a path's nth event has the same numbers in every stride.
    """
    bits = _advanced(keys, place)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
