"""A study's pipeline: plan or resume, solve the missing levels, measure them, judge."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engines import ENGINES
from ..errors import InputError, SolverError
from ..model.problem import Problem
from ..options.options import RUN_OPTIONS, Options
from ..parallel.team import Team
from ..planning.methods import choose_engine
from ..planning.planner import make_plan
from ..planning.resources import Run, refuse_if_too_large
from ..results.result import Result, open_result
from ..run.context import read_request
from ..solver import solve
from ..storage import layout
from ..storage.output import Output
from .coarsest import choose_ladder
from .extrapolation import order_between
from .folder import Folder
from .ladder import REFINABLE, Ladder
from .norms import NORMS, change_norms, error_norms
from .reference import Reference, find_reference
from .report import FORMAT
from .statistics import Statistic, follow
from .verdict import judge


class Study:
    """`levels` runs of one problem in the folder at `path`. The settings in `refine` double from each to the next.

    All ranks call every method together: `open`, then `solve`, then `measure`.
    """

    def __init__(
        self, problem: Problem, given: Options, refine: tuple[str, ...], levels: int, path: Path, team: Team
    ) -> None:
        problem = copy(problem)
        problem.numerics = Options()  # `given` has them already, and a tolerance must not reach the levels
        self._problem, self._given, self._refine, self._levels, self._team = problem, given, refine, levels, team
        self.folder = Folder(path, problem, given, refine)
        self._solved: list[int] = []
        self.ladder: Ladder

    def open(self, overwrite: bool, advice: str) -> None:
        """Resumes the folder's study, or plans one. Another study is cleared away only once this one can start."""
        team, folder = self._team, self.folder
        obstacle = team.on_root(folder.obstacle)
        if obstacle and not overwrite:
            raise InputError(f"{obstacle}; {advice}")
        if not obstacle and (stored := team.on_root(folder.ladder)):
            # Looked at again, for another process may have stored its plan just now.
            self.ladder = team.on_root(lambda: folder.confirmed(stored))
            return
        ladder = choose_ladder(self._problem, self._given, self._refine, self._levels, team)
        if obstacle:
            team.on_root(folder.clear)
        self.ladder = team.on_root(lambda: folder.adopt(ladder))

    def solve(
        self,
        levels: Iterable[int],
        announce: Callable[[int, Result, bool], None],
        checkpoint: Path | None,
        **run_options: Any,
    ) -> None:
        """`announce` is told each level, its result, and whether it was kept from an earlier run."""
        team, ladder = self._team, self.ladder
        kept = team.on_root(lambda: {level: self.folder.holds(level, ladder) for level in levels})
        shared = {name: getattr(self._given, name) for name in RUN_OPTIONS}
        # A study that began with central differences goes on with them, whatever would be chosen now.
        shared |= {} if "fitted" in ladder.coarsest else {"fitted": 0}
        if missing := [level for level, found in kept.items() if not found]:
            shared["engine"] = team.on_root(self._engine)
            with _at_level(missing[-1]):
                self._refuse_if_too_large(missing[-1], shared)
        for level, found in kept.items():
            if not found:
                settings = {**ladder.settings(level), **shared, **run_options}
                saved = Path(checkpoint, f"level-{level}") if checkpoint else None
                with _at_level(level):
                    solve(self._problem, output=self.folder.level(level), comm=team.comm, checkpoint=saved, **settings)
                self._solved.append(level)
            announce(level, self.result(level), found)

    def _engine(self) -> str:
        """The engine for the missing levels. Its method must be that of the finished ones."""
        finished, count, scheme = self.folder.engines(), self._problem.dimensions, self.ladder.coarsest["scheme"]
        name = choose_engine(self._given, scheme, count)
        if finished and self._given.engine not in ENGINES and _mixed([name, finished[0]], count):
            name = choose_engine(replace(self._given, engine=finished[0]), scheme, count)
        self._refuse_if_mixed([*finished, name])
        return name

    def _refuse_if_mixed(self, engines: list[str]) -> None:
        if _mixed(engines, self._problem.dimensions):
            raise InputError(
                f"a study cannot mix the engines {' and '.join(dict.fromkeys(engines))}, for only one of them steps by "
                f"ADI, whose error differs. Keep to --engine {engines[0]} in {self.folder.path}, or change -o"
            )

    def _refuse_if_too_large(self, level: int, shared: dict[str, Any]) -> None:
        """Now, and not after the hours that the coarser levels take."""
        problem, given, team, _ = read_request(self._problem, {**self.ladder.settings(level), **shared}, self._team)
        wanted = Run(problem, make_plan(problem, given, team), given)
        refuse_if_too_large(wanted, team, team.on_root(lambda: Output(self.folder.level(level), False)))

    def result(self, level: int) -> Result:
        with self._team.together():
            return open_result(self.folder.level(level))

    def measure(self, statistics: Sequence[Statistic]) -> dict[str, Any]:
        """The study's report, as plain data."""
        problem, team, ladder = self._problem, self._team, self.ladder
        results = [self.result(level) for level in range(self._levels)]
        with team.together():
            self._refuse_if_mixed([result.summary["engine"] for result in results])  # a job array's tasks may differ
            reference = find_reference(problem, results[-1])
        rows = self._rows(reference)
        limits = team.on_root(lambda: [follow(statistic, results, ladder.expected_order) for statistic in statistics])
        verdict = judge(ladder, rows[-1], limits)
        return {
            "format": FORMAT,
            "title": problem.title,
            "folder": str(self.folder.path),
            "refine": list(ladder.refine),
            "varied": ladder.varied,
            "reference": reference.kind,
            "reference_note": reference.description,
            "order_in": REFINABLE[ladder.refine[0]],
            "expected_order": ladder.expected_order,
            **verdict,
            "warnings": [*(f"on the finest level, {text}" for text in results[-1].warnings), *verdict["warnings"]],
            "ranks": team.size,
            "levels_solved": len(self._solved),
            "levels_resumed": self._levels - len(self._solved),
            "levels": rows,
            "statistics": limits,
        }

    def _rows(self, reference: Reference) -> list[dict[str, Any]]:
        with self._team.together():
            records = [layout.read(self.folder.level(level)) for level in range(self._levels)]
        rows: list[dict[str, Any]] = []
        for level, record in enumerate(records):
            norms = {
                "error": error_norms(record, reference.density, self._team) if reference.density else {},
                "change": change_norms(records[level - 1], record, self._team) if level else {},
            }
            row: dict[str, Any] = {"level": level, "file": self.folder.level(level).name}
            for kind, sizes in norms.items():
                for norm in NORMS:
                    key = f"{kind}_{norm}"
                    row[key] = sizes.get(norm)
                    row[f"{key}_order"] = order_between(rows[-1][key], row[key]) if rows else None
            rows.append(row | {key: record.summary[key] for key in ("settings", "seconds", "warnings")})
        return rows


def _mixed(engines: list[str], x_count: int) -> bool:
    return len({ENGINES[name].alternates(x_count) for name in engines}) > 1


@contextmanager
def _at_level(level: int) -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError) as error:
        raise type(error)(f"level {level}: {error}") from None
