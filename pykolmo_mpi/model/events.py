"""Events: what happens on dates or at an intensity, and moves x, adds to y, or both."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, brief, unknown
from . import tables
from .coefficient import Coefficient, Point, Scope
from .size import Size
from .variables import Diffusive, check_names, listed_states

EVENT_KEYS = ("dates", "every", "intensity", "size", "move", "add")
SAME_DATE = 1e-9  # as a share of the run: times so near are one, for 3*(1/12) need not round to 0.25
_MOST_DATES = 10**6
_TYPICAL_LEVEL = 0.71  # off the median, which is often 0


@dataclass(frozen=True, eq=False)
class Event:
    """One table [[event]]. It has `dates` or an `intensity`. `move` and `add` are by the name of the variable."""

    where: str
    dates: tuple[float, ...]
    intensity: Coefficient | None
    size: Size | None
    move: Mapping[str, Coefficient]
    add: Mapping[str, Coefficient]

    @property
    def effects(self) -> list[Coefficient]:
        return [*self.move.values(), *self.add.values()]

    @cached_property
    def coefficients(self) -> list[Coefficient]:
        """Its functions of x and t alone: the intensity, and its effects at a typical size."""
        size = {self.size.name: float(self.size.quantile(_TYPICAL_LEVEL))} if self.size else {}
        return [*filter(None, [self.intensity]), *(effect.fixing(size) for effect in self.effects)]

    def is_random(self, effect: Coefficient) -> bool:
        """Whether one of its effects depends on the size."""
        return self.size is not None and self.size.name in effect.variables

    def rate(self, point: Point) -> np.ndarray:
        """The intensity. Raises InputError where it is negative."""
        assert self.intensity is not None
        return self.intensity.not_negative(point, "; no rate can be")

    def with_size(self, point: Point, sizes: Any) -> Point:
        """The point at which its effects are read."""
        return {**point, self.size.name: sizes} if self.size else point

    def describe(self) -> str:
        if self.intensity:
            when = f"at the rate {self.intensity.text}"
        elif len(self.dates) <= 3:
            when = "at t = " + ", ".join(f"{date:g}" for date in self.dates)
        else:
            when = f"on {len(self.dates)} dates from t = {self.dates[0]:g} to {self.dates[-1]:g}"
        effects = [f"{name} becomes {effect.text}" for name, effect in self.move.items()]
        effects += [f"{name} gains {effect.text}" for name, effect in self.add.items()]
        effects += [f"where {self.size.name} has the density {self.size.formula.text}"] if self.size else []
        return f"{when}: {', '.join(effects)}"


class Landing(NamedTuple):
    """Where a move takes one variable. A value that is `outside` its range, or is no state, is left as it came."""

    values: np.ndarray
    outside: np.ndarray


def land(variable: Diffusive, before: Any, after: Any) -> Landing:
    """A periodic variable wraps round, and one that has stopped on a wall stays there."""
    (low, high), after = variable.range, after + np.zeros(np.shape(before))
    if variable.states:
        states = np.array(variable.states)
        nearest = states[np.searchsorted((states[1:] + states[:-1]) / 2, after)]
        stray = ~(np.abs(nearest - after) <= 1e-9 * np.diff(states).min())
        return Landing(np.where(stray, after, nearest), stray)
    if variable.periodic:
        return Landing(low + (after - low) % (high - low), np.zeros(after.shape, dtype=bool))
    outside = (after < low) | (after > high)
    for end, kind in zip(variable.range, variable.boundary, strict=True):
        if kind == "absorbing":
            outside = outside | (after == end)
        elif kind == "stopping":
            after, outside = np.where(before == end, end, after), outside & (before != end)
    return Landing(after, outside)


def refuse_strays(event: Event, variable: Diffusive, before: np.ndarray, landing: Landing) -> None:
    """Raises InputError if the event has moved a discrete variable to a value that is no state."""
    if variable.states and landing.outside.any():
        first, effect = landing.outside.argmax(), event.move[variable.name]
        raise InputError(
            f"{effect.where} = {effect.text} takes {variable.name} from {before.flat[first]:g} to "
            f"{landing.values.flat[first]:g}, which is not among x.{variable.name}.states = "
            f"{listed_states(variable.states)}; add states, or hold the move with min or max"
        )


@lru_cache(maxsize=16)
def calendar(events: tuple[Event, ...], t0: float, stops: tuple[float, ...]) -> dict[float, list[Event]]:
    """What happens on each date up to the last of the `stops`, in order. A date that is nearly a stop is that stop."""
    ends, rounding = np.array(stops, dtype=float), SAME_DATE * (max(stops) - t0)
    found: dict[float, list[int]] = {}
    last = -math.inf
    for date, number in sorted((date, n) for n, event in enumerate(events) for date in event.dates):
        if date - last > rounding:
            last = date
            found[date] = []
        found[last].append(number)
    dates = np.array(list(found))
    ends = np.sort(ends)
    nearest = ends[np.searchsorted((ends[1:] + ends[:-1]) / 2, dates)]
    snapped: dict[float, list[Event]] = {}
    for date, numbers in zip(
        np.where(abs(nearest - dates) <= rounding, nearest, dates).tolist(), found.values(), strict=True
    ):
        if date <= ends[-1]:
            snapped.setdefault(date, []).extend(events[n] for n in sorted(numbers))
    return snapped


def event_tables(value: Any) -> list[Mapping[str, Any]]:
    """The tables under the key `event`, checked for their keys."""
    listed = list(value) if tables.is_list(value) else [value]
    if not all(isinstance(entries, Mapping) for entries in listed):
        raise InputError(f"event must be a list of tables, each headed [[event]], not {brief(value)}")
    given = ({key: entry for key, entry in entries.items() if entry is not None} for entries in listed)
    return [tables.table(entries, f"event.{n}", EVENT_KEYS) for n, entries in enumerate(given, start=1)]


def read_event(
    entries: Mapping[str, Any],
    where: str,
    x_names: Sequence[str],
    y_names: Sequence[str],
    span: tuple[float, float],
    scope_with: Callable[[Sequence[str]], Scope],
) -> Event:
    """Read and check one table. `scope_with` gives the problem's scope, with further variables."""
    if len(timing := [key for key in ("dates", "every", "intensity") if key in entries]) != 1:
        had = f"has both {timing[0]} and {timing[1]}" if timing else "does not say when it happens"
        raise InputError(f"{where} {had}; it needs one of dates, every and intensity")
    scope = scope_with([])
    size = _read_size(entries["size"], f"{where}.size", scope_with) if "size" in entries else None
    effects, sized = [], scope_with([size.name]) if size else scope
    for key, names, others, kind in (("move", x_names, y_names, "x"), ("add", y_names, x_names, "y")):
        if not isinstance(given := entries.get(key, {}), Mapping):
            raise InputError(f'{where}.{key} must name its variables, as in {key} = {{ {names[0]} = "..." }}')
        for name in (name for name in given if name not in names):
            if name in others:
                raise InputError(f"{where}.{key}.{name}: move gives an x its new value, and add is added to a y")
            raise unknown(f"{kind} variable", name, names, f"{where}.{key}")
        effects.append({name: sized.coefficient(value, f"{where}.{key}.{name}") for name, value in given.items()})
    if not any(effects):
        raise InputError(f"{where} does nothing; it needs move, add, or both")
    intensity = scope.coefficient(entries["intensity"], f"{where}.intensity") if "intensity" in entries else None
    event = Event(where, () if intensity else _read_dates(entries, where, span, scope), intensity, size, *effects)
    if size and not any(map(event.is_random, event.effects)):
        raise InputError(f"{where}.size names {size.name}, but neither move nor add uses it")
    return event


def with_gains_along(
    event: Event, entries: Mapping[str, Any], x: Sequence[Diffusive], y: Mapping[str, Any], scope: Scope
) -> Event:
    """The event, adding along_i dX_i to each y for its moves. `entries` and `y` are as stated; `scope` has its size."""
    add = dict(event.add)
    for name, table in y.items():
        along = table.get("along")
        moved = [own for own in x if isinstance(along, Mapping) and own.name in along and own.name in event.move]
        terms, parts = (["{0}"], [entries["add"][name]]) if name in add else ([], [])
        for own in moved:
            integrand = scope.coefficient(along[own.name], f"y.{name}.along.{own.name}")
            if str(table.get("stratonovich")).strip().lower() == "true" and integrand.variables & event.move.keys():
                raise InputError(
                    f"{integrand.where} changes across the move of {event.where}, where Stratonovich's integral has no "
                    "one meaning; state it in Ito's sense"
                )
            stops = [end for end, kind in zip(own.range, own.boundary, strict=True) if kind == "stopping"]
            free = "".join(f"*({own.name} != {end!r})" for end in stops if math.isfinite(end))
            terms.append(f"{{{len(parts)}}}*({{{len(parts) + 1}}} - {own.name}){free}")
            parts += [along[own.name], entries["move"][own.name]]
        if moved:
            add[name] = scope.compose(" + ".join(terms), parts, f"{event.where}.add.{name}")
    return replace(event, add=add)


def _read_dates(entries: Mapping[str, Any], where: str, span: tuple[float, float], scope: Scope) -> tuple[float, ...]:
    (t0, end), rounding = span, SAME_DATE * (span[1] - span[0])
    if "every" in entries:
        period = scope.number(entries["every"], f"{where}.every")
        if not (end - t0) / _MOST_DATES <= period <= end - t0 + rounding:
            raise InputError(
                f"{where}.every = {period:g} must be positive, and give from 1 to {_MOST_DATES:,} dates in "
                f"(t0, T] = ({t0:g}, {end:g}]"
            )
        dates = (t0 + period * np.arange(1, math.floor((end - t0 + rounding) / period) + 1)).tolist()
    else:
        given = tables.list_from_text(entries["dates"])
        dates = sorted(scope.number(date, f"{where}.dates") for date in (given if tables.is_list(given) else [given]))
        if not dates:
            raise InputError(f"{where}.dates is empty; give a date, or leave the event out")
        for date in (date for date in dates if not t0 + rounding < date <= end + rounding):
            raise InputError(f"{where}.dates: {date:g} lies outside (t0, T] = ({t0:g}, {end:g}]")
        if (twice := np.diff(dates) <= rounding).any():
            raise InputError(f"{where}.dates has {dates[twice.argmax()]:g} twice; to repeat an event, write it twice")
    return tuple(end if abs(date - end) <= rounding else date for date in dates)


def _read_size(value: Any, where: str, scope_with: Callable[[Sequence[str]], Scope]) -> Size:
    if not isinstance(value, Mapping) or len(value) != 1:
        raise InputError(f'{where} must name one random size and give its density, as in size = {{ z = "normpdf(z)" }}')
    ((name, formula),) = value.items()
    check_names([name], [])
    density = scope_with([name]).coefficient(formula, f"{where}.{name}")
    if others := density.variables - {name}:
        raise InputError(
            f"{density.where} depends on {min(others)}, but a size has one law. Scale or shift {name} by "
            f"{min(others)} in move or add instead"
        )
    return Size(name, density)
