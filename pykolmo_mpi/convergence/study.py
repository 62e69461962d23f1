"""A study's course: prove that it can finish, solve the missing levels, measure them, judge."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, Unstable
from ..options.flags import as_flags
from ..parallel.deadline import Deadline
from ..parallel.team import Team
from ..planning.resources import refuse_if_too_large
from ..results.result import Result
from ..run.briefing import briefings, say
from ..solver import solve
from ..storage import layout
from ..storage.record import Record
from .extrapolation import order_between
from .fixed_settings import CUT_OFFS, SAFETY, CutOffs, comparisons
from .ladder import REFINABLE
from .norms import NORMS, change_norms, error_norms
from .outline import ON_FINEST, Outline, at_level
from .reference import Reference, find_reference
from .report import FORMAT
from .statistics import Statistic, follow
from .verdict import judge


class Study:
    """All ranks call every method together: `solve`, and then `measure` or `account`."""

    def __init__(self, outline: Outline, team: Team, deadline: Deadline | None, quiet: bool) -> None:
        self._outline, self._request, self._team = outline, outline.request, team
        self._deadline, self._quiet = deadline, quiet
        self._records: dict[int, Record] = {}

    def solve(self) -> None:
        """Solves the missing levels. Nothing is written, or cleared away, until all of them are known to fit."""
        outline, team = self._outline, self._team
        runs = outline.runs(outline.missing)
        for level in reversed(runs):
            with at_level(level):
                refuse_if_too_large(runs[level], team)
        outline.check_folder(runs, team.size)
        outline.open()
        if not self._quiet:
            warnings = (f"warning: {text}" for text in outline.foreseen(runs, team.size))
            say(team, self._request.problem.title, f"coarsest  {as_flags(outline.ladder.coarsest)}", *warnings)
        try:
            for level in self._request.wanted:
                self._finish(level)
        except (InputError, Unstable):  # the advice is to change a setting, which the plan would then refuse
            outline.withdraw()
            raise

    def _finish(self, level: int) -> None:
        outline = self._outline
        path = outline.folder.level(level) if outline.folder else None
        if path and level in outline.finished:
            with self._team.together():
                record, outcome = layout.read(path), "kept"
        else:
            with at_level(level):
                record = self._solve(f"level-{level}", outline.settings(level), path)._record
            outcome = f"solved in {record.summary['seconds']:.2f} s"
        self._records[level] = record
        settings = as_flags({name: record.summary["settings"][name] for name in outline.ladder.varied})
        say(self._team, f"level {level}   {settings}: {outcome}" * (not self._quiet))

    def _solve(self, name: str, settings: dict[str, Any], output: Path | None = None) -> Result:
        problem, saved = self._request.problem, self._request.checkpoint
        how: dict[str, Any] = {"checkpoint": saved and saved / name, "walltime": self._deadline, "quiet": self._quiet}
        with briefings(silent=True):
            return solve(problem, output=output, comm=self._team.comm, **how, **settings)

    def account(self, level: int) -> dict[str, Any]:
        """The summary of one level in the folder."""
        assert self._outline.folder
        return {**self._records[level].summary, "level": level, "output": str(self._outline.folder.level(level))}

    def measure(self) -> dict[str, Any]:
        """The study's report, as plain data."""
        problem, team, outline, ladder = self._request.problem, self._team, self._outline, self._outline.ladder
        results = [Result(record, problem) for record in self._records.values()]
        with team.together():
            outline.refuse_if_mixed([result.summary["engine"] for result in results])  # an array's tasks may differ
            reference = find_reference(problem, results[-1])
        rows, limits = self._rows(reference), self._limits(results)
        verdict = judge(ladder, rows[-1], limits)
        return {
            "format": FORMAT,
            "title": problem.title,
            "folder": outline.folder and str(outline.folder.path),
            "refine": list(ladder.refine),
            "varied": ladder.varied,
            "reference": reference.kind,
            "reference_note": reference.description,
            "order_in": REFINABLE[ladder.refine[0]],
            "expected_order": ladder.expected_order,
            **verdict,
            "warnings": [*(ON_FINEST + text for text in results[-1].warnings), *verdict["warnings"]],
            "ranks": team.size,
            "levels_solved": len(outline.missing),
            "levels_resumed": len(outline.finished),
            "levels": rows,
            "statistics": limits,
        }

    def _limits(self, results: list[Result]) -> list[dict[str, Any]]:
        """Each statistic's entry in the report."""
        outline, pairs = self._outline, dict[str, tuple[Result, Result] | None]()
        for name, level, changes in comparisons(outline.ladder, len(results)):
            # The level's own engine, whose method is the study's; and no groups, which the ranks may be too few for.
            settings = outline.settings(level) | changes | {"engine": results[level].summary["engine"]}
            pairs[name] = None
            with suppress(InputError, Unstable):
                pairs[name] = results[level], self._solve(f"other-{name}-{level}", settings | {"ranks_per_mode": None})

        def limits() -> list[dict[str, Any]]:
            cut_offs = CutOffs(self._request.problem, self._records[len(results) - 1])

            def fixed_errors(statistic: Statistic, scale: float) -> dict[str, float]:
                errors = {CUT_OFFS: cut_offs.error(statistic, scale)}
                for name, pair in pairs.items():
                    ours, theirs = map(statistic.value_or_nan, pair) if pair else (math.nan, math.nan)
                    errors[name] = SAFETY[name] * abs(ours - theirs)
                return errors

            order = outline.ladder.expected_order
            return [follow(statistic, results, order, fixed_errors) for statistic in self._request.statistics]

        return self._team.on_root(limits)

    def _rows(self, reference: Reference) -> list[dict[str, Any]]:
        records, folder = list(self._records.values()), self._outline.folder
        rows: list[dict[str, Any]] = []
        for level, record in enumerate(records):
            norms = {
                "error": error_norms(record, reference.density, self._team) if reference.density else {},
                "change": change_norms(records[level - 1], record, self._team) if level else {},
            }
            row: dict[str, Any] = {"level": level, "file": folder and folder.level(level).name}
            for kind, sizes in norms.items():
                for norm in NORMS:
                    key = f"{kind}_{norm}"
                    row[key] = sizes.get(norm)
                    row[f"{key}_order"] = order_between(rows[-1][key], row[key]) if rows else None
            rows.append(
                row | {key: record.summary.get(key) for key in ("settings", "seconds", "peak_memory", "warnings")}
            )
        return rows
