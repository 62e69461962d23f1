"""Draw a result's densities and spectrum, or a convergence study."""

import argparse
import os
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..montecarlo.request import SAMPLING
from ..parallel.launch import open_team
from .arguments import Parser, named_number, number, protect_inputs
from .console import tell, warn
from .simulate import add_sampling
from .startup import heavy_imports

if TYPE_CHECKING:
    from ..parallel.team import Team

_FOR_RESULTS = ("kind", "variable", "time", "slice", "log", "simulation", "simulate", *SAMPLING)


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
    source, output = arguments.source, arguments.output
    output = f"{Path(os.path.abspath(source)).stem}.png" if output is None else output
    with heavy_imports():
        import_module("..results.plots.plot", __package__)  # which brings NumPy and SciPy
    with open_team() as team:
        team.on_root(lambda: protect_inputs(output, source, arguments.simulation))
        if team.on_root(lambda: os.path.isdir(source)) or source.lower().endswith(".json"):
            team.on_root(lambda: _plot_study(arguments, output))
        else:
            _plot_result(arguments, output, team)
    tell(f"wrote {output}", arguments.quiet)
    return 0


def _plot_study(arguments: argparse.Namespace, output: str) -> None:
    from ..convergence.picture import draw_study
    from ..storage.output import Output

    for name in _FOR_RESULTS:
        if getattr(arguments, name):
            raise InputError(f"--{name} is for a result, and {arguments.source} is read as a convergence study")
    draw_study(arguments.source, Output(output, arguments.overwrite))


def _plot_result(arguments: argparse.Namespace, output: str, team: "Team") -> None:
    from ..results.plots.plot import Keywords, plot
    from ..storage import layout

    asked = Keywords(*(getattr(arguments, name) for name in Keywords._fields))
    asked = asked._replace(kind=asked.kind or "overview", slice=dict(asked.slice), output=output)
    if len(asked.slice) < len(arguments.slice):
        raise InputError("a variable is named twice by --slice; it is cut at one value")
    read = cache(lambda: layout.read(arguments.source))
    _, doubts = plot(read, None, asked, team)
    warn(team.on_root(lambda: read().summary["warnings"]) + doubts)
