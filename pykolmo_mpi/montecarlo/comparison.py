"""The solver's figures beside the simulation's."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..common.records import differences, equation
from ..errors import InputError
from ..model.problem import Problem
from ..results.result import Result
from ..storage import layout
from .figures import flagged, labelled
from .request import Request

_DISAGREEMENT = 4.0  # error bars


def solver_figures(path: str, problem: Problem, request: Request) -> tuple[list[list[float]], list[str]]:
    """Return the requested figures of the result file at `path`, and warnings about that result.

    There is a row of figures for each output time, in the order of `labelled`. Raises InputError if the result
    cannot give one of them.
    """
    record = layout.read(path)
    result, different, rows = Result(record), mismatch(problem.record(), record.problem), []
    try:
        for time in sorted({*request.times, problem.T}):
            where: dict[str, Any] = {"time": time, "variable": problem.y_name(request.variable)}
            row = [result.mass(**where), result.mean(**where), result.std(**where)]
            row += [*result.quantile(request.quantiles, **where), *result.cdf(request.cdf, **where)]
            rows.append(row + [result.expect(payoff, time=time) for payoff in request.expectations])
    except InputError as error:
        raise InputError(f"--against {path}: {'; '.join([*different, str(error)])}") from None
    return rows, different + [f"{path}: {warning}" for warning in result.warnings]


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
