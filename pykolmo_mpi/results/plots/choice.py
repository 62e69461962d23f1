"""What a picture is to show, checked against what the result holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.keywords import listed, read_named, read_numbers
from ...errors import InputError, unknown
from ...storage.record import Record
from .section import Section

KINDS = ("overview", "joint", "marginal", "spectrum")
_USUAL_ERROR, _FLOORS = 1e-6, (1e-14, 1e-2)  # as shares of the peak: of a run with no estimate; of a log scale
_MOST_CURVES = 8  # when the times are not named


class Choice:
    """The kind of picture, and the variables, times and slices that it shows, with the defaults filled in.

    The arguments are the keywords of `Result.plot`. Raises InputError if the result cannot give that picture.
    """

    def __init__(
        self,
        record: Record,
        kind: str = "overview",
        variables: Any = None,
        times: Any = None,
        slices: Any = None,
        log: bool = False,
    ) -> None:
        variables, times, slices = (
            list(map(str, listed(variables))),
            read_numbers(times, "--time"),
            read_named(slices, "slice"),
        )
        if kind not in KINDS:
            raise unknown("kind", kind, KINDS, "--kind")
        if kind == "spectrum" and (variables or slices):
            raise InputError("--kind spectrum takes no --variable and no --slice")
        named = [*variables, *slices]
        for name in named:
            if named.count(name) > 1:
                raise InputError(f"{name} is named twice by --variable and --slice; a variable is drawn or cut, once")
        self.record, self.kind = record, kind
        # Below the error of the run, a logarithmic scale would show only noise.
        error = record.summary.get("error_estimate") or max(
            record.summary["diagnostics"].get("last_mode", 0), _USUAL_ERROR
        )
        self.floor = float(np.clip(error, *_FLOORS)) if log else None  # as a share of the peak
        self.section = Section(record, slices, self.floor)
        self.indices = _indices(record, times)
        if kind == "joint":
            self.indices = self.indices if times else self.indices[-1:]
        self.times = [float(record.times[index]) for index in self.indices]
        for name in variables:
            if kind == "joint" or name not in self.section.dependent:
                self.section.check(name, "--variable")
        self.variables = [] if kind == "spectrum" else variables or self._default_variables()
        if kind == "joint" and len(self.variables) != 2:
            raise InputError(f"--kind joint needs two variables, but {self._why_no_pair(variables)}")

    @property
    def pairs(self) -> list[list[str]]:
        """The axes of each joint density: every variable against the main one."""
        if self.kind == "joint":
            return [self.variables]
        axes = [name for name in self.variables if name in self.section.axes]
        main = self._main(axes) if axes else None
        return [sorted([name, main], key=axes.index) for name in axes if main and name != main]

    def _main(self, names: Sequence[str]) -> str:
        """The first y, or else the last x."""
        return next((window.name for window in self.record.windows if window.name in names), names[-1])

    def _default_variables(self) -> list[str]:
        axes = self.section.axes
        if self.kind == "overview":
            return [*axes, *self.section.dependent]
        main = self._main(axes)
        others = [name for name in axes if name != main]
        return [main] if self.kind == "marginal" else sorted([main, *others[:1]], key=axes.index)

    def _why_no_pair(self, asked: Sequence[str]) -> str:
        if asked:
            return f"--variable names {len(asked)}"
        if self.record.density is None:
            return "the result holds no joint density; solve without --marginal-only, or use --kind marginal"
        return f"--slice leaves only {self.variables[0]}; use --kind marginal"


def _indices(record: Record, asked: Sequence[float]) -> list[int]:
    count = len(record.times)
    spread = np.linspace(0, count - 1, min(count, _MOST_CURVES)).round().astype(int).tolist()
    return sorted(set(map(record.time_index, asked))) or spread
