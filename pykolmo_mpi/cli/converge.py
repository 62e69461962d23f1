"""Solve on finer and finer levels, and report errors, orders and extrapolated statistics."""

import argparse
from pathlib import Path
from typing import Any

from ..parallel.launch import open_team
from . import arguments as shared
from . import dry_run
from .console import answer, answer_json, warn
from .startup import heavy_imports

_PASSED_ON = ("levels", "level", "quantile", "cdf", "expect", "variable", "overwrite", "checkpoint")


def add_arguments(parser: shared.Parser) -> None:
    shared.add_problem(parser)
    parser.add_argument(
        "--refine", action="append", metavar="NAME[,..]", help="what doubles: nx (the default), nt, np, p-max"
    )
    parser.add_argument("--levels", type=int, default=4, metavar="N", help="how many levels (default: 4)")
    parser.add_argument("--level", type=int, metavar="K", help="solve just this level, from 0: for job arrays")
    parser.add_argument("-o", "--output", metavar="PATH", help="the study's folder, or a .json, .csv or .png file")
    shared.add_statistics(parser, "quantile", "cdf", "expect")
    shared.add_settings(parser)
    shared.add_resuming(parser)
    dry_run.add_arguments(parser)
    shared.add_reporting(parser)
    parser.epilog = "The numerical settings give the coarsest level. The same command continues an unfinished study."


def run(arguments: argparse.Namespace) -> int:
    deadline = shared.begin_resumable(arguments)
    with heavy_imports():
        from ..convergence.converge import converge
        from ..convergence.tables import as_text
        from ..run.briefing import briefings, unsaid

    with open_team() as team:
        problem = shared.read_problem(arguments, team)
    how = {name: getattr(arguments, name) for name in ("dry_run", "ranks", "nodes", "quiet")}
    with briefings() as said:
        report = vars(converge(problem, walltime=deadline, **how, **keywords(arguments)))
    if arguments.json:
        answer_json(report)
    elif arguments.dry_run:
        answer(dry_run.of_study(report))
    elif arguments.level is None and not arguments.quiet:
        answer(as_text(report))
    warn(unsaid(report["warnings"], said))
    return 0


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `pk.converge` that say what to compute and where."""
    from ..convergence.ladder import read_refine

    refine = read_refine(arguments.refine or ["nx"])
    default = "-".join([Path(arguments.problem).stem, *refine, "study"]).replace("p_max", "p-max")
    named = {name: getattr(arguments, name) for name in _PASSED_ON}
    output = default if arguments.output is None else arguments.output
    return {"refine": refine, "output": output, **named, **shared.read_settings(arguments)}
