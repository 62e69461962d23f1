"""Figures of a problem by Monte Carlo simulation, alone or beside those of a result."""

import json
import os
from collections.abc import Sequence
from typing import Any

from ..common.keywords import Formula, Numbers, listed, read_numbers, read_path, refuse_others
from ..errors import InputError
from ..model.problem import Problem
from ..model.reader import PathLike, load_together
from ..montecarlo.comparison import compare, mismatch
from ..montecarlo.request import Request, read_sampling
from ..montecarlo.run import run_simulation
from ..montecarlo.simulation import Simulation
from ..options.options import Options
from ..parallel.launch import open_team
from ..results.law import check_levels
from ..results.result import Result, open_result, stated_problem
from ..storage.output import Output


def simulate(
    problem: Problem | PathLike,
    *,
    paths: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    times: Numbers | str = None,
    quantile: Numbers = None,
    cdf: Numbers = None,
    expect: Formula | Sequence[Formula] | None = None,
    variable: str | None = None,
    against: Result | PathLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
    comm: Any = None,
    quiet: bool = True,
    **others: Any,
) -> Simulation:
    """Simulates paths of a problem, as a check that shares no grid with the solver. All ranks of `comm` call this.

    Args:
        problem, overwrite, comm, quiet: As for `solve`.
        paths, steps, seed: By default 100,000, 256 and 0. They determine every digit, on any number of ranks.
        times: Output times before T.
        quantile, cdf, expect: As for `evaluate`. Each takes one argument or a list.
        variable: The y that the figures describe; by default the first.
        against: A result, or the path of one, whose figures are set beside the simulated ones.
        output: A JSON file in which to keep the figures and the histograms.

    Returns:
        The figures with their error bars. A disagreement with `against` raises nothing: see its `warnings`.

    Raises:
        InputError: The problem, a keyword or a path is wrong.
        SolverError: The paths overflow, or too few of them survive.

    Examples:
        >>> found = simulate("asian", paths=20_000, expect="max(A-K,0)", against=solve("asian"))
        >>> error_bars_apart = found.expectations[0]["difference"]
    """
    refuse_others(others, simulate)
    with open_team(comm) as team:
        stated = load_together(
            team, problem if isinstance(problem, Problem) else read_path(problem, "the problem", "a Problem")
        )
        with team.together():
            request = Request(
                *read_sampling(paths, steps, seed),
                times=Options.read({"times": times}, stated.scope.number).times or (),
                variable=variable,
                quantiles=read_numbers(quantile, "--quantile"),
                cdf=read_numbers(cdf, "--cdf"),
                expectations=listed(expect),
            )
            check_levels(*request.quantiles)
        target = None if output is None else team.on_root(lambda: Output(read_path(output, "output"), overwrite))
        solved, doubts = team.on_root(lambda: ([], []) if against is None else _solved(against, stated, request))
        report = run_simulation(stated, request, team, quiet)
        if solved:
            doubts += compare(report["outputs"], request, solved)
        if target:
            team.on_root(lambda: target.write_text(json.dumps(report) + "\n"))
    return Simulation(report, request, doubts)


def _solved(against: Result | PathLike, problem: Problem, request: Request) -> tuple[list[list[float]], list[str]]:
    """A result's row of figures for each output time, in the order in which they are printed, and warnings about it."""
    name = "the result" if isinstance(against, Result) else os.fspath(read_path(against, "against", "a Result"))
    result = against if isinstance(against, Result) else open_result(against)
    different, rows = mismatch(problem.record(), stated_problem(result)), []
    try:
        for time in sorted({*request.times, problem.T}):
            where: dict[str, Any] = {"time": time, "variable": problem.y_name(request.variable)}
            row = [result.mass(**where), result.mean(**where), result.std(**where)]
            row += [*result.quantile(request.quantiles, **where), *result.cdf(request.cdf, **where)]
            rows.append(row + [result.expect(payoff, time=time) for payoff in request.expectations])
    except InputError as error:
        raise InputError(f"--against {name}: {'; '.join([*different, str(error)])}") from None
    return rows, different + [f"{name}: {warning}" for warning in result.warnings]
