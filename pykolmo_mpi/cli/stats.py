"""Print the mass, moments, quantiles and expectations of a result."""

import argparse
import math
from typing import Any

from ..results.requests import MOMENTS, REQUESTS, label, plain_payoff
from .arguments import Parser, add_condition, add_statistics, read_condition
from .console import answer_json, answer_table, evaluate_command, speaks, warn, with_bar
from .startup import heavy_imports

_NEGATIVE_VARIANCE = "the density rings so much that its variance comes out negative; solve with --tol"


def add_arguments(parser: Parser) -> None:
    parser.add_argument("result", metavar="OUT.h5", help="a result of 'pykolmo solve'")
    add_statistics(parser, *REQUESTS, variable_help="a y or an x variable")
    add_condition(parser, "the output time (default: the last)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    if not speaks():  # under a launcher there is no work to share, and another node may not see the file
        return 0
    with heavy_imports():
        from ..results.result import open_result

    when, result = read_condition(arguments), open_result(arguments.result)
    where = {**when, "variable": arguments.variable}
    warnings, rows = list(result.warnings), list[tuple[str, str]]()
    doubtful: list[list[str]] = []  # the flags of each figure that `evaluate` would give better
    of_x = arguments.variable in list(result.coords)[1 : 1 - result.marginal.ndim]  # `evaluate` takes only a y

    def measure(flag: str, method: str, *argument: Any) -> tuple[float | None, float | None]:
        place, name = when if method == "expect" else where, label(flag, *argument)
        value, bar = float(getattr(result, method)(*argument, **place)), result.error_bar(method, *argument, **place)
        reason = result.why_unknown(method, *argument, **place) if bar == math.inf else None
        swamped = method in ("cdf", "sf", "pdf") and bar is not None and bar >= abs(value)
        if reason or swamped or not result.summary.get("tolerance_met", True):
            if not of_x or method in ("mass", "expect"):
                doubtful.append([word for given in argument for word in (f"--{flag}", str(given).removesuffix(".0"))])
            elif payoff := plain_payoff(method, arguments.variable, *argument):
                doubtful.append(["--expect", payoff])
        if method == "std" and not value:
            warnings.append(f"std is unknown: {reason or _NEGATIVE_VARIANCE}")
            rows.append((name, "unknown"))
            return None, None
        if reason:
            warnings.append(f"the error in {name} is unknown: {reason}")
        rows.append((name, with_bar(value, bar)))
        return value, bar

    figures, bars = dict[str, Any](), dict[str, Any]()
    for name in MOMENTS:
        figures[name], bars[name] = measure(name, name)
    for flag, (key, method) in REQUESTS.items():
        found = [measure(flag, method, argument) for argument in getattr(arguments, flag)]
        figures[key], bars[key] = [value for value, _ in found], [bar for _, bar in found]
    if doubtful:
        command = evaluate_command(result.summary, sum(doubtful, []) + _as_flags(when if of_x else where))
        warnings.append(f"for a small relative error in these figures, run: {command}")
    warn(warnings)
    if arguments.json:
        answer_json({**figures, "errors": None if bars["mass"] is None else bars, "warnings": warnings})
    else:
        answer_table(rows)
    return 0


def _as_flags(where: dict[str, Any]) -> list[str]:
    words = [word for name, value in where["given"].items() for word in ("--given", f"{name}={value!r}")]
    return words + [
        word for name in ("variable", "time") if where.get(name) is not None for word in (f"--{name}", str(where[name]))
    ]
