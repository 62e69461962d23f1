"""What each level of a study will take, and its report; and what would take less."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from ..errors import InputError
from ..model.problem import Problem
from ..model.reader import PathLike
from ..options.options import RUN_OPTIONS, Options
from ..parallel.team import Team
from ..planning.cheaper import Total, Way, cheaper, other_ways
from ..planning.forecast import Forecast, forecast_run, wall_seconds
from ..planning.resources import Run
from ..run.preview import Layout, refusals
from .fixed_settings import comparisons
from .ladder import RATIO
from .outline import Outline, at_level
from .request import read_study

_REPORT_SECONDS, _SECONDS_PER_BYTE = 1.5, 2e-8  # of drawing the picture; of measuring a level
_REPORT_BYTES, _BYTES_PER_NODE = 60e6, 200  # of matplotlib and the blocks; of the finest grid's weights and matrices
_FEWEST_LEVELS, _CELLS_PER_ORDER = 3, 2  # that confirm an order; that a grid needs


class StudyForecast:
    """Forecasts for any number of ranks. They take only arithmetic.

    Attributes:
        runs: The plan of each level that was asked for, by its number.
        finished: Those of them that the folder holds already.
        open: Stores the study's plan in its folder, after clearing away another study there if that was asked.
    """

    def __init__(self, outline: Outline) -> None:
        self.runs, self.finished, self.open = outline.runs(outline.request.wanted), outline.finished, outline.open
        self._compared: list[Run] = []
        for _, level, changes in comparisons(outline.ladder, outline.request.levels):
            with suppress(InputError):  # the report then goes without it
                self._compared.append(outline.run(level, **changes)._replace(to_file=False))

    def level(self, level: int, ranks: int) -> Forecast:
        """Raises InputError if there are fewer `ranks` than --ranks-per-mode."""
        return forecast_run(self.runs[level], ranks)

    def report(self, ranks: int) -> Forecast:
        """Of the last run, which finds every level finished, and measures them."""
        runs, compared = ([run.with_groups(1) for run in own] for own in (self.runs.values(), self._compared))
        sizes = [run.needs(ranks) for run in runs]

        def seconds(count: int) -> float:
            reading = _SECONDS_PER_BYTE * sum(size.file for size in sizes) / count
            return _REPORT_SECONDS + reading + sum(wall_seconds(run, count) for run in compared)

        measuring = sizes[-1].loaded + _REPORT_BYTES + _BYTES_PER_NODE * runs[-1].plan.grid.size
        return replace(
            forecast_run(runs[-1], ranks),
            seconds=seconds(ranks),
            core_seconds=seconds(1),
            bytes_per_rank=max([measuring, *(run.needs(ranks).per_rank for run in compared)]),
            file_bytes=0,
            scratch_bytes=0,
            useful_ranks=1,
            in_groups=None,
        )


def forecast_study(problem: Problem | PathLike, **keywords: Any) -> StudyForecast:
    """Checks a study and plans its levels, on one rank, with nothing solved or written.

    The `keywords` are those of `converge` that say what to compute and where. InputError is raised for all that the
    study would refuse at its start, except a lack of memory or of disk space.
    """
    return StudyForecast(Outline(read_study(problem, Team(), **keywords), Team()))


def preview_study(outline: Outline, layout: Layout, team: Team) -> dict[str, Any]:
    """What `converge --dry-run --json` prints. All ranks call this together."""
    request, study, ranks = outline.request, StudyForecast(outline), layout.ranks
    levels = {level: study.level(level, ranks) for level in study.runs}
    report = study.report(ranks) if request.level is None else None
    missing = {level: study.runs[level] for level in outline.missing}
    left = [levels[level] for level in missing] + ([report] if report else [])

    def check_memory() -> None:
        for level in reversed(missing):
            with at_level(level):
                layout.check_memory(missing[level])

    def cost(changes: dict[str, Any]) -> Total:
        given = Options.read(
            {name: changes[name] for name in changes if name != "levels"}, request.problem.scope.number
        )
        changed = request._replace(given=given.over(request.given), levels=changes.get("levels", request.levels))
        other = StudyForecast(Outline(changed._replace(destination=None), Team(), to_file=bool(outline.folder)))
        kept = outline.finished if changes.keys() <= set(RUN_OPTIONS) else []
        own = [other.level(level, ranks) for level in other.runs if level not in kept]
        return Total.of(own + ([other.report(ranks)] if report else []))

    return {
        "title": request.problem.title,
        "refine": list(request.refine),
        "varied": outline.ladder.varied,
        "settings": outline.ladder.coarsest,
        "ranks": ranks,
        "ranks_per_node": layout.per_node,
        "levels": [
            {"level": level, "finished": level not in missing, "settings": run.plan.settings(run.options)}
            | asdict(levels[level])
            for level, run in study.runs.items()
        ],
        "report": report and {key: getattr(report, key) for key in (*Total._fields, "scratch_bytes")},
        **Total.of(left)._asdict(),
        "scratch_bytes": max((each.scratch_bytes for each in left), default=0),
        "cheaper": team.on_root(lambda: cheaper(_ways(outline, study, ranks), cost, Total.of(left)) if missing else []),
        "warnings": outline.foreseen(missing, ranks)
        + refusals(lambda: team.on_root(check_memory), lambda: outline.check_folder(missing, ranks)),
    }


def _ways(outline: Outline, study: StudyForecast, ranks: int) -> Iterator[Way]:
    """Those of the finest level that leave the study its subject, as changes to its command."""
    request = outline.request
    refine, uses_x = set(request.refine), any(statistic.uses_x for statistic in request.statistics)
    for changes, note in other_ways(study.runs[max(study.runs)], ranks):
        computes_alike = changes.keys() <= set(RUN_OPTIONS)
        if ("scheme" in changes and "nt" in refine) or ("marginal_only" in changes and uses_x):
            continue
        if not computes_alike and request.level is not None:
            continue
        if "nx" in changes and "nx" in refine:
            cells = [math.ceil(count / RATIO ** (_FEWEST_LEVELS - 1)) for count in changes["nx"]]
            least = _CELLS_PER_ORDER * changes["order"]
            changes = changes | {"nx": [max(count, least) for count in cells], "levels": _FEWEST_LEVELS}
            if refine != {"nx"}:  # fewer levels would leave the other settings coarser
                continue
        yield Way(changes, note + "; it needs another -o" * (outline.is_stored and not computes_alike))
