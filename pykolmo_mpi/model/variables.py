"""The two kinds of variable: those that diffuse or are discrete, and their time integrals."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, brief, unknown
from . import tables
from .coefficient import Coefficient, Scope
from .expression import NAME
from .forms import Form
from .functions import CONSTANTS
from .memory import advice_on_memory
from .noise import NOISE_KEYS, Noise, read_noise

X_KEYS = ("start", "drift", "volatility", "diffusivity", "range", "boundary", "reactivity", "states")
Y_KEYS = ("rate", "start", *NOISE_KEYS)
BOUNDARIES = ("absorbing", "reflecting", "stopping", "periodic", "open")
_RESERVED = ("t", "T", "t0", *CONSTANTS)
TOP_LEVEL_KEYS = ("correlation", "killing", "initial")  # below [parameters], these would be silently idle
NO_WALLS = ("none", "none")
_MOST_STATES = 100_000
_RESULT_ENTRIES = ("density", "marginal", "characteristic", "quadrature")


@dataclass(frozen=True)
class Diffusive:
    """An x variable: its start, the ends of its range, which may be infinite, and the kind of wall at each end.

    A discrete one has `states`, in rising order, and no walls. Only events move it.
    """

    name: str
    start: float | None  # None only with a start density
    range: tuple[float, float]
    boundary: tuple[str, str]
    whole_range: tuple[float, float]  # the range, without the ends that are "open": those only cut a longer line
    states: tuple[float, ...] = ()

    @property
    def periodic(self) -> bool:
        return self.boundary[0] == "periodic"

    @property
    def bounded(self) -> bool:
        return all(map(math.isfinite, self.range))


@dataclass(frozen=True)
class Integral:
    """A y variable: `start`, plus the time integral of `rate` along the path of X, plus any `noise` and events."""

    name: str
    rate: Coefficient
    start: float
    noise: Noise | None = None

    @property
    def coefficients(self) -> list[Coefficient]:
        return [self.rate, *(self.noise.coefficients if self.noise else ())]


def state_at(states: Sequence[float], shares: Any) -> np.ndarray:
    """The states that lie at these `shares`, from 0 to 1, of the way through their list."""
    return np.array(states)[np.clip(np.multiply(shares, len(states)).astype(int), 0, len(states) - 1)]


def listed_states(states: Sequence[float]) -> str:
    """For a message, as in {0, 1, ..., 20}."""
    shown = [f"{state:g}" for state in states]
    return f"{{{', '.join(shown if len(shown) <= 6 else [*shown[:2], '...', shown[-1]])}}}"


def check_names(variables: Sequence[str], parameters: Sequence[str]) -> None:
    """Raise InputError unless every name is well formed, is not reserved, and is used only once."""
    names = Counter([*variables, *parameters])
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(NAME, name) and len(name) <= 200):
            raise InputError(f"{brief(name)} cannot be a name: use letters, digits and _, with no digit first")
        if name in _RESERVED:
            place = f"; set {name} at the top of the file, before any table" if name in ("T", "t0") else ""
            raise InputError(f"'{name}' is reserved, and cannot name a variable or a parameter{place}")
        if name in TOP_LEVEL_KEYS and name in parameters:
            raise InputError(f"parameters.{name}: the key {name} belongs at the top of the file, before any table")
        if name in _RESULT_ENTRIES and name in variables:
            raise InputError(f"'{name}' names a part of the result file; give the variable another name")
        if names[name] > 1:
            raise InputError(f"'{name}' names two things; variables and parameters need names of their own")


def read_diffusive(name: str, entries: Mapping[str, Any], scope: Scope, point_start: bool) -> Diffusive:
    """Read and check the table [x.name]. With `point_start`, the table must give a start."""
    where = f"x.{name}"
    if "states" in entries:
        return _read_discrete(name, entries, scope, point_start)
    ends = tables.vector(entries.get("range", [-math.inf, math.inf]), 2, f"{where}.range")
    low, high = (scope.number(end, f"{where}.range", infinite=True) for end in ends)
    if not low < high:
        raise InputError(f"{where}.range = [{low:g}, {high:g}] is empty; write the lower end first")
    boundary = _read_boundary(entries.get("boundary", "absorbing"), f"{where}.boundary")
    whole = (-math.inf if boundary[0] == "open" else low, math.inf if boundary[1] == "open" else high)
    boundary = (boundary[0].replace("open", "absorbing"), boundary[1].replace("open", "absorbing"))
    if "periodic" in boundary and math.isinf(high - low):
        raise InputError(f"{where}.boundary is periodic, so {where}.range must be finite")
    start = None
    if point_start or "start" in entries:
        start = scope.number(tables.required(entries, "start", f"[{where}]"), f"{where}.start")
        if not low <= start <= high:
            raise InputError(f"{where}.start = {start:g} lies outside {where}.range = [{low:g}, {high:g}]")
        if point_start and (start, "absorbing") in zip((low, high), boundary, strict=True):
            raise InputError(
                f"{where}.start = {start:g} lies on an absorbing end of {where}.range, so all mass is lost "
                'at once; start inside the range, or set boundary = "reflecting"'
            )
        if point_start and (start, "stopping") in zip((low, high), boundary, strict=True):
            raise InputError(
                f"{where}.start = {start:g} lies on a stopping end of {where}.range, so {name} never moves "
                'and has no density; start inside the range, or set boundary = "reflecting"'
            )
    return Diffusive(name, start, (low, high), boundary, whole)


def _read_discrete(name: str, entries: Mapping[str, Any], scope: Scope, point_start: bool) -> Diffusive:
    where = f"x.{name}"
    for key in entries.keys() - {"states", "start"}:
        raise InputError(f"{where}.{key}: a variable with states is moved only by events, and takes no {key}")
    states, start = _read_states(entries["states"], f"{where}.states", scope), None
    if point_start or "start" in entries:
        given = scope.number(tables.required(entries, "start", f"[{where}]"), f"{where}.start")
        start = min(states, key=lambda state: abs(state - given))
        if not math.isclose(start, given, rel_tol=1e-12):
            raise InputError(f"{where}.start = {given:g} is not among {where}.states = {brief(entries['states'])}")
    return Diffusive(name, start, (states[0], states[-1]), NO_WALLS, (states[0], states[-1]), states)


def _read_states(value: Any, where: str, scope: Scope) -> tuple[float, ...]:
    value = tables.list_from_text(value)
    if isinstance(value, str) and value.count(":") == 1:
        first, last = (scope.number(end, where) for end in value.split(":"))
        if first % 1 or last % 1 or last - first >= _MOST_STATES:
            raise InputError(f"{where} = {value} must join two whole numbers, less than {_MOST_STATES:,} apart")
        value = range(int(first), int(last) + 1)
    if not (tables.is_list(value) or isinstance(value, range)):
        raise InputError(f'{where} must be a list of values, or whole numbers as in "0:20", not {brief(value)}')
    states = sorted(float(state) if isinstance(value, range) else scope.number(state, where) for state in value)
    if len(set(states)) < max(len(states), 2):
        raise InputError(f"{where} needs two or more values, all different, not {brief(states)}")
    return tuple(states)


def _read_boundary(value: Any, where: str) -> tuple[str, str]:
    value = tables.list_from_text(value)
    kinds = tables.vector(value, 2, where) if tables.is_list(value) else (value, value)
    low, high = (kind.strip().lower() if isinstance(kind, str) else kind for kind in kinds)
    for kind in (low, high):
        if kind not in BOUNDARIES:
            raise unknown("boundary", kind, BOUNDARIES, where)
    if low != high and "periodic" in (low, high):
        raise InputError(f"{where}: either both ends are periodic or neither is")
    return low, high


def read_reactivity(x: Diffusive, value: Any, scope: Scope) -> dict[int, Coefficient]:
    """By side, for the walls where it is not 0. One value serves every reflecting wall."""
    where, value = f"x.{x.name}.reactivity", tables.list_from_text(value)
    walls = [kind == "reflecting" and math.isfinite(end) for kind, end in zip(x.boundary, x.range, strict=True)]
    values = (
        tables.vector(value, 2, where)
        if tables.is_list(value)
        else [value if w or not any(walls) else 0 for w in walls]
    )
    found = {side: own for side in (0, 1) if not (own := scope.coefficient(values[side], where)).is_zero}
    for side in (side for side in found if not walls[side]):
        raise InputError(
            f"{where} needs a reflecting wall, and the {('low', 'high')[side]} end of {x.name} is none; give it a "
            'finite place in range, and set boundary = "reflecting"'
        )
    for own in (own for own in found.values() if not own.variables and np.isinf(own.unchecked({}))):
        raise InputError(f'{where} = {own.text} must be finite; for a wall that takes all, set boundary = "absorbing"')
    return {
        side: own.fixing({x.name: x.range[side]}) if x.name in own.variables else own for side, own in found.items()
    }


def read_integral(name: str, entries: Mapping[str, Any], scope: Scope, form: Form, added_to: bool) -> Integral:
    """Read and check the table [y.name]. It needs no rate if it has noise, or is `added_to` by an event."""
    where, moved = f"y.{name}", added_to or "volatility" in entries or "along" in entries
    start = scope.number(entries.get("start", 0), f"{where}.start")
    stated = entries.get("rate", 0) if moved else tables.required(entries, "rate", f"[{where}]")
    rate = scope.coefficient(stated, f"{where}.rate", allow_y=True)
    scope.refuse_y(rate, advice_on_memory(rate, name, start, scope) if name in rate.variables else "")
    return Integral(name, rate, start, read_noise(where, entries, scope, form))
