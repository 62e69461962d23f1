"""All that is decided before any solve. One rank does it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..planning.far_field import diverges
from ..planning.pilot import Pilot
from ..planning.planner import make_pilot
from .derivatives import Constant, Increment
from .figure import Figure, Payoff, Question
from .group import Group, Grouping
from .refinement import Estimate

_TIGHTEST_GUESS = 1e-12
_EXACT = Estimate(0.0, float(np.finfo(float).tiny), 1.0)


class Preparation(NamedTuple):
    groups: list[Group]
    parts: dict[Figure, list[Figure]]  # for each figure that needs a solve, those whose sum it is
    settled: dict[Figure, Estimate]  # for each that needs none
    increments: tuple[Increment, ...]  # the first guess, for each constant


def prepare(
    problem: Problem, question: Question, figures: Sequence[Figure], constants: Sequence[Constant]
) -> Preparation:
    """Runs the pilots, settles the figures that are infinite or plainly 0, and sorts the rest into groups."""
    pilot = make_pilot(problem, (problem.T,), max(question.tolerance, _TIGHTEST_GUESS))
    grouping, settled = Grouping(problem, pilot, question), {}
    for figure in figures:
        if estimate := _without_solving(figure, problem, pilot, question, grouping.limits):
            settled[figure] = estimate
            continue
        grouping.add(figure)
        if not grouping.parts[figure]:
            reason = "No path was found on which it is not 0: it is 0, or too small to compute."
            settled[figure] = Estimate(0.0, math.inf, 0.0, (reason,))
    parts = {figure: own for figure, own in grouping.parts.items() if own}
    return Preparation(grouping.groups(), parts, settled, tuple(c.first_increment(pilot) for c in constants))


def _without_solving(
    figure: Figure, problem: Problem, pilot: Pilot, question: Question, limits: Sequence[tuple[float, float]]
) -> Estimate | None:
    least, most = limits[figure.variable]
    if figure.kind in ("cdf", "sf", "pdf"):
        y = figure.argument
        below, above = y < least or y == -math.inf, y > most or y == math.inf
        on_limit = figure.kind == "sf" and y >= most - 1e-13 * abs(most)
        return _EXACT if (below and figure.kind != "sf") or (above and figure.kind != "cdf") or on_limit else None
    if figure.kind != "expect":
        return None
    payoff = Payoff(figure, problem, question)
    if payoff.coefficient.is_zero:
        return _EXACT
    if found := diverges(problem, pilot, payoff):
        reason = f"along paths on which {found[1]} goes far out, the payoff grows faster than their chance falls"
        return Estimate(found[0] * math.inf, math.inf, 0.0, (reason,))
    return None
