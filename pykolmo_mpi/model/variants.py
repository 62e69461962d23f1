"""Problems derived from the user's own: with one constant changed, ending early, or tilted."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from .problem import EventWeight, Problem
from .reader import find_key

_FIXINGS_READ = 17  # for their mean


class Tilt(NamedTuple):
    """The weight exp(exponents . (Y - origin) - log_scale), by which each path is multiplied.

    The tilted problem's transform at a real p is the plain one's at p - i exponents, but for that constant factor.
    """

    exponents: tuple[float, ...]
    origin: tuple[float, ...]
    log_scale: float = 0.0


def tilted(problem: Problem, tilt: Tilt) -> Problem:
    """The problem whose density is this one's times the tilt's weight. The rates' part of that weight is a killing."""
    document, length = dict(problem.document), problem.T - problem.t0
    parameters = document["parameters"] = dict(document.get("parameters", {}))

    def named(value: object) -> str:
        """As a parameter, a callable can stand in a formula too."""
        name = "_tilt"
        while name in parameters or name in (variable.name for variable in problem.variables):
            name += "_"
        parameters[name] = value
        return name

    killing, constant = named(document.get("killing", 0)), tilt.log_scale
    for y, start, exponent, origin in zip(problem.y, y_starts(problem), tilt.exponents, tilt.origin, strict=True):
        if not exponent:
            continue
        if problem.initial and y.name in problem.initial.variables:
            document["initial"] = f"{named(document['initial'])}*exp(min({exponent!r}*({y.name} - {start!r}), 700))"
        killing += f" - {exponent!r}*{named(document['y'][y.name].get('rate', 0))}"
        constant += exponent * (origin - start)
    on_dates, count = _scale_on_dates(problem, tilt.exponents, constant)
    killing += f" + {float((constant - on_dates * count) / length)!r}"
    weighted = ending_at(Problem(**document | {"killing": killing}), problem.T)
    if any(
        exponent and (y.noise or problem.adding_to(y.name))
        for y, exponent in zip(problem.y, tilt.exponents, strict=True)
    ):
        weighted.event_weight = EventWeight(tilt.exponents, on_dates)
    return weighted


def log_scales(problem: Problem, tilt: Tilt, times: Sequence[float]) -> np.ndarray:
    """The part of the tilt's `log_scale` that has been taken out by each of the output `times`."""
    on_dates, count = _scale_on_dates(problem, tilt.exponents, tilt.log_scale)
    dates = [date for date, events in problem.calendar(times).items() for event in events if event.add]
    shares = (np.array(times) - problem.t0) / (problem.T - problem.t0)
    return on_dates * np.searchsorted(dates, times, "right") + (tilt.log_scale - on_dates * count) * shares


def _scale_on_dates(problem: Problem, exponents: Sequence[float], whole: float) -> tuple[float, int]:
    """The part of a tilt's `whole` scale that each fixing takes out, and their number. The killing takes the rest.

    Each takes out about as much as it puts in, so that no step has a fast growth or decay to follow.
    """
    fixings = [(date, event) for date, events in problem.calendar().items() for event in events if event.add]
    weighted = {y.name: exponent for y, exponent in zip(problem.y, exponents, strict=True) if exponent}
    if not any(name in event.add for _, event in fixings for name in weighted):
        return 0.0, 0
    flowing = [
        y for y in problem.y if not y.rate.is_zero or y.noise or any(e.intensity for e in problem.adding_to(y.name))
    ]
    if not any(y.name in weighted for y in flowing):
        return whole / len(fixings), len(fixings)
    start, gains = [problem.scattered(0.45)[x.name] if x.start is None else x.start for x in problem.x], []
    for date, event in fixings[:: math.ceil(len(fixings) / _FIXINGS_READ)]:
        point = event.with_size(problem.point(start, date), event.size and event.size.quantile(0.5))
        gains.append(sum(weighted.get(name, 0) * float(add(point)) for name, add in event.add.items()))
    return float(np.mean(gains)), len(fixings)


def on_atom(problem: Problem, k: int) -> Problem:
    """The problem of the paths that make the atom of y number `k`. Its `Grain` says whether there is one."""
    held = copy.copy(problem)
    held.event_weight = problem.event_weight._replace(held=k)
    return held


def y_starts(problem: Problem) -> tuple[float, ...]:
    """Where each y starts; the middle of a start that is spread."""
    spread = problem.initial.variables if problem.initial else ()
    return tuple(float(np.mean(problem.support.box(y.name))) if y.name in spread else y.start for y in problem.y)


def opened(problem: Problem) -> Problem:
    """The problem on the whole of each line that an open end cuts. A far tail may need more than its `range` holds."""
    for x in (x for x in problem.x if x.whole_range != x.range):
        problem = changed(problem, f"x.{x.name}.range", list(x.whole_range))
    return problem


def ending_at(problem: Problem, time: float) -> Problem:
    """The problem up to `time`. In its formulas, T keeps its value."""
    shorter = copy.copy(problem)
    shorter.T = time
    return shorter


def changed(problem: Problem, name: str, value: object) -> Problem:
    """The problem as --set NAME=VALUE would make it."""
    document = dict(problem.document)
    entries, key = find_key(document, name)
    entries[key] = value
    return Problem(**document)


def value_of(problem: Problem, name: str) -> float:
    """The constant that --set calls `name`. Raises InputError if there is none."""
    starts = {f"{'y' if v in problem.y else 'x'}.{v.name}.start": v.start for v in problem.variables}
    if problem.initial:
        idle = [*(x.name for x in problem.x), *problem.initial.variables]
        starts = {key: start for key, start in starts.items() if key.split(".")[1] not in idle}
    if (value := {**problem.constants, **starts}.get(name)) is not None:
        return value
    if name.endswith(".start") and problem.initial:
        raise InputError(f"--derivative {name}: the start is the density `initial`; name one of its parameters")
    try:
        entries, key = find_key(dict(problem.document), name)
    except InputError:
        entries, key = {}, name
    if key not in entries:
        raise unknown("parameter", name, [*problem.constants, *starts], "--derivative")
    return problem.scope.number(entries[key], f"--derivative {name}")


def bears_on_density(problem: Problem, name: str) -> bool:
    """False for a parameter that the problem can do without, such as a strike that only a payoff uses."""
    if name not in (parameters := problem.document.get("parameters", {})):
        return True
    try:
        Problem(**problem.document | {"parameters": {key: parameters[key] for key in parameters if key != name}})
    except InputError:
        return True
    return False
