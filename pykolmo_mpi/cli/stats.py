"""Print the mass, moments, quantiles and expectations of a result."""

import argparse
import math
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
_NEGATIVE_VARIANCE = "the density rings so much that its variance comes out negative; solve with --tol"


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
    warnings, rows = list(result.warnings), list[tuple[str, str]]()

    def measure(label: str, method: str, *argument: Any) -> tuple[float | None, float | None]:
        place = when if method == "expect" else where
        value, bar = float(getattr(result, method)(*argument, **place)), result.error_bar(method, *argument, **place)
        reason = result.why_unknown(method, *argument, **place) if bar == math.inf else None
        if method == "std" and not value:
            warnings.append(f"std is unknown: {reason or _NEGATIVE_VARIANCE}")
            rows.append((label, "unknown"))
            return None, None
        if reason:
            warnings.append(f"the error in {label} is unknown: {reason}")
        text = f"{value:.10g}"
        rows.append((label, text if bar is None else f"{text} +- unknown" if reason else _with_bar(value, bar)))
        return value, bar

    figures, bars = dict[str, Any](), dict[str, Any]()
    for name in ("mass", "mean", "std"):
        figures[name], bars[name] = measure(name, name)
    for name, (key, method) in _REQUESTS.items():
        asked = getattr(arguments, name)
        found = [measure(f"E[{value}]" if name == "expect" else f"{name} {value:g}", method, value) for value in asked]
        figures[key], bars[key] = [value for value, _ in found], [bar for _, bar in found]
    warn(warnings)
    if arguments.json:
        answer_json({**figures, "errors": None if bars["mass"] is None else bars, "warnings": warnings})
    else:
        width = max(len(label) for label, _ in rows)
        for label, text in rows:
            answer(f"{label:{width}}  {text}")
    return 0


def _with_bar(value: float, bar: float) -> str:
    """Ten digits, or as many more as keep their rounding far below the bar."""
    digits = math.ceil(math.log10(max(abs(value) / bar, 1))) + 2
    return f"{value:.{min(max(digits, 10), 17)}g} +- {bar:.1e}"
