"""What to simulate, and which figures to report."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError, check_at_least
from ..results.law import check_levels

_LEAST = {"paths": 1000, "steps": 4, "seed": 0}
_MOST_STEPS = 10**7


@dataclass(frozen=True)
class Request:
    """The size and seed of a simulation, and the figures wanted of it. Raises InputError for a value out of range."""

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
            check_at_least(f"--{name}", getattr(self, name), least)
        if self.steps > _MOST_STEPS:
            raise InputError(f"--steps may be at most {_MOST_STEPS:,}, not {self.steps:,}")
        check_levels(*self.quantiles)
