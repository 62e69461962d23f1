"""Compute figures of a problem, each to a relative tolerance, with no density."""

import argparse
from dataclasses import asdict
from typing import Any

from ..options.flags import as_flags
from ..options.options import FIGURE_SETTINGS, FIGURE_TOLERANCE
from ..parallel.launch import open_team
from ..results.requests import MOMENTS, REQUESTS, label
from . import arguments as shared
from .console import answer_json, answer_table, tell, warn, with_bar
from .startup import heavy_imports


def add_arguments(parser: shared.Parser) -> None:
    shared.add_problem(parser)
    shared.add_statistics(parser, *REQUESTS)
    shared.add_condition(parser, "the time of the figures (default: T)")
    parser.add_argument(
        "--derivative",
        action="append",
        default=[],
        metavar="NAME",
        help="differentiate each --expect twice in a parameter, T, or a start such as x.S.start",
    )
    parser.add_argument(
        "--tol",
        type=shared.number,
        metavar="E",
        help=f"the relative error wanted in each figure (default: {FIGURE_TOLERANCE:g})",
    )
    parser.add_argument("--atol", type=shared.number, metavar="E", help="an absolute error that is small enough too")
    shared.add_settings(parser, FIGURE_SETTINGS)
    shared.add_resuming(parser)
    shared.add_reporting(parser, overwrite=False)


def read_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `evaluate` that say what to compute."""
    names = (*REQUESTS, *FIGURE_SETTINGS, "variable", "derivative", "tol", "atol")
    return shared.read_condition(arguments) | {name: getattr(arguments, name) for name in names}


def run(arguments: argparse.Namespace) -> int:
    deadline = shared.begin_resumable(arguments)
    with heavy_imports():
        from ..figures.outcome import ORDERS, entry_label
        from ..run.evaluate import evaluate

    with open_team() as team:
        problem = shared.read_problem(arguments, team)
    how = {"quiet": arguments.quiet, "checkpoint": arguments.checkpoint, "walltime": deadline}
    found = asdict(evaluate(problem, **how, **read_keywords(arguments)))
    tell(_report(found["summary"]), arguments.quiet)
    warn(found["warnings"])
    bars = found["errors"]
    rows = [(name, with_bar(found[name], bars[name])) for name in MOMENTS]
    for flag, (key, _) in REQUESTS.items():
        for n, argument in enumerate(getattr(arguments, flag)):
            rows.append((label(flag, argument), with_bar(found[key][n], bars[key][n])))
            for name, slopes in found["derivatives"].items() if flag == "expect" else ():
                for order, word in ORDERS.items():
                    text = with_bar(slopes[word][n], bars["derivatives"][name][word][n])
                    rows.append(("  " + entry_label("", order, name).replace(" /", "/"), text))
    answer_json(found) if arguments.json else answer_table(rows)
    return 0 if found["tolerance_met"] else 3


def _report(summary: dict[str, Any]) -> str:
    lines = [*filter(None, [summary["title"]]), *(f"  {line}" for line in summary["equation"])]
    for contour in summary["contours"]:
        shift = ":".join(f"{-exponent:.4g}" for exponent in contour["shift"])
        line = f"Im p = {shift}" if any(contour["shift"]) else "real p"
        lines.append(f"contour   {line}, for {', '.join(contour['figures'])}: {as_flags(contour['settings'])}")
    solved, resumed = (
        sum(contour[key] for contour in summary["contours"]) for key in ("modes_solved", "modes_resumed")
    )
    ranks = f"{summary['ranks']} rank{'s' * (summary['ranks'] > 1)}"
    also = f" (and resumed {resumed})" * bool(resumed)
    return "\n".join([*lines, f"solved    {solved} wavenumbers{also} in all, on {ranks} in {summary['seconds']:.2f} s"])
