"""The statistics that a study follows from level to level."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.problem import Problem
from ..results.law import check_levels
from ..results.requests import label
from ..results.result import Result
from .extrapolation import extrapolate


class Statistic(NamedTuple):
    """A `method` of a result, with its `arguments` and its keywords `where`."""

    name: str
    method: str
    arguments: tuple[Any, ...]
    where: dict[str, str]
    uses_x: bool = False

    def value(self, result: Result) -> float:
        return float(getattr(result, self.method)(*self.arguments, **self.where))

    def value_or_nan(self, result: Result) -> float:
        """A coarse level may ring so much that it has no such statistic."""
        try:
            return self.value(result)
        except InputError:
            return math.nan

    def error_bar(self, result: Result) -> float:
        return result.error_bar(self.method, *self.arguments, **self.where) or math.inf

    def scale(self, result: Result) -> float:
        """Its natural size, beside which a change is large or small."""
        if self.method == "expect":
            return result.expect(_absolute(*self.arguments))
        return result.mass() if self.method == "cdf" else result.std(**self.where)


def _absolute(payoff: str | Callable[..., Any]) -> str | Callable[..., Any]:
    return functools.wraps(payoff)(lambda **at: abs(payoff(**at))) if callable(payoff) else f"abs({payoff})"


def read_statistics(
    problem: Problem, variable: str | None, quantiles: Sequence[float], cdf: Sequence[float], payoffs: Sequence[Any]
) -> list[Statistic]:
    """The mean and std of every y; the quantiles and cdf of `variable`; the expectations."""
    names, variable = [y.name for y in problem.y], problem.y_name(variable)
    check_levels(*quantiles)

    def of_law(method: str, name: str, *at: float) -> Statistic:
        text = " ".join([method, *(f"{value:.10g}" for value in at), *([f"of {name}"] if len(names) > 1 else [])])
        return Statistic(text, method, at, {"variable": name})

    def of_payoff(payoff: Any) -> Statistic:
        uses = problem.scope.coefficient(payoff, "--expect", allow_y=True).variables
        return Statistic(label("expect", payoff), "expect", (payoff,), {}, any(x.name in uses for x in problem.x))

    return [
        *(of_law(method, name) for name in names for method in ("mean", "std")),
        *(of_law("quantile", variable, level) for level in quantiles),
        *(of_law("cdf", variable, y) for y in cdf),
        *map(of_payoff, payoffs),
    ]


def follow(
    statistic: Statistic,
    results: Sequence[Result],
    expected_order: float | None,
    fixed_errors: Callable[[Statistic, float], Mapping[str, float]],
) -> dict[str, Any]:
    """Return the report's entry for a statistic: its value on each level, and its extrapolated limit.

    `fixed_errors` takes the statistic and its natural size, and gives the errors that the levels have in common.
    """
    values = [*map(statistic.value_or_nan, results[:-1]), statistic.value(results[-1])]
    limit = extrapolate(values, expected_order, scale := statistic.scale(results[-1]))
    parts = {"levels": math.inf if limit.uncertainty is None else limit.uncertainty, **fixed_errors(statistic, scale)}
    return {
        "name": statistic.name,
        "values": list(map(_known, values)),
        **asdict(limit),
        "uncertainty": _known(sum(parts.values())),
        "uncertainty_from": {name: _known(part) for name, part in parts.items()},
    }


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
