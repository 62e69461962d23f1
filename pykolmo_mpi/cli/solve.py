"""Solve a problem, and write its density."""

import argparse
from pathlib import Path
from typing import Any

from ..parallel.launch import open_team
from . import arguments as shared
from .console import answer_json, as_flags, evaluate_command, tell, warn
from .startup import heavy_imports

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
    parser.add_argument("--dry-run", action="store_true", help="print the plan and what it needs, and solve nothing")
    shared.add_reporting(parser)


def run(arguments: argparse.Namespace) -> int:
    deadline = shared.begin_resumable(arguments)
    with heavy_imports():
        from ..solver import solve
        from .dry_run import dry_run

    output = f"{Path(arguments.problem).stem}.h5" if arguments.output is None else arguments.output
    settings = shared.read_settings(arguments)
    with open_team() as team:
        problem = shared.read_problem(arguments, team)
        shared.protect_inputs(output, arguments.problem)
        if arguments.dry_run:
            return dry_run(problem, settings, output, arguments, team)
    run_options = {name: getattr(arguments, name) for name in ("overwrite", "quiet", "checkpoint")}
    summary = solve(problem, output=output, walltime=deadline, **run_options, **settings).summary
    route = "through MPI-IO" if summary["parallel_hdf5"] else "by a single writer"
    tell(f"{report(summary)}\nwrote     {output} {route}", arguments.quiet)
    if exit_status(summary):
        advice = "single figures need no density. For the moments, or with --cdf, --quantile or --expect added, run"
        summary["warnings"].append(f"{advice}: {evaluate_command(summary, [])}")
    warn(summary["warnings"])
    if arguments.json:
        answer_json({**summary, "output": output})
    return exit_status(summary)


def exit_status(summary: dict[str, Any]) -> int:
    """Return 3 if the run missed its tolerance, and otherwise 0."""
    return 0 if summary.get("tolerance_met", True) else 3


def report(summary: dict[str, Any]) -> str:
    """Lay out a run's summary for the terminal."""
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
    return "\n".join(lines)
