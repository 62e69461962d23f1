"""What to simulate, and which figures to report."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, unknown
from ..model.problem import Problem

_LEAST = {"paths": 1000, "steps": 4, "seed": 0}


@dataclass(frozen=True)
class Request:
    paths: int
    steps: int
    seed: int
    times: Sequence[float] = ()  # before T
    variable: str | None = None  # by default, the first y
    quantiles: Sequence[float] = ()
    cdf: Sequence[float] = ()
    expectations: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            if getattr(self, name) < least:
                raise InputError(f"--{name} must be {least} or more, not {getattr(self, name)}")
        for level in self.quantiles:
            if not 0 < level < 1:
                raise InputError(f"a quantile's level must lie between 0 and 1, not {level:g}")

    def variable_in(self, problem: Problem) -> str:
        names = [y.name for y in problem.y]
        if self.variable is not None and self.variable not in names:
            raise unknown("integrated variable", self.variable, names, "--variable")
        return self.variable or names[0]
