"""What each level of a study will take, and its report."""

from dataclasses import replace
from typing import Any

from ..model.problem import Problem
from ..model.reader import PathLike
from ..parallel.team import Team
from ..planning.forecast import Forecast, forecast_run
from .outline import Outline
from .request import read_study

_REPORT_SECONDS, _SECONDS_PER_BYTE = 1.5, 2e-8  # of drawing the picture; of measuring a level
_REPORT_BYTES, _BYTES_PER_NODE = 60e6, 200  # of matplotlib and the blocks; of the finest grid's weights and matrices


class StudyForecast:
    """Forecasts for any number of ranks. They take only arithmetic.

    Attributes:
        runs: The plan of each level that was asked for, by its number.
        finished: Those of them that the folder holds already.
    """

    def __init__(self, outline: Outline) -> None:
        self.runs, self.finished = outline.runs(), outline.finished

    def level(self, level: int, ranks: int) -> Forecast:
        """Raises InputError if there are fewer `ranks` than --ranks-per-mode."""
        return forecast_run(self.runs[level], ranks)

    def report(self, ranks: int) -> Forecast:
        """Of the last run, which finds every level finished, and measures them."""
        finest = self.runs[max(self.runs)]
        sizes = [run.needs(ranks) for run in self.runs.values()]
        reading = _SECONDS_PER_BYTE * sum(size.file for size in sizes)
        return replace(
            forecast_run(finest, ranks),
            seconds=_REPORT_SECONDS + reading / ranks,
            core_seconds=_REPORT_SECONDS + reading,
            bytes_per_rank=sizes[-1].loaded + _REPORT_BYTES + _BYTES_PER_NODE * finest.plan.grid.size,
            file_bytes=0,
            scratch_bytes=0,
            useful_ranks=finest.options.ranks_per_mode or 1,
        )


def forecast_study(problem: Problem | PathLike, **keywords: Any) -> StudyForecast:
    """Checks a study and plans its levels, on one rank, with nothing solved or written.

    The `keywords` are those of `converge` that say what to compute and where. InputError is raised for all that the
    study would refuse at its start, except a lack of memory or of disk space.
    """
    return StudyForecast(Outline(read_study(problem, **keywords), Team()))
