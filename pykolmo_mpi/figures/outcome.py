"""What `evaluate` returns, and its warnings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..adaptivity.messages import CAUSES
from ..results.requests import MOMENTS, REQUESTS
from .figure import Figure, Question
from .refinement import Estimate
from .runs import Entry

ORDERS = {1: "first", 2: "second"}


@dataclass(frozen=True)
class Evaluation:
    """The figures of one call of `evaluate`. Its attributes are the keys of `pykolmo evaluate --json`.

    Each list has an entry for each argument of its keyword, in order. A figure that is infinite is `math.inf`, with
    its sign, and one that could not be computed is NaN.

    Attributes:
        derivatives: {name: {"first": [...], "second": [...]}}, in the order of `expectations`.
        errors: A bar for each figure, in the same shape as the figures. It is `math.inf` where it is unknown.
        tolerance_met: Whether every figure that was asked for is within the tolerance.
        warnings: Why any is not, and what to change.
        summary: The account of the runs: for each contour, its shift and its final settings.
    """

    mass: float
    mean: float
    std: float
    quantiles: list[float]
    value_at_risk: list[float]
    expected_shortfall: list[float]
    cdf: list[float]
    sf: list[float]
    pdf: list[float]
    expectations: list[float]
    derivatives: dict[str, dict[str, list[float]]]
    errors: dict[str, Any]
    tolerance_met: bool
    warnings: list[str]
    summary: dict[str, Any]


def entry_label(label: str, order: int, name: str) -> str:
    """The name of a figure's derivative of that order; for 0, its own."""
    return [label, f"d {label}/d {name}", f"d2 {label}/d {name}2"][order]


def add_up(parts: Sequence[Estimate]) -> Estimate:
    """A figure from its parts. If they cancel to within their bars, it keeps their size, as a figure that is 0 does."""
    value, bar = sum(part.value for part in parts), sum(part.bar for part in parts)
    size = sum(part.size for part in parts) if len(parts) == 1 or abs(value) <= bar else abs(value)
    return Estimate(value, bar, size, tuple(dict.fromkeys(text for part in parts for text in part.obstacles)))


def report(
    figures: Sequence[Figure],
    names: Sequence[str],
    estimates: Mapping[Entry, Estimate],
    question: Question,
    summary: dict[str, Any],
    warnings: list[str],
) -> Evaluation:
    """Lays the estimates out by key, with a warning for each that is infinite, unknown or not accurate enough."""
    met, tolerance, atol = True, question.tolerance, question.atol
    for entry, (value, bar, size, obstacles) in estimates.items():
        label = entry_label(entry.figure.label, entry.order, names[entry.number] if entry.order else "")
        missed, why = not bar <= max(tolerance * size * (1 + 1e-12), atol or 0), " ".join(obstacles)
        met &= not (missed and entry.figure.asked)
        if math.isinf(value):
            warnings.append(f"{label} is infinite: {why}")
        elif math.isinf(bar):
            warnings.append(f"{label} is unresolved, and its error is unknown. {why}".strip())
        elif missed and entry.figure.asked:
            reached = f"{bar / abs(value):.1e} of its size" if bar < abs(value) else f"{bar:.1e}, more than its size"
            why += " Loosen --tol, or give --atol." * (CAUSES["rounding"] in obstacles)
            warnings.append(f"--tol {tolerance:g} is not met: the error in {label} is about {reached}. {why}".strip())

    def laid_out(field: int) -> dict[str, Any]:
        def column(flag: str, order: int = 0, number: int = 0) -> list[float]:
            return [estimates[Entry(f, order, number)][field] for f in figures if f.flag == flag]  # type: ignore[misc]

        slopes = {name: {word: column("expect", o, n) for o, word in ORDERS.items()} for n, name in enumerate(names)}
        lists = {statistic.key: column(flag) for flag, statistic in REQUESTS.items()}
        return {**{name: column(name)[0] for name in MOMENTS}, **lists, "derivatives": slopes}

    return Evaluation(**laid_out(0), errors=laid_out(1), tolerance_met=met, warnings=warnings, summary=summary)
