"""Check a problem by Monte Carlo simulation, with error bars."""

import argparse
from dataclasses import asdict

from ..montecarlo.request import SAMPLING
from ..parallel.launch import open_team
from . import arguments as shared
from .console import answer, answer_json, tell, warn
from .startup import heavy_imports

_KEYWORDS = (*SAMPLING, "times", "quantile", "cdf", "expect", "variable", "against", "output", "overwrite", "quiet")


def add_arguments(parser: shared.Parser) -> None:
    shared.add_problem(parser)
    add_sampling(parser)
    parser.add_argument("--times", metavar="A,B", help="output times before T")
    shared.add_statistics(parser, "quantile", "cdf", "expect")
    parser.add_argument("--against", metavar="OUT.h5", help="print this result's figures alongside")
    parser.add_argument("-o", "--output", metavar="SIM.json", help="keep the figures and histograms, for 'plot'")
    shared.add_reporting(parser)


def add_sampling(parser: shared.Parser) -> None:
    for name, count in SAMPLING.items():
        parser.add_argument(f"--{name}", metavar="N", help=f"{count.meaning} (default: {count.default})")


def run(arguments: argparse.Namespace) -> int:
    with heavy_imports():
        from ..run.simulate import simulate

    with open_team() as team:
        team.on_root(lambda: shared.protect_inputs(arguments.output, arguments.problem, arguments.against))
        problem = shared.read_problem(arguments, team)
    found = simulate(problem, **{name: getattr(arguments, name) for name in _KEYWORDS})
    tell(f"simulated {found.paths:,} paths of {found.steps} steps, with the seed {found.seed}", arguments.quiet)
    warn(found.warnings)
    answer_json(asdict(found)) if arguments.json else answer(str(found))
    return 0
