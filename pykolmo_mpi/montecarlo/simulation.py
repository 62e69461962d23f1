"""What `simulate` returns."""

from dataclasses import dataclass
from typing import Any

from .figures import Figure, as_table
from .request import Request


@dataclass(init=False)
class Simulation:
    """The figures of one call of `simulate`. Its attributes are the keys of `pykolmo simulate --json`.

    Each figure is a dictionary with its `value`, its `error` and the other keys that docs/monte-carlo.md lists. Each
    list has a figure for each argument of its keyword, in order. Printing it gives the command's tables.

    Attributes:
        time: T, at which the figures are taken.
        earlier: For each output time before T, a dictionary of its `time` and its figures.
        steps: The number of steps that were taken, which may be more than was asked.
        warnings: Why a figure or its error bar is in doubt, and what to change.
        report: What `output` holds, with the histograms.
    """

    time: float
    mass: Figure
    mean: Figure
    std: Figure
    quantiles: list[Figure]
    cdf: list[Figure]
    expectations: list[Figure]
    earlier: list[dict[str, Any]]
    variable: str
    paths: int
    steps: int
    seed: int
    warnings: list[str]

    def __init__(self, report: dict[str, Any], request: Request, doubts: list[str]) -> None:
        outputs = report["outputs"]
        *self.earlier, last = ({key: at[key] for key in at if key != "histograms"} for at in outputs)
        vars(self).update(last, **{key: report[key] for key in ("variable", "paths", "steps", "seed")})
        self.report, self.warnings = report, report["warnings"] + doubts
        self._tables = "\n\n".join(as_table(output, request, self.variable) for output in outputs)

    def __str__(self) -> str:
        return self._tables
