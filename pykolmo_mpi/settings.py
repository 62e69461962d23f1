"""Numerical settings. This one table serves the flags, the file's [numerics] and the Python keywords."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from .errors import InputError, brief, unknown

SCHEMES = ("exponential", "euler-implicit", "euler-explicit", "bdf2", "split")
Y_SETTINGS = ("p_max", "np", "ny", "y_center")  # those with an entry for each integrated variable
ENGINES = ("auto", "petsc", "scipy", "simd")
MAX_COUNT = 1e12
DEFAULT_TOLERANCE = 1e-4
# These say how a result is computed and not what it is, so they may change when a run is taken up again.
MEANS = ("engine", "petsc_options", "ranks_per_mode", "single_writer")
_NOT_NUMERICAL = {*MEANS, "times", "marginal_only", "budget", "memory_budget"}

Evaluate = Callable[..., float]  # (number or expression, where, infinite=...) -> its value
Reader = Callable[[Any, str, Evaluate], Any]
Pairs = tuple[tuple[float, float], ...]
Foci = tuple[tuple[str, float, float], ...]


def _real(value: Any, where: str, evaluate: Evaluate) -> float:
    return evaluate(value, where)


def _positive(value: Any, where: str, evaluate: Evaluate) -> float:
    number = evaluate(value, where)
    if number <= 0:
        raise InputError(f"{where} must be positive, not {number:g}")
    return number


def _tolerance(value: Any, where: str, evaluate: Evaluate) -> float:
    number = evaluate(value, where)
    if not 0 < number < 1:
        raise InputError(f"{where} is a fraction of the density's peak, between 0 and 1; not {number:g}")
    return number


def _whole(least: int) -> Reader:
    def read(value: Any, where: str, evaluate: Evaluate) -> int:
        number = evaluate(value, where)
        if number != int(number) or not least <= number <= MAX_COUNT:
            raise InputError(f"{where} must be a whole number from {least} to {MAX_COUNT:g}, not {number:g}")
        return int(number)

    return read


def _among(*choices: int) -> Reader:
    def read(value: Any, where: str, evaluate: Evaluate) -> int:
        number = evaluate(int(value) if isinstance(value, bool) else value, where)
        if number not in choices:
            raise InputError(f"{where} must be one of {', '.join(map(str, choices))}, not {number:g}")
        return int(number)

    return read


def split_items(value: Any, separator: str) -> list[Any]:
    if not isinstance(value, str):
        return list(value) if isinstance(value, Iterable) else [value]
    items, depth = [""], 0
    for character in value:
        depth += (character in "([") - (character in ")]")
        if character == separator and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return items


def _each(read: Reader) -> Reader:
    def read_each(value: Any, where: str, evaluate: Evaluate) -> tuple[Any, ...]:
        items = split_items(value.strip().removeprefix("[").removesuffix("]") if isinstance(value, str) else value, ",")
        return tuple(read(item, where, evaluate) for item in items)

    return read_each


def _pairs(value: Any, where: str, evaluate: Evaluate) -> Pairs:
    pairs = [split_items(item, ":") for item in split_items(value, ",")]
    if not isinstance(value, str) and [len(pair) for pair in pairs] == [1, 1]:
        pairs = [pairs[0] + pairs[1]]  # one bare pair
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{where} takes one pair A:B for each x variable, not {brief(value)}")
    return tuple((evaluate(a, where), evaluate(b, where, infinite=True)) for a, b in pairs)


def _foci(value: Any, where: str, evaluate: Evaluate) -> Foci:
    triples = [split_items(item, ":") for item in split_items(value, ",")]
    if any(len(triple) != 3 for triple in triples):
        raise InputError(f"{where} takes NAME:PLACE:WIDTH for each focus, not {brief(value)}")
    return tuple(
        (str(name).strip(), evaluate(at, where), _positive(size, where, evaluate)) for name, at, size in triples
    )


def _grading(value: Any, where: str, evaluate: Evaluate) -> tuple[float, float]:
    powers = [evaluate(item, where) for item in split_items(value, ":")]
    if len(powers) not in (1, 2) or not all(1 <= power <= 4 for power in powers):
        raise InputError(f"{where} takes END or START:END, each from 1 (even steps) to 4, not {brief(value)}")
    return (powers[0] if len(powers) == 2 else 1.0), powers[-1]


def _choice(choices: tuple[str, ...]) -> Reader:
    def read(value: Any, where: str, evaluate: Evaluate) -> str:
        value = value.strip().lower().replace("_", "-") if isinstance(value, str) else value
        if value not in choices:
            raise unknown("value", value, choices, where)
        return value

    return read


def _of_type(kind: type, wanted: str) -> Reader:
    def read(value: Any, where: str, evaluate: Evaluate) -> Any:
        if kind is bool and isinstance(value, str):
            value = {"true": True, "false": False}.get(value.strip().lower(), value)
        if not isinstance(value, kind):
            raise InputError(f"{where} must be {wanted}, not {brief(value)}")
        return value

    return read


def _setting(read: Reader, metavar: str | None, text: str) -> Any:
    return field(default=None, metadata={"read": read, "metavar": metavar, "help": text})


def _switch(text: str) -> Any:
    return _setting(_of_type(bool, "true or false"), None, text)


@dataclass(frozen=True)
class Settings:
    """None leaves the choice to the solver. A tuple has one entry per axis, or one for all."""

    tol: float | None = _setting(_tolerance, "E", "the error wanted in the density, as a fraction of its peak")
    budget: float | None = _setting(_positive, "SECONDS", "of one core, that --tol may spend (default: 120)")
    memory_budget: float | None = _setting(_positive, "GB", "over all ranks, that --tol may fill (default: 4)")
    nx: tuple[int, ...] | None = _setting(_each(_whole(2)), "N[,N]", "cells per x axis")
    order: int | None = _setting(_among(2, 4, 6), "2|4|6", "the order in x")
    richardson: tuple[int, ...] | None = _setting(
        _each(_among(0, 1)), "0|1[,..]", "per x axis: reach that order by extrapolation (1) or wide stencils (0)"
    )
    x_range: Pairs | None = _setting(_pairs, "LOW:HIGH[,..]", "where the grid of each x axis ends")
    stretch: Pairs | None = _setting(
        _pairs, "CENTER:WIDTH[,..]", "cells are smallest within WIDTH of CENTER; a WIDTH of inf is uniform"
    )
    focus: Foci | None = _setting(_foci, "NAME:PLACE:WIDTH[,..]", "cells shrink towards a kink at PLACE, down to WIDTH")
    p_max: tuple[float, ...] | None = _setting(_each(_positive), "P[,P]", "wavenumbers span [-P, P]")
    np: tuple[int, ...] | None = _setting(
        _each(_whole(2)), "N[,N]", "the wavenumber step is 2P/N, so the y window is pi N/P wide"
    )
    ny: tuple[int, ...] | None = _setting(_each(_whole(2)), "N[,N]", "y points written (default: np)")
    y_center: tuple[float, ...] | None = _setting(_each(_real), "Y[,Y]", "the middle of the y window")
    drop_below: float | None = _setting(_positive, "E", "skip wavenumbers that have decayed below this share")
    times: tuple[float, ...] | None = _setting(_each(_real), "A,B", "output times before T")
    scheme: str | None = _setting(_choice(SCHEMES), "NAME", ", ".join(SCHEMES))
    nt: int | None = _setting(_whole(1), "N", "time steps")
    time_order: int | None = _setting(_among(1, 2, 3, 4), "K", "extrapolate runs of nt, 2 nt, ... steps to this order")
    grading: tuple[float, float] | None = _setting(
        _grading, "[START:]END", "powers that crowd the steps towards t0 and T; 2 suits a square-root singularity"
    )
    breaks: tuple[float, ...] | None = _setting(_each(_real), "A,B", "times at which a coefficient jumps")
    engine: str | None = _setting(_choice(ENGINES), "NAME", ", ".join(ENGINES))
    petsc_options: str | None = _setting(_of_type(str, "text"), '"..."', "PETSc's own options for the solves")
    ranks_per_mode: int | None = _setting(_whole(1), "N", "ranks that share one wavenumber's systems in PETSc")
    marginal_only: bool | None = _switch("skip the joint density")
    single_writer: bool | None = _switch("write from one rank, not through MPI-IO")

    @classmethod
    def read(cls, values: Mapping[str, Any], evaluate: Evaluate) -> "Settings":
        readers = {entry.name: entry.metadata["read"] for entry in fields(cls)}
        for name in values:
            if name not in readers:
                raise unknown("numerical setting", name, readers)
        given = {name: value for name, value in values.items() if value is not None}
        return cls(**{name: readers[name](value, flag(name), evaluate) for name, value in given.items()})

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, weaker: "Settings") -> "Settings":
        return replace(weaker, **self.given())

    def or_default(self) -> "Settings":
        """With no numerical setting at all, the default tolerance."""
        if self.tol is None and self.given().keys() <= _NOT_NUMERICAL:
            return replace(self, tol=DEFAULT_TOLERANCE)
        if self.tol is None and (self.budget or self.memory_budget):
            raise InputError("--budget and --memory-budget limit what --tol may spend; give --tol too, or drop them")
        return self

    def per_axis(self, name: str, count: int) -> list[Any]:
        values = getattr(self, name) or (None,)
        if len(values) not in (1, count):
            raise InputError(f"{flag(name)} has {len(values)} values, for {count} variable(s)")
        return list(values) * (count // len(values))

    def record(self) -> dict[str, Any]:
        """Plain data that `read` takes back."""
        return {name: _plain(value) for name, value in self.given().items()}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    return "inf" if value == math.inf else value
