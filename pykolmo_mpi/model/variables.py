"""The two kinds of variable: those that diffuse, and their time integrals."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, brief, unknown
from . import tables
from .coefficient import Coefficient, Scope
from .expression import NAME
from .functions import CONSTANTS

X_KEYS = ("start", "drift", "volatility", "range", "boundary")
Y_KEYS = ("rate", "start")
BOUNDARIES = ("absorbing", "reflecting", "stopping", "periodic", "open")
_RESERVED = ("t", "T", "t0", *CONSTANTS)
TOP_LEVEL_KEYS = ("correlation", "killing", "initial")  # below [parameters], these would be silently idle
_RESULT_ENTRIES = ("density", "marginal", "characteristic", "quadrature")


@dataclass(frozen=True)
class Diffusive:
    """An x variable: its start, the ends of its range, which may be infinite, and the kind of wall at each end."""

    name: str
    start: float | None  # None only with a start density
    range: tuple[float, float]
    boundary: tuple[str, str]
    whole_range: tuple[float, float]  # the range, without the ends that are "open": those only cut a longer line

    @property
    def periodic(self) -> bool:
        return self.boundary[0] == "periodic"

    @property
    def bounded(self) -> bool:
        return all(map(math.isfinite, self.range))


@dataclass(frozen=True)
class Integral:
    """A y variable: `start` plus the time integral of `rate` along the path of X."""

    name: str
    rate: Coefficient
    start: float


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


def read_integral(name: str, entries: Mapping[str, Any], scope: Scope) -> Integral:
    """Read and check the table [y.name]."""
    where = f"y.{name}"
    rate = scope.coefficient(tables.required(entries, "rate", f"[{where}]"), f"{where}.rate")
    return Integral(name, rate, scope.number(entries.get("start", 0), f"{where}.start"))
