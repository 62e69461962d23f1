"""A computed value beside the paper's and the correct one."""

from collections.abc import Sequence
from dataclasses import dataclass

HEADER = ("quantity", "paper", "correct", "computed", "allowed", "verdict")


@dataclass(frozen=True)
class Row:
    name: str
    computed: float
    correct: float  # derived by hand, or computed by other means
    paper: str = ""  # as printed, if the paper prints it
    within: float | None = None  # an absolute tolerance; by default 3% of the correct value

    @property
    def allowed(self) -> float:
        return 0.03 * abs(self.correct) if self.within is None else self.within

    @property
    def holds(self) -> bool:
        return bool(abs(self.computed - self.correct) <= self.allowed)

    def cells(self) -> tuple[str, ...]:
        figures = f"{self.correct:.8g}", f"{self.computed:.7g}", f"{self.allowed:.1e}"
        return self.name, self.paper or "-", *figures, "ok" if self.holds else "FAILED"


def table(rows: Sequence[Row]) -> str:
    lines = [HEADER, *(row.cells() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(["", *map(str.ljust, line, widths)]).rstrip() for line in lines)
