"""What to simulate, and which figures to report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..common.keywords import read_whole
from ..errors import InputError, check_at_least


class Count(NamedTuple):
    default: int
    least: int
    meaning: str


SAMPLING = {
    "paths": Count(100_000, 1000, "how many paths"),
    "steps": Count(256, 4, "time steps of each path"),
    "seed": Count(0, 0, "of the random numbers"),
}
_MOST_STEPS = 10**7


@dataclass(frozen=True)
class Request:
    """The size and seed of a simulation, and the figures wanted of it."""

    paths: int
    steps: int
    seed: int
    times: Sequence[float] = ()  # before T
    variable: str | None = None  # by default, the first y
    quantiles: Sequence[float] = ()
    cdf: Sequence[float] = ()
    expectations: Sequence[str | Callable[..., Any]] = ()


def read_sampling(paths: Any, steps: Any, seed: Any) -> tuple[int, int, int]:
    """The three as whole numbers, with the default for None. Raises InputError for one that is out of range."""
    paths, steps, seed = map(_read_count, SAMPLING, (paths, steps, seed))
    if steps > _MOST_STEPS:
        raise InputError(f"--steps may be at most {_MOST_STEPS:,}, not {steps:,}")
    return paths, steps, seed


def _read_count(name: str, value: Any) -> int:
    count = SAMPLING[name].default if value is None else read_whole(value, f"--{name}")
    check_at_least(f"--{name}", count, SAMPLING[name].least)
    return count
