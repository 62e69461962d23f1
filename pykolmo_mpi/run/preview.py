"""A dry run: what a solve would take on stated ranks, whether this machine has that, and what would take less."""

import math
import os
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from ..common.keywords import read_whole
from ..errors import InputError
from ..model.reader import PathLike
from ..options.options import Options
from ..parallel.team import Team
from ..planning.cheaper import Total, cheaper, other_ways
from ..planning.forecast import forecast_run
from ..planning.machine import memory_limit
from ..planning.planner import make_plan
from ..planning.resources import Run, check_disk, ranks_on_node
from ..storage.output import Output
from ..storage.shared import require_shared
from .briefing import foreseen
from .context import Request

_MOST_RANKS = 10**7


class Layout(NamedTuple):
    """The ranks that a dry run speaks of."""

    ranks: int
    per_node: int

    @classmethod
    def read(cls, ranks: Any, nodes: Any, options: Options, team: Team) -> "Layout":
        """By default those of the team. Unless the `nodes` are counted, each is filled with as many as it has cores."""
        here, least = ranks_on_node(team), options.ranks_per_mode or 1
        nodes = nodes if nodes is None else _count(nodes, "--nodes")
        ranks = max(team.size, least, nodes or 1) if ranks is None else _count(ranks, "--ranks")
        if (nodes or 1) > ranks:
            raise InputError(f"--nodes {nodes} needs that many --ranks or more, not {ranks}")
        usual = here if ranks == team.size else min(ranks, os.cpu_count() or 1)
        return team.broadcast(cls(ranks, math.ceil(ranks / nodes) if nodes else usual))

    def check_memory(self, run: Run) -> None:
        """Raises InputError unless nodes like this one could hold the run."""
        if shortage := run.shortage(self.ranks, memory_limit(self.per_node, run.needs(self.ranks).loaded)):
            raise InputError(shortage)


def _count(value: Any, flag: str) -> int:
    if not 1 <= (number := read_whole(value, flag)) <= _MOST_RANKS:
        raise InputError(f"{flag} must lie between 1 and {_MOST_RANKS:,}, not {number}")
    return number


def refusals(*checks: Callable[[], Any]) -> list[str]:
    """A warning for each check that fails. They are no errors, for the real run may be on another machine."""
    warnings = []
    for check in checks:
        try:
            check()
        except InputError as error:
            warnings.append(f"here the run would be refused: {error}")
    return warnings


def preview(
    request: Request, layout: Layout, output: PathLike, overwrite: bool, checkpoint: PathLike | None
) -> dict[str, Any]:
    """What `solve --dry-run --json` prints. All ranks call this together."""
    (problem, options, team, _), ranks = request, layout.ranks
    run = Run(problem, make_plan(problem, options, team), options)
    forecast, wanted = forecast_run(run, ranks), run.needs(ranks)

    def cost(changes: dict[str, Any]) -> Total:
        changed = replace(options, **Options.read(changes, problem.scope.number).given())
        return Total.of([forecast_run(Run(problem, make_plan(problem, changed, Team()), changed), ranks)])

    warnings = ["this is the first guess of --tol, which may refine it"] if options.tol else []
    warnings += team.on_root(lambda: foreseen(run, ranks)) + refusals(
        lambda: team.on_root(lambda: layout.check_memory(run)),
        lambda: team.on_root(lambda: check_disk(Output(output, overwrite), checkpoint, [wanted])),
        lambda: require_shared(team, os.path.dirname(output), "the result"),
    )
    return {
        **asdict(forecast),
        "ranks_per_node": layout.per_node,
        "settings": run.plan.settings(options),
        "cheaper": team.on_root(lambda: cheaper(other_ways(run, ranks), cost, Total.of([forecast]))),
        "warnings": warnings,
    }
