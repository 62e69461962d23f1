"""The solver's figures beside the simulation's."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..common.records import differences, equation
from .figures import flagged, labelled
from .request import Request

_DISAGREEMENT = 4.0  # error bars


def compare(outputs: list[dict[str, Any]], request: Request, solved: list[list[float]]) -> Iterator[str]:
    """Adds the solver's value and the difference to each figure. Yields a warning if they disagree."""
    for output, row in zip(outputs, solved, strict=True):
        for (_, figure), value in zip(labelled(output, request), row, strict=True):
            difference = float(figure["value"] - value) / figure["error"] if figure["error"] else None
            disagrees = difference is not None and not abs(difference) <= _DISAGREEMENT
            figure |= {"solver": float(value), "difference": difference, "disagrees": disagrees}
    if names := flagged(outputs, request, "disagrees"):
        yield (
            f"the solver and the simulation differ by more than {_DISAGREEMENT:g} error bars in: {names}; "
            "refine the solve, and raise --steps, to see which of them moves"
        )


def mismatch(simulated: Mapping[str, Any], solved: Mapping[str, Any]) -> list[str]:
    """A warning if two problem records state different problems."""
    keys = list(differences(equation(simulated), equation(solved)))
    return [f"the simulation and the result are of problems that differ in {', '.join(keys)}"] if keys else []
