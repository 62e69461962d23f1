"""The statistics that a study follows from level to level."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from ..errors import InputError
from ..model.problem import Problem
from ..results.law import check_levels
from ..results.result import Result
from .extrapolation import extrapolate


@dataclass(frozen=True)
class Statistic:
    """A named functional of a result, and its natural size."""

    name: str
    value: Callable[[Result], float]
    scale: Callable[[Result], float]  # beside which a change is large or small


def read_statistics(
    problem: Problem, variable: str | None, quantiles: Sequence[float], cdf: Sequence[float], payoffs: Sequence[str]
) -> list[Statistic]:
    """The mean and std of every y; the quantiles and cdf of `variable`; the expectations."""
    names, variable = [y.name for y in problem.y], problem.y_name(variable)
    check_levels(*quantiles)
    for payoff in payoffs:
        problem.scope.coefficient(payoff, "--expect", allow_y=True)

    def of_law(method: str, name: str, *at: float) -> Statistic:
        label = " ".join([method, *(f"{value:.10g}" for value in at), *([f"of {name}"] if len(names) > 1 else [])])
        scale = Result.mass if method == "cdf" else partial(Result.std, variable=name)
        return Statistic(label, lambda result: getattr(result, method)(*at, variable=name), scale)

    def of_payoff(payoff: str) -> Statistic:
        size = partial(Result.expect, payoff=f"abs({payoff})")
        return Statistic(f"E[{payoff}]", partial(Result.expect, payoff=payoff), size)

    return [
        *(of_law(method, name) for name in names for method in ("mean", "std")),
        *(of_law("quantile", variable, level) for level in quantiles),
        *(of_law("cdf", variable, y) for y in cdf),
        *map(of_payoff, payoffs),
    ]


def follow(statistic: Statistic, results: Sequence[Result], expected_order: float | None) -> dict[str, Any]:
    """Return the report's entry for a statistic: its value on each level, and its extrapolated limit."""
    values = [*(_or_nan(statistic.value, result) for result in results[:-1]), float(statistic.value(results[-1]))]
    limit = extrapolate(values, expected_order, statistic.scale(results[-1]))
    known = [value if math.isfinite(value) else None for value in values]
    return {"name": statistic.name, "values": known, **asdict(limit)}


def _or_nan(value: Callable[[Result], float], result: Result) -> float:
    """A coarse level may ring so much that it has no such statistic."""
    try:
        return float(value(result))
    except InputError:
        return math.nan
