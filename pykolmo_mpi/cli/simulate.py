"""Check a problem by Monte Carlo simulation, with error bars."""

import argparse
import json
from typing import Any

from ..options.options import Options
from ..parallel.launch import open_team
from . import arguments as shared
from .console import answer, answer_json, tell, warn
from .startup import heavy_imports

SAMPLING = {
    "paths": (100_000, "how many paths"),
    "steps": (256, "time steps of each path"),
    "seed": (0, "of the random numbers"),
}


def add_arguments(parser: shared.Parser) -> None:
    shared.add_problem(parser)
    add_sampling(parser)
    parser.add_argument("--times", metavar="A,B", help="output times before T")
    shared.add_statistics(parser, "quantile", "cdf", "expect")
    parser.add_argument("--against", metavar="OUT.h5", help="print this result's figures alongside")
    parser.add_argument("-o", "--output", metavar="SIM.json", help="keep the figures and histograms, for 'plot'")
    shared.add_reporting(parser)


def add_sampling(parser: shared.Parser) -> None:
    for name, (default, text) in SAMPLING.items():
        parser.add_argument(f"--{name}", type=_whole, metavar="N", help=f"{text} (default: {default})")


def read_sampling(arguments: argparse.Namespace) -> dict[str, Any]:
    given = vars(arguments)
    return {name: default if given[name] is None else given[name] for name, (default, _) in SAMPLING.items()}


def _whole(text: str) -> int:
    if text.isdecimal():
        return int(text)
    if not shared.number(text).is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(float(text))


def run(arguments: argparse.Namespace) -> int:
    with heavy_imports():
        from ..montecarlo.comparison import compare, solver_figures
        from ..montecarlo.figures import as_table
        from ..montecarlo.request import Request
        from ..montecarlo.run import simulate
        from ..storage.output import Output

    path, against = arguments.output, arguments.against
    shared.protect_inputs(path, arguments.problem, against)
    with open_team() as team:
        problem = shared.read_problem(arguments, team)
        request = Request(
            **read_sampling(arguments),
            times=Options.read({"times": arguments.times}, problem.scope.number).times or (),
            variable=arguments.variable,
            quantiles=arguments.quantile,
            cdf=arguments.cdf,
            expectations=arguments.expect,
        )
        output = None if path is None else team.on_root(lambda: Output(path, arguments.overwrite))
        solved, doubts = (
            ([], []) if against is None else team.on_root(lambda: solver_figures(against, problem, request))
        )
        report = simulate(problem, request, team, arguments.quiet)
        if solved:
            doubts += compare(report["outputs"], request, solved)
        if output:
            team.on_root(lambda: output.write_text(json.dumps(report) + "\n"))
    tell("simulated {paths:,} paths of {steps} steps, with the seed {seed}".format_map(report), arguments.quiet)
    warnings = report["warnings"] + doubts
    warn(warnings)
    if arguments.json:
        *earlier, last = ({k: v for k, v in entry.items() if k != "histograms"} for entry in report["outputs"])
        settings = {name: report[name] for name in ("variable", *SAMPLING)}
        answer_json({**last, "earlier": earlier, **settings, "warnings": warnings})
    else:
        answer("\n\n".join(as_table(entry, request, report["variable"]) for entry in report["outputs"]))
    return 0
