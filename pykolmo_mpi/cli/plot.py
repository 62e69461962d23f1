"""Draw a result's densities and spectrum, or a convergence study."""

import argparse
import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..parallel.launch import open_team
from ..results.plots.canvas import check_picture
from ..storage.output import Output
from .arguments import Parser, named_number, number, protect_inputs
from .console import tell, warn
from .simulate import SAMPLING, add_sampling, read_sampling
from .startup import heavy_imports

if TYPE_CHECKING:
    from ..parallel.team import Team

_FOR_RESULTS = ("kind", "variable", "time", "slice", "log", "simulation", "simulate")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("source", metavar="OUT.h5", help="a result; or a study's JSON file or folder")
    parser.add_argument("-o", "--output", metavar="FIG.png", help="png, pdf, svg or jpg (default: the source's name)")
    parser.add_argument("--kind", metavar="NAME", help="overview (the default), joint, marginal, spectrum")
    for name, kind, metavar, text in (
        ("variable", str, "NAME", "a variable to draw; twice for the axes of a joint density"),
        ("time", number, "T", "an output time to draw (default: all)"),
        ("slice", named_number, "NAME=VALUE", "cut a variable there, and do not integrate it out"),
    ):
        parser.add_argument(f"--{name}", action="append", default=[], type=kind, metavar=metavar, help=text)
    parser.add_argument("--log", action="store_true", help="draw densities on a logarithmic scale, with their tails")
    parser.add_argument("--simulation", metavar="SIM.json", help="overlay the histograms of 'pykolmo simulate -o'")
    parser.add_argument("--simulate", action="store_true", help="overlay a simulation made now")
    add_sampling(parser)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing picture")
    parser.add_argument("--quiet", action="store_true", help="print warnings and errors only")


def run(arguments: argparse.Namespace) -> int:
    if arguments.simulate and arguments.simulation:
        raise InputError("--simulate makes a simulation and --simulation reads one; give only one of them")
    for name in SAMPLING:
        if getattr(arguments, name) is not None and not arguments.simulate:
            raise InputError(f"--{name} needs --simulate")
    with heavy_imports():
        import_module("..storage.layout", __package__)  # which brings NumPy and SciPy
    with open_team() as team:
        output = team.on_root(lambda: _output(arguments))
        if os.path.isdir(arguments.source) or arguments.source.lower().endswith(".json"):
            team.on_root(lambda: _plot_study(arguments, output))
        else:
            _plot_result(arguments, output, team)
    tell(f"wrote {output.shown}", arguments.quiet)
    return 0


def _output(arguments: argparse.Namespace) -> Output:
    name = f"{Path(os.path.abspath(arguments.source)).stem}.png" if arguments.output is None else arguments.output
    protect_inputs(name, arguments.source, arguments.simulation)
    output = Output(name, arguments.overwrite)
    check_picture(output)
    return output


def _plot_study(arguments: argparse.Namespace, output: Output) -> None:
    from ..convergence.picture import draw_study

    for name in _FOR_RESULTS:
        if getattr(arguments, name):
            raise InputError(f"--{name} is for a result, and {arguments.source} is read as a convergence study")
    draw_study(arguments.source, output)


def _plot_result(arguments: argparse.Namespace, output: Output, team: "Team") -> None:
    from ..model.problem import Problem
    from ..montecarlo.comparison import mismatch
    from ..montecarlo.request import Request
    from ..montecarlo.run import read_simulation, simulate
    from ..results.plots.choice import Choice
    from ..results.plots.overlay import Overlay, check_overlay
    from ..storage import layout

    with team.together():
        record = layout.read(arguments.source)
        choice = Choice(
            record, arguments.kind or "overview", arguments.variable, arguments.time, arguments.slice, arguments.log
        )
    report = None if arguments.simulation is None else team.on_root(lambda: read_simulation(arguments.simulation))
    if arguments.simulate:
        check_overlay(choice)
        if "<callable " in str(record.problem):
            raise InputError("--simulate: the problem has Python callables, which a result does not keep")
        problem = Problem(**record.problem)
        request = Request(**read_sampling(arguments), times=[min(time, problem.T) for time in choice.times])
        report = simulate(problem, request, team, arguments.quiet)
    with team.together():
        if team.rank == 0:
            from ..results.plots.picture import draw_result  # the other ranks need not load matplotlib

            draw_result(choice, output, Overlay(report, choice) if report else None)
    warn(record.summary["warnings"])
    if report:
        warn(mismatch(report["problem"], record.problem) + [f"in the simulation, {w}" for w in report["warnings"]])
