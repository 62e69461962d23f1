"""Solve a problem, and write its density."""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..options.flags import as_flags
from ..parallel.launch import open_team
from . import arguments as shared
from . import dry_run
from .console import answer, answer_json, evaluate_command, tell, warn
from .startup import heavy_imports

if TYPE_CHECKING:
    from ..model.problem import Problem
    from ..parallel.team import Team

_CHECKS = {
    "mass": "mass {:.10g}",
    "mass_lost": "lost at the x ends {:.1e}",
    "edge_mass": "at the y edges {:.1e}",
    "last_mode": "last wavenumber {:.1e}",
    "negative_mass": "negative {:.1e}",
}


def add_arguments(parser: shared.Parser) -> None:
    shared.add_problem(parser)
    parser.add_argument("-o", "--output", metavar="OUT.h5", help="the result (default: the problem's name, with .h5)")
    shared.add_settings(parser)
    shared.add_resuming(parser)
    dry_run.add_arguments(parser)
    shared.add_reporting(parser)


def run(arguments: argparse.Namespace) -> int:
    deadline = shared.begin_resumable(arguments)
    with heavy_imports():
        from ..run.briefing import briefings, refuse_layout, unsaid
        from ..solver import solve

    output = f"{Path(arguments.problem).stem}.h5" if arguments.output is None else arguments.output
    settings = shared.read_settings(arguments)
    with open_team() as team:
        problem = shared.read_problem(arguments, team)
        team.on_root(lambda: shared.protect_inputs(output, arguments.problem))
        if arguments.dry_run:
            return _preview(problem, settings, output, arguments, team)
    refuse_layout(arguments.ranks, arguments.nodes)
    run_options = {name: getattr(arguments, name) for name in ("overwrite", "quiet", "checkpoint")}
    with briefings() as said:
        summary = solve(problem, output=output, walltime=deadline, **run_options, **settings).summary
    route = "through MPI-IO" if summary["parallel_hdf5"] else "by a single writer"
    tell(f"{report(summary, said)}\nwrote     {output} {route}", arguments.quiet)
    if exit_status(summary):
        advice = "single figures need no density. For the moments, or with --cdf, --quantile or --expect added, run"
        summary["warnings"].append(f"{advice}: {evaluate_command(summary, [])}")
    warn(unsaid(summary["warnings"], said))
    if arguments.json:
        answer_json({**summary, "output": output})
    return exit_status(summary)


def _preview(
    problem: "Problem", settings: dict[str, Any], output: str, arguments: argparse.Namespace, team: "Team"
) -> int:
    from ..run.context import read_request
    from ..run.preview import Layout, preview

    request = read_request(problem, settings, team)
    layout = Layout.read(arguments.ranks, arguments.nodes, request.options, team)
    figures = preview(request, layout, output, arguments.overwrite, arguments.checkpoint)
    if arguments.json:
        answer_json(figures)
    else:
        answer(dry_run.of_solve(figures))
    warn(figures["warnings"])
    return 0


def exit_status(summary: dict[str, Any]) -> int:
    """Return 3 if the run missed its tolerance, and otherwise 0."""
    return 0 if summary.get("tolerance_met", True) else 3


def report(summary: dict[str, Any], said: Collection[str] = ()) -> str:
    """Lay out a run's summary for the terminal, but for the lines that were `said` before the run."""
    checks, ranks = summary["diagnostics"], summary["ranks"]
    resumed = f" (and resumed {summary['modes_resumed']})" * bool(summary["modes_resumed"])
    lines = [
        *filter(None, [summary["title"]]),
        *(f"  {line}" for line in summary["equation"]),
        f"settings  {as_flags(summary['settings'])}",
        f"solved    {summary['modes_solved']} wavenumbers{resumed} on {ranks} rank{'s' * (ranks > 1)} in "
        f"{summary['seconds']:.2f} s; engine {summary['engine']} ({summary['engine_build']})",
        "checks    " + "; ".join(text.format(checks[name]) for name, text in _CHECKS.items() if name in checks),
    ]
    if summary["error_estimate"] is not None:
        parts = ", ".join(f"{name.replace('_', ' ')} {error:.0e}" for name, error in summary["error_sources"].items())
        lines.append(f"error     {summary['error_estimate']:.1e}, for --tol {summary['tolerance']:g}: {parts}")
    return "\n".join(line for line in lines if line not in said)
