"""A study before anything is solved or written: its levels, and which of them its folder has already."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..engines import ENGINES
from ..errors import InputError, SolverError
from ..options.options import RUN_OPTIONS
from ..parallel.team import Team
from ..planning.methods import choose_engine
from ..planning.planner import make_plan
from ..planning.resources import Run, check_disk
from ..run.briefing import foreseen
from ..run.context import read_request
from ..storage.shared import require_shared
from .coarsest import choose_ladder
from .folder import Folder
from .ladder import Ladder
from .request import StudyRequest

ON_FINEST = "on the finest level, "


class Outline:
    """All ranks make it, and call its methods, together. It raises InputError if the study cannot use its folder.

    Attributes:
        folder: None if the levels are kept in memory.
        is_stored: Whether the folder holds this study's plan.
        replaces: Whether the folder holds another study, which is to be cleared away.
        finished: The levels, of those that are wanted, that need not be solved.
    """

    def __init__(self, request: StudyRequest, team: Team, to_file: bool = False) -> None:
        """With `to_file`, the levels are planned as files even if there is no folder."""
        problem, given, refine, levels, level, _, destination, overwrite, _ = self.request = request
        self._team, self.folder = team, Folder(destination.folder, problem, given, refine) if destination else None
        self._to_file = to_file or bool(self.folder)
        self.replaces, stored = False, None
        if folder := self.folder:
            # One task of an array must not clear away what the others are writing.
            if (obstacle := team.on_root(folder.obstacle)) and not (overwrite and level is None):
                advice = "pass --overwrite to delete it" if level is None else "remove it first"
                raise InputError(f"{obstacle}; choose another -o, or {advice}")
            self.replaces, stored = bool(obstacle), None if obstacle else team.on_root(folder.ladder)
        if destination and level is None:
            team.on_root(lambda: destination.check(overwrite))
        self.is_stored = bool(stored)
        self._follow(stored or choose_ladder(problem, given, refine, levels, team), self.folder if stored else None)

    def _follow(self, ladder: Ladder, folder: Folder | None) -> None:
        """Takes these settings for the levels, some of which that `folder` may hold."""
        team, wanted = self._team, self.request.wanted
        self.ladder = ladder
        self.finished = team.on_root(lambda: [level for level in wanted if folder and folder.holds(level, ladder)])
        self._shared = {name: getattr(self.request.given, name) for name in RUN_OPTIONS}
        # A study that began with central differences goes on with them, whatever would be chosen now.
        self._shared |= {} if "fitted" in ladder.coarsest else {"fitted": 0}
        if self.missing:
            self._shared["engine"] = team.on_root(lambda: self._engine(folder.engines() if folder else []))

    @property
    def missing(self) -> list[int]:
        return [level for level in self.request.wanted if level not in self.finished]

    def settings(self, level: int) -> dict[str, Any]:
        """The keywords with which `solve` gives a level."""
        return {**self.ladder.settings(level), **self._shared}

    def run(self, level: int, **changes: Any) -> Run:
        """The plan of a level, perhaps with some settings changed."""
        with at_level(level):
            problem, options, team, _ = read_request(self.request.problem, self.settings(level) | changes, self._team)
            return Run(problem, make_plan(problem, options, team), options, to_file=self._to_file)

    def runs(self, levels: Sequence[int]) -> dict[int, Run]:
        """That of each of these levels, which are solved in turn."""
        runs, kept = {}, 0.0
        for level in levels:
            runs[level] = self.run(level)._replace(kept=kept)
            kept += runs[level].with_groups(1).needs(1).file
        return runs

    def foreseen(self, runs: Mapping[int, Run], ranks: int) -> list[str]:
        """The warnings of the finest level, if it is among these runs. The others are meant to be coarse."""
        if self.request.wanted[-1] not in runs:
            return []
        finest, place = runs[max(runs)], ON_FINEST * (self.request.level is None)
        return self._team.on_root(lambda: [place + text for text in foreseen(finest, ranks)])

    def check_folder(self, runs: Mapping[int, Run], ranks: int) -> None:
        """Raises InputError unless all ranks see the folder, and it has room for these runs."""
        if not (folder := self.folder):
            return
        require_shared(self._team, folder.path, "the study")
        if runs:
            needs, checkpoint = [run.needs(ranks) for run in runs.values()], self.request.checkpoint
            self._team.on_root(
                lambda: check_disk(folder.trial_output(), checkpoint, needs, folder.size() * self.replaces)
            )

    def open(self) -> None:
        """Stores the plan in the folder, in place of any other study."""
        if folder := self.folder:
            if self.replaces:
                self._team.on_root(folder.clear)
            # Another process may have stored its plan just now.
            step = folder.confirmed if self.is_stored else folder.adopt
            if (ladder := self._team.on_root(lambda: step(self.ladder))) != self.ladder:
                self._follow(ladder, folder)

    def withdraw(self) -> None:
        """Undoes `open`, unless a level is finished, or other tasks of an array may be at work. No rank waits."""
        if self.folder and self._team.rank == 0 and not self.is_stored and self.request.level is None:
            self.folder.withdraw()

    def _engine(self, finished: list[str]) -> str:
        """The engine for the missing levels. Its method must be that of the finished ones."""
        given, count, scheme = self.request.given, self.request.problem.dimensions, self.ladder.coarsest["scheme"]
        name = choose_engine(given, scheme, count)
        if finished and given.engine not in ENGINES and _mixed([name, finished[0]], count):
            name = choose_engine(replace(given, engine=finished[0]), scheme, count)
        self.refuse_if_mixed([*finished, name])
        return name

    def refuse_if_mixed(self, engines: list[str]) -> None:
        if self.folder and _mixed(engines, self.request.problem.dimensions):
            raise InputError(
                f"a study cannot mix the engines {' and '.join(dict.fromkeys(engines))}, for only one of them steps by "
                f"ADI, whose error differs. Keep to --engine {engines[0]} in {self.folder.path}, or change -o"
            )


def _mixed(engines: list[str], x_count: int) -> bool:
    return len({ENGINES[name].alternates(x_count) for name in engines}) > 1


@contextmanager
def at_level(level: int) -> Iterator[None]:
    try:
        yield
    except (InputError, SolverError) as error:
        raise type(error)(f"level {level}: {error}") from None
