"""solve --dry-run: the plan, and what it needs."""

import argparse
from dataclasses import asdict
from typing import Any

from ..errors import InputError
from ..model.problem import Problem
from ..parallel.team import Team
from ..planning import resources
from ..planning.forecast import forecast
from ..planning.planner import make_plan
from ..run.context import read_request
from ..storage.output import Output
from .console import answer, answer_json, as_flags, warn


def dry_run(problem: Problem, settings: dict[str, Any], output: str, arguments: argparse.Namespace, team: Team) -> int:
    problem, given, _, _ = read_request(problem, settings, team)
    plan = make_plan(problem, given, team)
    wanted = forecast(problem, plan, given, team.size)
    warnings = ["this is the first guess of --tol, which may refine it"] if given.tol else []
    try:
        resources.refuse_if_too_large(
            resources.Run(problem, plan, given), team, team.on_root(lambda: Output(output, arguments.overwrite))
        )
    except InputError as error:  # only a warning, for the real run may be on another machine
        warnings.append(f"here the run would be refused: {error}")
    if arguments.json:
        figures = {"ranks": team.size, "settings": plan.settings(given), **asdict(wanted), "warnings": warnings}
        answer_json(figures)
    else:
        scratch = f", and {resources.readable(wanted.scratch_bytes)} beside it meanwhile" * bool(wanted.scratch_bytes)
        rows = {
            "settings": as_flags(plan.settings(given)),
            "unknowns": f"{wanted.unknowns:,}: {wanted.nodes:,} nodes for each wavenumber",
            "wavenumbers": f"{wanted.wavenumbers:,}",
            "memory per rank": f"about {resources.readable(wanted.bytes_per_rank)}, on {team.size} rank(s)",
            "file size": resources.readable(wanted.file_bytes) + scratch,
            "time": f"about {wanted.core_seconds:.2g} s on one core",
            "useful ranks": f"up to {wanted.useful_ranks}",
        }
        answer("\n".join(f"{name:17}{text}" for name, text in rows.items()))
    warn(warnings)
    return 0
