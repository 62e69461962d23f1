"""What was asked of a study, checked."""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

from ..errors import InputError
from ..figures.figure import listed, read_number
from ..model.problem import Problem
from ..model.reader import PathLike, load
from ..options.options import Options
from .destination import Destination
from .ladder import read_refine
from .statistics import Statistic, read_statistics

_MOST_LEVELS = 24


class StudyRequest(NamedTuple):
    """`levels` runs of one problem. The settings in `refine` double from each to the next."""

    problem: Problem
    given: Options
    refine: tuple[str, ...]
    levels: int
    level: int | None  # the only one to solve, for a task of a job array
    statistics: list[Statistic]
    destination: Destination | None  # None keeps the levels in memory
    overwrite: bool

    @property
    def wanted(self) -> list[int]:
        return list(range(self.levels)) if self.level is None else [self.level]


def read_study(
    problem: Problem | PathLike,
    *,
    refine: Any = None,
    levels: int = 4,
    level: int | None = None,
    quantile: Any = None,
    cdf: Any = None,
    expect: Any = None,
    variable: str | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> StudyRequest:
    """From the keywords of `converge`."""
    problem = copy(problem) if isinstance(problem, Problem) else load(problem)
    given = Options.read(settings, problem.scope.number).over(problem.numerics)
    problem.numerics = Options()  # `given` has them now, and a tolerance must not reach the levels
    levels, level = _read_levels(levels, level, settings)
    if level is not None and output is None:
        raise InputError("level= solves one level into the study's folder, so it needs output=")
    places = (
        [read_number(value, f"--{name}") for value in listed(values)]
        for name, values in (("quantile", quantile), ("cdf", cdf))
    )
    statistics = read_statistics(problem, variable, next(places), next(places), listed(expect))
    destination = None if output is None else Destination(output)
    refined = read_refine(map(str, listed("nx" if refine is None else refine)))
    return StudyRequest(problem, given, refined, levels, level, statistics, destination, overwrite)


def _read_levels(levels: Any, level: Any, settings: Mapping[str, Any]) -> tuple[int, int | None]:
    if settings.get("tol"):
        raise InputError("--tol has no place in a study, which sets its own grids; use it with solve")
    if (count := read_number(levels, "--levels")) not in range(2, _MOST_LEVELS + 1):
        raise InputError(f"--levels must lie between 2 and {_MOST_LEVELS}, and be whole; not {count:g}")
    if level is not None and read_number(level, "--level") not in range(int(count)):
        raise InputError(f"--level must lie between 0 and {count - 1:g}, for --levels is {count:g}; not {level}")
    return int(count), None if level is None else int(level)
