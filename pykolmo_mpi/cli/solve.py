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
        tell(_report(summary, output))
    warn(summary["warnings"])
    if arguments.json:
        answer_json({**summary, "output": output})
    return 0


def _report(summary: dict[str, Any], output: str) -> str:
    checks, ranks = summary["diagnostics"], summary["ranks"]
    route = "through MPI-IO" if summary["parallel_hdf5"] else "by a single writer"
    lines = [
        *filter(None, [summary["title"]]),
        *(f"  {line}" for line in summary["equation"]),
        f"settings  {as_flags(summary['settings'])}",
        f"solved    {summary['modes_solved']} wavenumbers on {ranks} rank{'s' * (ranks > 1)} in "
        f"{summary['seconds']:.2f} s; engine {summary['engine']} ({summary['engine_build']})",
        f"checks    mass {checks['mass']:.10g}; lost at the x ends {checks['mass_lost']:.1e}; at the y edges "
        f"{checks['edge_mass']:.1e}; last wavenumber {checks['last_mode']:.1e}; negative {checks['negative_mass']:.1e}",
        f"wrote     {output} {route}",
    ]
    return "\n".join(lines)


def as_flags(settings: dict[str, Any]) -> str:
    def text(value: Any, separators: str = ",:") -> str:
        if isinstance(value, list):
            return separators[0].join(text(entry, separators[1:]) for entry in value)
        return str(value).removesuffix(".0")

    flags = [[flag(name)] if value is True else [flag(name), text(value)] for name, value in settings.items() if value]
    return shlex.join(sum(flags, []))
