"""How events, or a period of x, make a Y grainy: its steps, the lattice that it may keep to, and its atom.

Such a law's transform does not simply decay. It returns at the multiples of 2 pi over a step, and an atom's part
never falls. No estimate from the wavenumbers that are solved can show what lies beyond them, so it is read here from
the formulas.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..common.panels import gauss_rule, refined_edges
from .coefficient import Coefficient, Point
from .events import Event
from .problem import Problem
from .winding import gains_per_period

_POINTS, _TIMES, _SIZES = 400, 9, 33  # at which a formula is read: in all of x, in t, and in the size
_NUDGE = 1e-7  # of a variable's span. A formula that this does not change is constant there
_SAME = 1e-9  # of a step
_FINEST = 1e4  # the most points of a lattice within one gain
_MOST_QUANTA, _NARROW = 4, 0.5  # a gain that varies by less than this share of its mean is nearly one step


class Grain(NamedTuple):
    """Of one y.

    Attributes:
        quanta: The sizes of the steps in which it moves, if it does so in part.
        spacing, origin: At T it is the origin plus a whole multiple of the spacing; or the spacing is 0.
        atom: Its value at T on the paths that always gain what the start does, if that is a single one.
        events: The most random events that a path can expect. They may make steps that the formulas do not show.
    """

    quanta: tuple[float, ...] = ()
    spacing: float = 0.0
    origin: float = 0.0
    atom: float | None = None
    events: float = 0.0

    def points(self, numbers: np.ndarray) -> np.ndarray:
        """Those of the lattice. As quotients of whole numbers they round as 0.3 or 1/3 does when it is typed."""
        step, first = (Fraction(value).limit_denominator(10**6) for value in (self.spacing, self.origin))
        if abs(step - self.spacing) > 1e-12 * self.spacing or abs(first - self.origin) > 1e-12 * self.spacing:
            return self.origin + self.spacing * numbers
        scale = math.lcm(step.denominator, first.denominator)
        return (float(first * scale) + float(step * scale) * numbers) / scale

    def nearest(self, y: np.ndarray) -> np.ndarray:
        return self.points(np.rint((y - self.origin) / self.spacing))

    def returns_beyond(self, p: float) -> np.ndarray:
        """For each of the quanta, the first wavenumber above `p` at which the transform may return."""
        periods = 2 * np.pi / np.array(self.quanta)
        return periods * (np.floor(p / periods) + 1)


def find_grain(problem: Problem, spans: Sequence[tuple[float, float]], k: int) -> Grain:
    """For y number `k`, where each x lies within its span."""
    y = problem.y[k]
    if problem.initial and y.name in problem.initial.variables:
        return Grain()
    grain = _of_events(problem, spans, k) if problem.events else Grain()
    if not y.noise:
        return grain
    # Noise leaves no lattice, but may be too weak to blur the steps. An atom stays if it begins in a state with none.
    starts, volatility = {x.name: x.start for x in problem.x if x.states}, y.noise.volatility
    calm = volatility and not (y.noise.along or problem.initial) and volatility.variables <= starts.keys()
    atom = grain.atom if volatility and calm and volatility(starts) == 0 else None
    return Grain((*grain.quanta, *gains_per_period(problem, y, spans)), atom=atom, events=grain.events)


def _of_events(problem: Problem, spans: Sequence[tuple[float, float]], k: int) -> Grain:
    y = problem.y[k]
    reader = _Reader(problem, spans)
    parts = [
        reader.of_rate(y.rate),
        *(reader.of_event(event, event.add[y.name]) for event in problem.adding_to(y.name)),
    ]
    steps = _distinct(np.concatenate([part.steps for part in parts]))
    spacing = _common_measure(steps) if len(steps) else 0.0
    quanta = _distinct(np.append(steps[:_MOST_QUANTA], [spacing, *(part.mean for part in parts)]))
    atom = y.start + sum(part.held for part in parts)
    is_lattice = spacing and all(part.is_flat for part in parts)
    origin = math.remainder(y.start + sum(part.base for part in parts), spacing) if is_lattice else 0.0
    place, events = None if math.isnan(atom) else float(f"{atom:.14g}"), sum(map(reader.expected, problem.events))
    return Grain(tuple(quanta.tolist()), spacing * is_lattice, origin, place, events)


class _Part(NamedTuple):
    """What the rate, or one event, adds to a y over the run."""

    steps: np.ndarray  # in which it does so, where its formula is constant
    is_flat: bool  # whether it is `base` plus whole multiples of those
    base: float = 0.0
    held: float = math.nan  # what it adds on the paths of the atom
    mean: float = 0.0  # of one gain, if that varies little


class _Reader:
    """Reads formulas at scattered values of x, of which the first is the start."""

    def __init__(self, problem: Problem, spans: Sequence[tuple[float, float]]) -> None:
        self._problem, random, self._x, self._nudged = problem, np.random.default_rng(0), {}, {}
        for x, (low, high) in zip(problem.x, spans, strict=True):
            shares = (random.permutation(_POINTS) + 0.37) / _POINTS
            values = (
                np.array(x.states)[(shares * len(x.states)).astype(int)] if x.states else low + (high - low) * shares
            )
            self._x[x.name] = values = np.append(values[0] if x.start is None else x.start, values)[:, None]
            self._nudged[x.name] = values if x.states else values + _NUDGE * (high - low) * np.sign(high - values)
        self._times = problem.t0 + (problem.T - problem.t0) * (np.arange(_TIMES) + 0.43) / _TIMES

    def expected(self, event: Event) -> float:
        """How often it happens at most, if its time or its size is random."""
        if not event.intensity:
            return len(event.dates) * bool(event.size)
        rates = [np.nan_to_num(event.intensity.unchecked({**self._x, "t": t}), posinf=0).max() for t in self._times]
        return float(np.mean(rates)) * (self._problem.T - self._problem.t0)

    def of_rate(self, rate: Coefficient) -> _Part:
        problem, used = self._problem, [x for x in self._problem.x if x.name in rate.variables]
        if not used:
            return _Part(np.zeros(0), True, total := _integral(rate, problem.t0, problem.T), total)
        if "t" in rate.variables or not all(x.states for x in used):
            return _Part(np.zeros(0), False)
        values, moving = rate(self._x).ravel(), [event for x in used for event in problem.moving(x.name)]
        dates = [date for date, events in problem.calendar().items() if any(event in moving for event in events)]
        gaps, whole = _distinct(np.diff([problem.t0, *dates, problem.T])), values[0] * (problem.T - problem.t0)
        steps = np.outer(_distinct(values - values[0]), gaps).ravel() if dates or problem.initial else np.zeros(0)
        return _Part(steps, not any(event.intensity for event in moving), whole, math.nan if problem.initial else whole)

    def of_event(self, event: Event, add: Coefficient) -> _Part:
        if event.intensity:
            values, flat = map(np.array, zip(*(self._read(event, add, t, True) for t in self._times), strict=True))
            at_start = values[:, 0, :_SIZES]
            narrow = not flat[:, 1:].all() and at_start.std() < _NARROW * abs(at_start.mean())
            return _Part(_distinct(values[flat]), bool(flat[:, 1:].all()), 0.0, 0.0, abs(at_start.mean()) * narrow)
        dates = [date for date, events in self._problem.calendar().items() if event in events]
        steps, is_flat, base, held = [np.zeros(0)], True, 0.0, math.nan if self._problem.initial else 0.0
        for date, count in (
            [(date, 1) for date in dates] if "t" in add.variables else [(at, len(dates)) for at in dates[:1]]
        ):
            values, flat = self._read(event, add, date, False)
            levels = values[flat]
            steps.append(_distinct(levels - levels[:1]))
            is_flat, base = is_flat and bool(flat[1:].all()), base + count * values[1, 0]  # the start may lie on a jump
            own = 0 if event.is_random(add) else values[0, 0]
            held += count * own if (levels == own).any() else math.nan
            if not flat.any():
                break
        return _Part(np.concatenate(steps), is_flat, base, held)

    def _read(self, event: Event, add: Coefficient, t: float, any_time: bool) -> tuple[np.ndarray, np.ndarray]:
        """Its values as (x, size), and whether it is constant round each."""
        z: np.ndarray = np.zeros(1)
        if event.size and event.is_random(add):
            z = np.append(event.size.quantile((np.arange(_SIZES) + 0.37) / _SIZES), event.size.bins[0])
        later = t + any_time * _NUDGE * (self._problem.T - self._problem.t0)
        points: list[Point] = [{**self._x, "t": t}, {**self._nudged, "t": later}]
        values, beside = (
            np.broadcast_to(add.unchecked(event.with_size(point, sizes)), (_POINTS + 1, len(z)))
            for point, sizes in zip(points, (z, z + _NUDGE * np.ptp(z[:_SIZES])), strict=True)
        )
        return values, values == beside


def _integral(rate: Coefficient, begin: float, end: float) -> float:
    """Of a rate that depends on t alone."""
    if not rate.variables:
        return float(rate({})) * (end - begin)
    edges = refined_edges(lambda t: rate.over_times({}, t, check=False)[:, None], np.linspace(begin, end, 98))
    times, weights = gauss_rule(edges)
    return float(weights @ rate.over_times({}, times))


def _distinct(values: np.ndarray) -> np.ndarray:
    """Their sizes, rising, without 0 and without those that repeat but for rounding."""
    sizes = np.unique(np.abs(values))
    return sizes[np.diff(sizes, prepend=0) > _SAME * sizes.max(initial=0)]


def _common_measure(steps: np.ndarray) -> float:
    """The largest length of which all are whole multiples; 0 if there is none to speak of."""
    parts = 1
    for ratio in (steps / steps[0]).tolist():
        fraction = Fraction(ratio).limit_denominator(int(_FINEST))
        parts = math.lcm(parts, fraction.denominator)
        if abs(fraction - ratio) > 1e-11 * ratio or parts * ratio > _FINEST:
            return 0.0
    return float(steps[0] / parts)
