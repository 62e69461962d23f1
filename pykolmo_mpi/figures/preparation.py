"""All that is decided before any solve. One rank does it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..adaptivity.constants import NEGLIGIBLE
from ..model.problem import Problem
from ..planning.far_field import diverges, share_in_tail_of_size, y_limits
from ..planning.pilot import Pilot
from ..planning.planner import make_pilot
from .atoms import Plateau, find_plateau
from .derivatives import Constant, Increment
from .figure import SAME, Figure, Payoff, Question
from .group import TIGHTEST_GUESS, Group, Grouping
from .refinement import Estimate

_EXACT = Estimate(0.0, float(np.finfo(float).tiny), 1.0)


class Preparation(NamedTuple):
    groups: list[Group]
    parts: dict[Figure, list[Figure]]  # for each figure that needs a solve, those whose sum it is
    settled: dict[Figure, Estimate]  # for each that needs none
    increments: tuple[Increment, ...]  # the first guess, for each constant


def pilot_for(problem: Problem, question: Question) -> Pilot:
    return make_pilot(problem, (problem.T,), max(question.tolerance, TIGHTEST_GUESS))


def atom_at_limit(problem: Problem, pilot: Pilot, question: Question, figures: Sequence[Figure]) -> Plateau | None:
    """That of the y which the figures speak of, if it may settle any of them."""
    k = figures[0].variable
    if question.given or not problem.y[k].rate.switches:
        return None
    plateau = find_plateau(problem, pilot, k, y_limits(problem, pilot, k))
    return plateau if plateau and any(plateau.bears_on(figure, problem, question) for figure in figures) else None


@np.errstate(over="ignore")  # on the widest ranges that are tried
def prepare(
    problem: Problem, pilot: Pilot, question: Question, figures: Sequence[Figure], constants: Sequence[Constant]
) -> Preparation:
    """Settles the figures that are infinite or plainly 0, and sorts the rest into groups."""
    grouping, settled = Grouping(problem, pilot, question), {}
    for figure in figures:
        if estimate := _without_solving(figure, problem, pilot, question, grouping.limits):
            settled[figure] = estimate
            continue
        grouping.add(figure)
        if figure in grouping.obstacles:
            settled[figure] = Estimate(math.nan, math.inf, 0.0, (grouping.obstacles[figure],))
    parts = {figure: own for figure, own in grouping.parts.items() if figure not in settled}
    return Preparation(grouping.groups(), parts, settled, tuple(c.first_increment(pilot) for c in constants))


def _without_solving(
    figure: Figure, problem: Problem, pilot: Pilot, question: Question, limits: Sequence[tuple[float, float]]
) -> Estimate | None:
    least, most = limits[figure.variable]
    if figure.kind in ("cdf", "sf", "pdf"):
        y = figure.argument
        below, above = y < least or y == -math.inf, y > most or y == math.inf
        if figure.kind == "cdf" and y == least > -math.inf:
            return _on_least(problem, figure.variable, least)
        on_limit = figure.kind == "sf" and y >= most - SAME * abs(most)
        return _EXACT if (below and figure.kind != "sf") or (above and figure.kind != "cdf") or on_limit else None
    if figure.kind != "expect":
        return None
    payoff = Payoff(figure, problem, question)
    if payoff.coefficient.is_zero and not payoff.coefficient.constants:
        return _EXACT
    if found := diverges(problem, pilot, payoff):
        reason = f"along paths on which {found[1]} goes far out, the payoff grows faster than their chance falls"
        return Estimate(found[0] * math.inf, math.inf, 0.0, (reason,))
    share, sign, where = share_in_tail_of_size(problem, pilot, payoff)
    if math.isinf(share):
        return Estimate(sign * math.inf, math.inf, 0.0, (f"the payoff grows faster than the density of {where} falls",))
    if share > NEGLIGIBLE * question.tolerance:
        return Estimate(math.nan, math.inf, 0.0, (f"Its weight lies too far out in the tail of {where}.",))
    return None


def _on_least(problem: Problem, k: int, least: float) -> Estimate:
    """Y keeps to its least value only if its rate does so from the very start."""
    y, length = problem.y[k], problem.T - problem.t0
    if not problem.initial and "t" not in y.rate.variables:
        rate = y.rate.unchecked(problem.point([x.start for x in problem.x], problem.t0))
        if y.start + rate * length > least + SAME * abs(least):
            return _EXACT
    return Estimate(math.nan, math.inf, 0.0, (f"{y.name} may have an atom at its least value; ask a little above it.",))
