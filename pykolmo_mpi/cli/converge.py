"""Solve on finer and finer levels, and report errors, orders and extrapolated statistics."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..options.options import Options
from ..parallel.launch import open_team
from . import arguments as shared
from .console import answer, answer_json, as_flags, tell, warn
from .startup import heavy_imports

_MOST_LEVELS = 24
_PASSED_ON = ("levels", "level", "quantile", "cdf", "expect", "variable", "overwrite")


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
    shared.add_reporting(parser)
    parser.epilog = "The numerical settings give the coarsest level. The same command continues an unfinished study."


def run(arguments: argparse.Namespace) -> int:
    deadline = shared.begin_resumable(arguments)
    with heavy_imports():
        from ..convergence.destination import Destination
        from ..convergence.ladder import read_refine
        from ..convergence.statistics import read_statistics
        from ..convergence.study import Study
        from ..convergence.tables import as_text
        from ..results.result import Result

    refine, levels, alone = read_refine(arguments.refine or ["nx"]), read_levels(arguments), arguments.level is not None
    default = "-".join([Path(arguments.problem).stem, *refine, "study"]).replace("p_max", "p-max")

    def announce(level: int, result: Result, kept: bool) -> None:
        settings = as_flags({name: result.summary["settings"][name] for name in study.ladder.varied})
        outcome = "kept" if kept else f"solved in {result.summary['seconds']:.2f} s"
        tell(f"level {level}   {settings}: {outcome}", arguments.quiet)

    with open_team() as team:
        problem = shared.read_problem(arguments, team)
        with team.together():
            given = Options.read(shared.read_settings(arguments), problem.scope.number).over(problem.numerics)
            wanted = (arguments.variable, arguments.quantile, arguments.cdf, arguments.expect)
            statistics = read_statistics(problem, *wanted)
            destination = Destination(default if arguments.output is None else arguments.output)
        if not alone:
            team.on_root(lambda: destination.check(arguments.overwrite))
        study = Study(problem, given, refine, arguments.levels, destination.folder, team)
        # One task of an array must not clear away what the others are writing.
        advice = "choose another -o, or " + ("remove it first" if alone else "pass --overwrite to delete it")
        study.open(arguments.overwrite and not alone, advice)
        tell("\n".join(filter(None, [problem.title, f"coarsest  {as_flags(study.ladder.coarsest)}"])), arguments.quiet)
        checkpoint = arguments.checkpoint or (destination.folder / "checkpoint" if deadline else None)
        study.solve(levels, announce, checkpoint, quiet=arguments.quiet, walltime=deadline)
        if alone:
            summary = study.result(arguments.level).summary
            if arguments.json:
                answer_json({**summary, "level": arguments.level, "output": str(study.folder.level(arguments.level))})
            warn(summary["warnings"])
            return 0
        report = study.measure(statistics)
        written, warnings = team.on_root(lambda: destination.write(report))
    if arguments.json:
        answer_json(report)
    elif not arguments.quiet:
        answer(as_text(report))
    tell(f"wrote     {', '.join(map(str, written))}", arguments.quiet)
    warn(report["warnings"] + warnings)
    return 0


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `pk.converge` that say what to compute and where."""
    from ..convergence.ladder import read_refine

    refine = read_refine(arguments.refine or ["nx"])
    default = "-".join([Path(arguments.problem).stem, *refine, "study"]).replace("p_max", "p-max")
    named = {name: getattr(arguments, name) for name in _PASSED_ON}
    output = default if arguments.output is None else arguments.output
    return {"refine": refine, "output": output, **named, **shared.read_settings(arguments)}


def read_levels(arguments: argparse.Namespace) -> list[int]:
    """Those that this run is to solve."""
    if arguments.tol:
        raise InputError("--tol has no place in a study, which sets its own grids; use it with solve")
    count, level = arguments.levels, arguments.level
    if not 2 <= count <= _MOST_LEVELS:
        raise InputError(f"--levels must lie between 2 and {_MOST_LEVELS}, not {count}")
    if level is not None and not 0 <= level < count:
        raise InputError(f"--level must lie between 0 and {count - 1}, for --levels is {count}; not {level}")
    return list(range(count)) if level is None else [level]
