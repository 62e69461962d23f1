"""Check a problem by Monte Carlo simulation, with error bars."""

import argparse
from typing import TYPE_CHECKING, Any

from ..common.columns import aligned, cell
from ..errors import InputError
from . import arguments as shared
from .console import answer, answer_json, tell, warn

if TYPE_CHECKING:
    from ..model.problem import Problem
    from ..montecarlo.request import Request

SAMPLING = {
    "paths": (100_000, "how many paths"),
    "steps": (256, "time steps of each path"),
    "seed": (0, "of the random numbers"),
}
_COLUMNS = {
    "value": ("simulated", ".7g"),
    "standard_error": ("std error", ".1e"),
    "bias": ("step bias", "+.1e"),
    "solver": ("solver", ".7g"),
    "difference": ("error bars apart", "+.1f"),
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
    from ..montecarlo import comparison, saved
    from ..montecarlo.run import simulate
    from ..parallel.launch import open_team
    from ..storage.output import Output

    shared.protect_inputs(arguments.output, arguments.problem, arguments.against)
    with open_team() as team:
        problem = shared.read_problem(arguments, team)
        request = _request(arguments, problem)
        output = None
        if arguments.output is not None:
            output = team.on_root(lambda: Output(arguments.output, arguments.overwrite))
        solved, doubts = team.on_root(lambda: _solved(arguments.against, problem, request))
        report = simulate(problem, request, team, arguments.quiet)
        if solved:
            doubts += comparison.compare(report["outputs"], request, solved)
        if output:
            team.on_root(lambda: saved.write(output, report))
    if not arguments.quiet:
        tell(f"simulated {report['paths']:,} paths of {report['steps']} steps, with the seed {report['seed']}")
    warnings = report["warnings"] + doubts
    warn(warnings)
    if arguments.json:
        *earlier, last = ({k: v for k, v in entry.items() if k != "histograms"} for entry in report["outputs"])
        settings = {name: report[name] for name in ("variable", *SAMPLING)}
        answer_json({**last, "earlier": earlier, **settings, "warnings": warnings})
    else:
        answer("\n\n".join(_table(entry, request, report["variable"]) for entry in report["outputs"]))
    return 0


def _request(arguments: argparse.Namespace, problem: "Problem") -> "Request":
    from ..montecarlo.request import Request
    from ..options.options import Options

    return Request(
        **read_sampling(arguments),
        times=Options.read({"times": arguments.times}, problem.scope.number).times or (),
        variable=arguments.variable,
        quantiles=arguments.quantile,
        cdf=arguments.cdf,
        expectations=arguments.expect,
    )


def _solved(path: str | None, problem: "Problem", request: "Request") -> tuple[list[list[float]], list[str]]:
    """The result's figures, and its warnings. They come first, so that a bad request fails at once."""
    if path is None:
        return [], []
    from ..montecarlo.comparison import mismatch, solver_figures
    from ..results.result import Result
    from ..storage import layout

    record = layout.read(path)
    result, times = Result(record), sorted({*request.times, problem.T})
    different = mismatch(problem.record(), record.problem)
    warnings = different + [f"{path}: {warning}" for warning in result.warnings]
    try:
        return solver_figures(result, request, problem.y_name(request.variable), times), warnings
    except InputError as error:
        raise InputError(f"--against {path}: {'; '.join([*different, str(error)])}") from None


def _table(output: dict[str, Any], request: "Request", variable: str) -> str:
    from ..montecarlo.figures import labelled

    columns = {key: column for key, column in _COLUMNS.items() if key in output["mass"]}
    rows = [[f"{variable} at t = {output['time']:g}", *(heading for heading, _ in columns.values())]]
    for label, figure in labelled(output, request):
        rows.append([label, *(cell(figure[key], style) for key, (_, style) in columns.items())])
    return aligned(rows)
