"""The figures that `stats` and `evaluate` report, and their names."""

import math
from typing import Any, NamedTuple


class Statistic(NamedTuple):
    key: str  # in the JSON
    method: str  # of Result


MOMENTS = ("mass", "mean", "std")
REQUESTS = {  # by flag
    "quantile": Statistic("quantiles", "quantile"),
    "var": Statistic("value_at_risk", "quantile"),
    "shortfall": Statistic("expected_shortfall", "shortfall"),
    "cdf": Statistic("cdf", "cdf"),
    "sf": Statistic("sf", "sf"),
    "pdf": Statistic("pdf", "pdf"),
    "expect": Statistic("expectations", "expect"),
}


def plain_payoff(method: str, variable: str, argument: Any = None) -> str | None:
    """The payoff whose expectation is that statistic of a variable, or the moment behind it. None if there is none."""
    if method in ("cdf", "sf"):
        return f"{variable} {'<=' if method == 'cdf' else '>'} {argument!r}" if math.isfinite(argument) else None
    return {"mean": variable, "std": f"{variable}^2"}.get(method)


def label(flag: str, argument: Any = None) -> str:
    """A figure's name in a table or a message."""
    if flag == "expect":
        return f"E[{getattr(argument, '__name__', argument)}]"
    return flag if argument is None else f"{flag} {argument:.12g}"
