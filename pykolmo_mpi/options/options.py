"""Numerical settings. This one table serves the flags, the file's [numerics] and the Python keywords."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..common.records import plain
from ..engines import ENGINES
from ..errors import InputError, unknown
from ..integrators import INTEGRATORS
from . import readers
from .readers import Evaluate, Foci, Pairs, Reader

Y_SETTINGS = ("p_max", "np", "ny", "y_center")  # those with an entry for each integrated variable
DEFAULT_TOLERANCE, FIGURE_TOLERANCE = 1e-4, 1e-6  # of `solve`, and of `evaluate`
FIGURE_SETTINGS = ("budget", "memory_budget", "breaks", "engine", "petsc_options", "ranks_per_mode")  # of `evaluate`
# These say how a result is computed and not what it is, so they may change when a run is taken up again.
RUN_OPTIONS = ("engine", "petsc_options", "ranks_per_mode", "single_writer")
TOLERANCE_OPTIONS = ("tol", "budget", "memory_budget")
_NOT_NUMERICAL = {*RUN_OPTIONS, "times", "marginal_only", "budget", "memory_budget"}


def _setting(reader: Reader, metavar: str | None, text: str) -> Any:
    return field(default=None, metadata={"read": reader, "metavar": metavar, "help": text})


def _switch(text: str) -> Any:
    return _setting(readers.of_type(bool, "true or false"), None, text)


@dataclass(frozen=True)
class Options:
    """What was asked. None leaves the choice to the planner. A tuple has one entry per axis, or one for all.

    What was chosen is another type, `discretization.plan.Plan`.
    """

    tol: float | None = _setting(readers.tolerance, "E", "the error wanted in the density, as a fraction of its peak")
    budget: float | None = _setting(readers.positive, "SECONDS", "of one core, that --tol may spend (default: 120)")
    memory_budget: float | None = _setting(readers.positive, "GB", "over all ranks, that --tol may fill (default: 4)")
    nx: tuple[int, ...] | None = _setting(readers.each(readers.whole(2)), "N[,N]", "cells per x axis")
    order: int | None = _setting(readers.among(2, 4, 6), "2|4|6", "the order in x")
    richardson: tuple[int, ...] | None = _setting(
        readers.each(readers.among(0, 1)),
        "0|1[,..]",
        "per x axis: reach that order by extrapolation (1) or wide stencils (0)",
    )
    fitted: tuple[int, ...] | None = _setting(
        readers.each(readers.among(0, 1)),
        "0|1[,..]",
        "per x axis: fitted finite volumes (1) or central differences (0)",
    )
    x_range: Pairs | None = _setting(readers.pairs, "LOW:HIGH[,..]", "where the grid of each x axis ends")
    stretch: Pairs | None = _setting(
        readers.pairs, "CENTER:WIDTH[,..]", "cells are smallest within WIDTH of CENTER; a WIDTH of inf is uniform"
    )
    focus: Foci | None = _setting(
        readers.foci, "NAME:PLACE:WIDTH[,..]", "cells shrink towards a kink at PLACE, down to WIDTH"
    )
    p_max: tuple[float, ...] | None = _setting(readers.each(readers.positive), "P[,P]", "wavenumbers span [-P, P]")
    np: tuple[int, ...] | None = _setting(
        readers.each(readers.whole(2)), "N[,N]", "the wavenumber step is 2P/N, so the y window is pi N/P wide"
    )
    ny: tuple[int, ...] | None = _setting(readers.each(readers.whole(2)), "N[,N]", "y points written (default: np)")
    y_center: tuple[float, ...] | None = _setting(readers.each(readers.real), "Y[,Y]", "the middle of the y window")
    drop_below: float | None = _setting(readers.positive, "E", "skip wavenumbers that have decayed below this share")
    interpolate: float | None = _setting(
        readers.tolerance, "E", "solve few wavenumbers, and interpolate the rest to this share of the density's peak"
    )
    accuracy: float | None = _setting(
        readers.tolerance, "E", "the error that iterations may leave in a wavenumber, as a share of p = 0"
    )
    times: tuple[float, ...] | None = _setting(readers.each(readers.real), "A,B", "output times before T")
    scheme: str | None = _setting(readers.choice(INTEGRATORS), "NAME", ", ".join(INTEGRATORS))
    nt: int | None = _setting(readers.whole(1), "N", "time steps")
    time_order: int | None = _setting(
        readers.among(1, 2, 3, 4), "K", "extrapolate runs of nt, 2 nt, ... steps to this order"
    )
    grading: tuple[float, float] | None = _setting(
        readers.grading,
        "[START:]END",
        "powers that crowd the steps towards t0 and T; 2 suits a square-root singularity",
    )
    breaks: tuple[float, ...] | None = _setting(readers.each(readers.real), "A,B", "times at which a coefficient jumps")
    engine: str | None = _setting(readers.choice(ENGINES, "auto"), "NAME", ", ".join(["auto", *ENGINES]))
    petsc_options: str | None = _setting(readers.of_type(str, "text"), '"..."', "PETSc's own options for the solves")
    ranks_per_mode: int | None = _setting(readers.whole(1), "N", "ranks that share one wavenumber's systems in PETSc")
    marginal_only: bool | None = _switch("skip the joint density")
    single_writer: bool | None = _switch("write from one rank, not through MPI-IO")

    @classmethod
    def read(cls, values: Mapping[str, Any], evaluate: Evaluate) -> "Options":
        """From the text of flags, a file's values or Python keywords. `evaluate` turns an expression into a number."""
        known = {entry.name: entry.metadata["read"] for entry in fields(cls)}
        for name in values:
            if name not in known:
                raise unknown("numerical setting", name, known)
        given = {name: value for name, value in values.items() if value is not None}
        return cls(**{name: known[name](value, flag(name), evaluate) for name, value in given.items()})

    def given(self) -> dict[str, Any]:
        """The options that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def over(self, weaker: "Options") -> "Options":
        """These options, with those that are left open taken from `weaker`."""
        return replace(weaker, **self.given())

    def or_default(self) -> "Options":
        """With no numerical setting at all, the default tolerance."""
        if self.tol is None and self.given().keys() <= _NOT_NUMERICAL:
            return replace(self, tol=DEFAULT_TOLERANCE)
        if self.tol is None and (self.budget or self.memory_budget):
            raise InputError("--budget and --memory-budget limit what --tol may spend; give --tol too, or drop them")
        return self

    def per_axis(self, name: str, count: int) -> list[Any]:
        """The option's value for each of `count` axes, or None for each."""
        values = getattr(self, name) or (None,)
        if len(values) not in (1, count):
            raise InputError(f"{flag(name)} has {len(values)} values, for {count} variable(s)")
        return list(values) * (count // len(values))

    def record(self, omit: Collection[str] = ()) -> dict[str, Any]:
        """Plain data that `read` takes back."""
        return plain({name: value for name, value in self.given().items() if name not in omit})


def flag(name: str) -> str:
    """An option's name as it is typed on the command line."""
    return "--" + name.replace("_", "-")
