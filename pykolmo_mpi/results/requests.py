"""The figures that `stats` and `evaluate` report, and their names."""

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


def label(flag: str, argument: Any = None) -> str:
    """A figure's name in a table or a message."""
    if flag == "expect":
        return f"E[{getattr(argument, '__name__', argument)}]"
    return flag if argument is None else f"{flag} {argument:.12g}"
