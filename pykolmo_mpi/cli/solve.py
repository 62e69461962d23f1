"""Solve a problem, and write its density."""

import argparse
import os
import shlex
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import flag
from . import arguments as shared
from .console import answer_json, tell, warn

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
    shared.add_reporting(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..parallel.launch import open_team
    from ..solver import solve

    with open_team() as team:
        problem = shared.read_problem(arguments, team)
    output = f"{Path(arguments.problem).stem}.h5" if arguments.output is None else arguments.output
    if os.path.realpath(output) == os.path.realpath(arguments.problem):
        raise InputError(f"the output {output} is the problem file; choose another name")
    settings = shared.read_settings(arguments)
    summary = solve(problem, output=output, overwrite=arguments.overwrite, quiet=arguments.quiet, **settings).summary
    if not arguments.quiet:
        route = "through MPI-IO" if summary["parallel_hdf5"] else "by a single writer"
        tell(f"{report(summary)}\nwrote     {output} {route}")
    warn(summary["warnings"])
    if arguments.json:
        answer_json({**summary, "output": output})
    return exit_status(summary)


def exit_status(summary: dict[str, Any]) -> int:
    return 0 if summary.get("tolerance_met", True) else 3


def report(summary: dict[str, Any]) -> str:
    checks, ranks = summary["diagnostics"], summary["ranks"]
    lines = [
        *filter(None, [summary["title"]]),
        *(f"  {line}" for line in summary["equation"]),
        f"settings  {as_flags(summary['settings'])}",
        f"solved    {summary['modes_solved']} wavenumbers on {ranks} rank{'s' * (ranks > 1)} in "
        f"{summary['seconds']:.2f} s; engine {summary['engine']} ({summary['engine_build']})",
        "checks    " + "; ".join(text.format(checks[name]) for name, text in _CHECKS.items() if name in checks),
    ]
    if summary["error_estimate"] is not None:
        parts = ", ".join(f"{name.replace('_', ' ')} {error:.0e}" for name, error in summary["error_sources"].items())
        lines.append(f"error     {summary['error_estimate']:.1e}, for --tol {summary['tolerance']:g}: {parts}")
    return "\n".join(lines)


def as_flags(settings: dict[str, Any]) -> str:
    def text(value: Any, separators: str = ",:") -> str:
        if isinstance(value, list):
            return separators[0].join(text(entry, separators[1:]) for entry in value)
        return str(value).removesuffix(".0")

    flags = [
        [flag(name)] if value is True else [flag(name), text(value, ":" if name == "grading" else ",:")]
        for name, value in settings.items()
        if value
    ]
    return shlex.join(sum(flags, []))
