"""What is said before a run: its settings, and the warnings that need no solution."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from ..discretization.plan import Plan
from ..errors import InputError
from ..options.flags import as_flags
from ..options.options import TOLERANCE_OPTIONS, Options
from ..parallel.team import Team
from ..planning.planner import make_pilot
from ..planning.resources import Run
from ..results.diagnostics import lattices
from ..results.grid_diagnostics import unseen_features
from ..results.peclet import foreseen_swamping

_said: ContextVar[list[str] | None] = ContextVar("said", default=None)
_silent = ContextVar("silent", default=False)


@contextmanager
def briefings(silent: bool = False) -> Iterator[list[str]]:
    """Collects the lines that runs within the block say, so that none need be repeated; or keeps the runs `silent`."""
    lines: list[str] = []
    said, hushed = _said.set(lines), _silent.set(silent)
    try:
        yield lines
    finally:
        _said.reset(said)
        _silent.reset(hushed)


def say(team: Team, *lines: str) -> None:
    """On stderr, once for all ranks. Within `briefings`, a line is said only once."""
    said = _said.get()
    for line in (line for line in lines if line and team.rank == 0 and line not in (said or ())):
        print(line, file=sys.stderr, flush=True)
        if said is not None:
            said.append(line)


def unsaid(warnings: list[str], said: Collection[str]) -> list[str]:
    """Return the warnings that were not `said` before the run."""
    return [text for text in warnings if f"warning: {text}" not in said]


def brief(run: Run, team: Team) -> None:
    """Says what is about to be solved, and what is wrong with that. All ranks call this together."""
    if _silent.get():
        return
    problem, flags = run.problem, as_flags(run.plan.settings(run.options, (*TOLERANCE_OPTIONS, "ranks_per_mode")))
    if run.plan.windows:  # `characteristic` may solve a tilted problem in place of the user's
        say(team, problem.title, *(f"  {line}" for line in problem.describe()))
    if run.plan.windows or not run.options.tol:
        say(
            team, f"begins    with settings that --tol may refine: {flags}" if run.options.tol else f"settings  {flags}"
        )
    say(team, *(f"warning: {text}" for text in team.on_root(lambda: foreseen(run, team.size))))


def foreseen(run: Run, ranks: int) -> list[str]:
    """The warnings that a run on so many ranks is bound, or likely, to end with."""
    plan, options, problem = run.plan, run.options, run.plan.reduce(run.problem)
    warnings = notices(plan, options, ranks)
    if options.tol:  # the refinement answers for the grid
        return warnings
    warnings += [*unseen_features(problem, plan.grid), *lattices(plan)]

    def quantiles() -> Any:
        return make_pilot(problem, plan.times, None).x_quantiles[: len(plan.times)]

    with suppress(InputError):  # the pilot cannot follow every problem that a given grid can
        warnings += foreseen_swamping(problem, plan.grid, quantiles)
    return warnings


def notices(plan: Plan, options: Options, ranks: int) -> list[str]:
    """Where a run does otherwise than the user may think."""
    return ([plan.relation.notice()] if plan.relation else []) + uneven_groups(options, ranks)


def uneven_groups(options: Options, ranks: int) -> list[str]:
    """A warning if --ranks-per-mode leaves ranks over."""
    count, left = divmod(ranks, size := options.ranks_per_mode or 1)
    if not (count and left):
        return []
    outcome = f"the last of {count} groups has {size + left}" if count > 1 else f"they form one group of {ranks}"
    advice = f"use {ranks - left} or {ranks - left + size} ranks"
    return [f"--ranks-per-mode {size} does not divide {ranks} ranks, so {outcome}; {advice}"]


def refuse_layout(ranks: Any, nodes: Any) -> None:
    """For a real run, whose ranks are its launcher's."""
    for flag in (flag for flag, value in (("--ranks", ranks), ("--nodes", nodes)) if value is not None):
        raise InputError(f"{flag} is for --dry-run; start a real run's ranks with mpirun -n N, srun or 'pykolmo job'")
