"""What was asked of a study, checked."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..common.keywords import listed, read_numbers, read_path, read_whole
from ..errors import InputError
from ..model.problem import Problem, afresh
from ..model.reader import PathLike, load_together
from ..options.options import Options
from ..parallel.team import Team
from .destination import Destination
from .folder import CHECKPOINT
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
    checkpoint: Path | None

    @property
    def wanted(self) -> list[int]:
        return list(range(self.levels)) if self.level is None else [self.level]


def read_study(
    problem: Problem | PathLike,
    team: Team,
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
    checkpoint: PathLike | None = None,
    walltime: Any = None,
    **settings: Any,
) -> StudyRequest:
    """From the keywords of `converge`. All ranks call this together."""
    problem = afresh(load_together(team, problem))
    with team.together():
        given = Options.read(settings, problem.scope.number).over(problem.numerics)
        problem.numerics = Options()  # `given` has them now, and a tolerance must not reach the levels
        refined = read_refine(map(str, listed("nx" if refine is None else refine)))
        levels, level = _read_levels(levels, level, settings)
        if level is not None and output is None:
            raise InputError("level= solves one level into the study's folder, so it needs output=")
        quantiles, places = read_numbers(quantile, "--quantile"), read_numbers(cdf, "--cdf")
        statistics = read_statistics(problem, variable, quantiles, places, listed(expect))
        for name in (statistic.name for statistic in statistics if statistic.uses_x and given.marginal_only):
            raise InputError(f"{name} needs the joint density; drop --marginal-only")
    destination = None if output is None else team.on_root(lambda: Destination(read_path(output, "output")))
    if checkpoint is None and walltime is not None and destination:
        checkpoint = destination.folder / CHECKPOINT
    saved = None if checkpoint is None else Path(read_path(checkpoint, "checkpoint"))
    return StudyRequest(problem, given, refined, levels, level, statistics, destination, overwrite, saved)


def _read_levels(levels: Any, level: Any, settings: Mapping[str, Any]) -> tuple[int, int | None]:
    if settings.get("tol"):
        raise InputError("--tol has no place in a study, which sets its own grids; use it with solve")
    count, level = read_whole(levels, "--levels"), None if level is None else read_whole(level, "--level")
    if not 2 <= count <= _MOST_LEVELS:
        raise InputError(f"--levels must lie between 2 and {_MOST_LEVELS}, not {count}")
    if level is not None and not 0 <= level < count:
        raise InputError(f"--level must lie between 0 and {count - 1}, for --levels is {count}; not {level}")
    return count, level
