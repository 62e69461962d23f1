"""Print the mass, moments, quantiles and expectations of a result."""

import argparse
from typing import Any

from .arguments import Parser, named_number, number
from .console import answer, answer_json, warn

# flag: (key in the JSON, method of Result, metavar, help)
_REQUESTS = {
    "quantile": ("quantiles", "quantile", "Q", "the quantile at a level between 0 and 1"),
    "var": ("value_at_risk", "quantile", "Q", "value-at-risk: the quantile at Q, with Y's own sign"),
    "shortfall": ("expected_shortfall", "shortfall", "Q", "expected shortfall: the mean of the tail beyond it"),
    "cdf": ("cdf", "cdf", "Y", "the distribution function at Y"),
    "pdf": ("pdf", "pdf", "Y", "the density at Y"),
}


def add_arguments(parser: Parser) -> None:
    parser.add_argument("result", metavar="OUT.h5")
    for name, (_, _, metavar, text) in _REQUESTS.items():
        parser.add_argument(f"--{name}", action="append", default=[], type=number, metavar=metavar, help=text)
    parser.add_argument(
        "--expect", action="append", default=[], metavar="EXPR", help="the expectation of an expression"
    )
    parser.add_argument(
        "--given",
        action="append",
        default=[],
        type=named_number,
        metavar="X=VALUE",
        help="condition on an end value",
    )
    parser.add_argument("--variable", metavar="NAME", help="the integrated variable (default: the first)")
    parser.add_argument("--time", type=number, metavar="T", help="the output time (default: the last)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from ..result import open_result

    result = open_result(arguments.result)
    when = {"time": arguments.time, "given": dict(arguments.given)}
    where = {**when, "variable": arguments.variable}
    figures: dict[str, Any] = {}
    bars: dict[str, Any] = {}
    rows = []
    for name in ("mass", "mean", "std"):
        figures[name], bars[name] = getattr(result, name)(**where), result.error_bar(name, **where)
        rows.append((name, figures[name], bars[name]))
    requests = [(name, key, method, where) for name, (key, method, _, _) in _REQUESTS.items()]
    for name, key, method, place in [*requests, ("expect", "expectations", "expect", when)]:
        asked = getattr(arguments, name)
        figures[key] = [float(getattr(result, method)(value, **place)) for value in asked]
        bars[key] = [result.error_bar(method, value, **place) for value in asked]
        labels = [f"E[{value}]" if name == "expect" else f"{name} {value:g}" for value in asked]
        rows += zip(labels, figures[key], bars[key], strict=True)
    warn(result.warnings)
    if arguments.json:
        answer_json({**figures, "errors": None if bars["mass"] is None else bars, "warnings": result.warnings})
    else:
        width = max(len(label) for label, _, _ in rows)
        for label, value, bar in rows:
            answer(f"{label:{width}}  {value:.10g}" + ("" if bar is None else f" +- {bar:.1e}"))
    return 0
