"""All that is decided before any solve. One rank does it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..adaptivity.constants import NEGLIGIBLE
from ..adaptivity.messages import CAUSES
from ..model.features import bump_times
from ..model.problem import Problem
from ..planning.far_field import diverges, share_in_tail_of_size, y_limits
from ..planning.pilot import Pilot, run_pilot
from ..planning.planner import make_pilot
from ..results.requests import MOMENTS
from .atoms import Plateau, find_plateau, plateau_of_events
from .derivatives import Constant, Increment
from .figure import SAME, Figure, Payoff, Question
from .group import Group, Grouping, grain_of, probes_of
from .refinement import UNASKED_TOLERANCE, Estimate

_ROUGH_REACH = 3  # deviations
_EXACT = Estimate(0.0, float(np.finfo(float).tiny), 1.0)


class Preparation(NamedTuple):
    groups: list[Group]
    parts: dict[Figure, list[Figure]]  # for each figure that needs a solve, those whose sum it is
    settled: dict[Figure, Estimate]  # for each that needs none
    increments: tuple[Increment, ...]  # the first guess, for each constant


def eased_by_atol(problem: Problem, question: Question, figures: Sequence[Figure]) -> float:
    """`atol` as a share of the largest figure, by a rough look at the paths. It steers only the first guess."""
    pilot, sizes = run_pilot(problem, np.array([problem.T]), _ROUGH_REACH, bump_times(problem)), [0.0]
    for figure in (figure for figure in figures if figure.asked):
        deviation = math.sqrt(pilot.y_covariance[-1, figure.variable, figure.variable]) + 1e-300
        if figure.kind == "expect":
            payoff = Payoff(figure, problem, question)
            size = float(np.mean(np.abs([payoff(probe) for probe in probes_of(problem, pilot, payoff)])))
            sizes.append(size if 0 < size < math.inf else math.inf)
        else:
            chances = {"mass": 1, "cdf": 1, "sf": 1, "pdf": 1 / deviation}
            sizes.append(chances.get(figure.kind, abs(pilot.y_mean[-1, figure.variable]) + deviation))
    return min((question.atol or 0) / max(sizes), UNASKED_TOLERANCE)


def pilot_for(problem: Problem, question: Question) -> Pilot:
    return make_pilot(problem, (problem.T,), question.aim)


def atom_at_limit(problem: Problem, pilot: Pilot, question: Question, figures: Sequence[Figure]) -> Plateau | None:
    """That of the y which the figures speak of, if it has one."""
    k = figures[0].variable
    grain, inverted = grain_of(problem, pilot, k), any(figure.kind not in MOMENTS for figure in figures)
    switches = any(own.switches for own in problem.y[k].coefficients)
    if question.given or not inverted or not (switches or grain.atom is not None):
        return None
    limits = y_limits(problem, pilot, k)
    return find_plateau(problem, pilot, k, limits) or plateau_of_events(k, grain, limits)


@np.errstate(over="ignore")  # on the widest ranges that are tried
def prepare(
    problem: Problem, pilot: Pilot, question: Question, figures: Sequence[Figure], constants: Sequence[Constant]
) -> Preparation:
    """Settles the figures that are infinite or plainly 0, and sorts the rest into groups."""
    grouping, settled = Grouping(problem, pilot, question), {}
    for figure in figures:
        if estimate := _without_solving(figure, problem, pilot, question, grouping):
            settled[figure] = estimate
            continue
        grouping.add(figure)
        if figure in grouping.obstacles:
            settled[figure] = Estimate(math.nan, math.inf, 0.0, (grouping.obstacles[figure],))
    parts = {figure: own for figure, own in grouping.parts.items() if figure not in settled}
    return Preparation(grouping.groups(), parts, settled, tuple(c.first_increment(pilot) for c in constants))


def _without_solving(
    figure: Figure, problem: Problem, pilot: Pilot, question: Question, grouping: Grouping
) -> Estimate | None:
    (least, most), grain = grouping.limits[figure.variable], grouping.grains[figure.variable]
    if figure.kind == "pdf" and grain.spacing:
        name = problem.y[figure.variable].name
        why = CAUSES["lattice"].format(name=name, place=grain.spacing)
        return Estimate(
            math.nan, math.inf, 0.0, (f'{why} For a chance, ask --expect "{name} == {figure.argument:g}".',)
        )
    if figure.kind in ("cdf", "sf", "pdf"):
        y = figure.argument
        below, above = y < least or y == -math.inf, y > most or y == math.inf
        if figure.kind == "cdf" and y == least > -math.inf and not grain.spacing and grain.atom is None:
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
