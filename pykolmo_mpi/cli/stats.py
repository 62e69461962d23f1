"""Print the mass, moments, quantiles and expectations of a result."""

import argparse
from typing import Any

from ..errors import InputError
from .arguments import Parser, add_statistics, named_number, number
from .console import answer, answer_json, warn

# flag: (key in the JSON, method of Result)
_REQUESTS = {
    "quantile": ("quantiles", "quantile"),
    "var": ("value_at_risk", "quantile"),
    "shortfall": ("expected_shortfall", "shortfall"),
    "cdf": ("cdf", "cdf"),
    "pdf": ("pdf", "pdf"),
    "expect": ("expectations", "expect"),
}


def add_arguments(parser: Parser) -> None:
    parser.add_argument("result", metavar="OUT.h5")
    add_statistics(parser, *_REQUESTS)
    parser.add_argument(
        "--given", action="append", default=[], type=named_number, metavar="X=VALUE", help="condition on an end value"
    )
    parser.add_argument("--time", action="append", type=number, metavar="T", help="the output time (default: the last)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    from ..results.result import open_result

    (time, *other_times), given = arguments.time or [None], dict(arguments.given)
    if other_times or len(given) < len(arguments.given):
        raise InputError("stats takes one --time, and one --given for each variable; run it once for each")
    result = open_result(arguments.result)
    when = {"time": time, "given": given}
    where = {**when, "variable": arguments.variable}
    figures = {name: getattr(result, name)(**where) for name in ("mass", "mean", "std")}
    bars: dict[str, Any] = {name: result.error_bar(name, **where) for name in figures}
    rows = [(name, figures[name], bars[name]) for name in figures]
    for name, (key, method) in _REQUESTS.items():
        asked, place = getattr(arguments, name), when if name == "expect" else where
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
