"""Refines one group's figures until each meets the tolerance, and gives their values with bars."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..adaptivity import constants, remedies
from ..adaptivity.controller import Controller
from ..discretization.plan import Plan
from ..discretization.walls import singular_walls
from ..integrators import DEFAULT_DENSE, DEFAULT_STEPPING
from ..model.features import unsearched
from ..options.options import Options
from ..parallel.team import Team
from ..planning.chain_pilot import has_weights
from ..planning.methods import choose_scheme
from ..planning.planner import make_plan
from ..results.grid_diagnostics import LIMIT
from .derivatives import Increment
from .group import Group
from .runs import Answer, Entry, FigureRuns, Rules
from .sources import make_sources

UNASKED_TOLERANCE = 1e-3  # for the figures that are only reported beside those asked
_FEWEST_STEPS = 32  # where they are cheap; a run of four steps has an error that hides any term of lower order
_RUNGS_DOWN = 2  # to the coarsest run with which a density's first guess is compared, and which shows its order
_TURN_IN_STEP = 5  # radians; at 2 pi the steps would show as atoms
_UNSETTLED = 0.3  # runs that differ by this share of a figure do not yet show its error


class Estimate(NamedTuple):
    """A figure's value, and its bar, which is infinite if it is unknown.

    Attributes:
        size: That of which the tolerance is a share.
        obstacles: Why it was refined no further, if it missed the tolerance.
    """

    value: float
    bar: float
    size: float
    obstacles: tuple[str, ...] = ()


def first_plan(runs: FigureRuns, asked: Options, team: Team, increments: tuple[Increment, ...]) -> Plan:
    """The first guess for a group, with room for two coarser runs in x and in t. All ranks call this together."""
    group, problem = runs.quantity.group, runs.problem
    asked = finer = runs.for_planning
    dense = choose_scheme(problem, finer, lambda: group.aim.pilot) == DEFAULT_DENSE
    if group.needs_steps(runs.quantity.question.tolerance) and not dense:
        finer = replace(finer, scheme=DEFAULT_STEPPING)
    plan = make_plan(problem, finer, team, windows=False, pilot=group.aim.pilot)
    least = [math.ceil(constants.CELL_RATIO**2 * (axis.fewest_cells + 1)) for axis in plan.axes]
    # Those cells resolve a density, and its integrals need fewer. In a plane, too many cost more than climbing does.
    climbs = len(plan.grid.diffusing) > 1 and not (has_weights(problem) or runs.quantity.question.given)
    share = constants.CELL_RATIO**-_RUNGS_DOWN if climbs else 1
    axes = tuple(replace(a, cells=max(round(share * a.cells), n)) for a, n in zip(plan.axes, least, strict=True))
    plan = replace(plan, axes=axes, rules=Rules(group.contours, group.stencils, increments))
    if plan.steps:
        plan = plan.with_steps(_FEWEST_STEPS if problem.dimensions == 1 or plan.dates else 1, per_date=4)
    if plan.steps and group.oscillates:  # a step must not turn the last term by much
        (contour,) = group.contours
        nt = 2 ** math.ceil(math.log2(contour.count * contour.step * (contour.high - contour.low) / _TURN_IN_STEP))
        plan = plan.with_steps(nt)

    def with_shells() -> Plan:
        """The range is judged by a run without its outer shells, so it is that run which must hold the law."""
        wide = plan
        for k, (axis, x) in enumerate(zip(axes, problem.x, strict=True)):
            cut = np.not_equal((axis.low, axis.high), x.range)
            wide = remedies.widened(problem, wide, asked, k, constants.SHELL * cut) if cut.any() else wide
        return remedies.outpacing_growth(problem, wide, asked) if has_weights(problem) else wide

    return team.on_root(with_shells)


def doubts(answer: Answer, group: Group, tolerance: float) -> list[str]:
    """A warning for each absorbing wall that takes paths which count, and for each event that may have been missed."""
    problem, grid, found = answer.problem, answer.plan.grid, []
    paths = f"the rare paths that decide {group.figures[0].label}" if group.tilt else "some paths"
    for k, (axis, x) in enumerate(zip(grid.axes, problem.x, strict=True)):
        masses, singular = grid.masses_along(k, answer.spectrum.x_density)[-1], singular_walls(problem, grid.axes, k)
        for side, end in enumerate((axis.low, axis.high)):
            real = (
                end == x.range[side] and axis.absorbing[-side] and (side not in singular or singular[side].attainable)
            )
            # Under a tilt, the mass that was lost is not comparable with what has grown since.
            beside = masses[(1, -2)[side]] * axis.cells if group.tilt else masses[-side]
            if real and beside > max(tolerance, LIMIT) * masses @ ~axis.absorbing:
                found.append(
                    f"{paths} are lost at {x.name} = {end:g}; unless that end is a real absorbing wall, "
                    f"widen it with --set x.{x.name}.range=[LOW,HIGH]"
                )
    return found + ([] if group.tilt else unsearched(problem))


@np.errstate(over="ignore")  # beside a figure that is not yet found, an error may be huge
def refine(runs: FigureRuns, plan: Plan, asked: Options) -> tuple[Answer, dict[Entry, Estimate]]:
    """The best run, and an estimate for each entry. All ranks call this together."""
    entries, tolerance = runs.quantity.entries, runs.quantity.question.tolerance
    controller, obstacles = Controller(runs, plan, asked, make_sources), dict[int, tuple[str, ...]]()

    def pursue(goals: dict[int, float]) -> None:
        """The worst first, for its refinements serve the others."""
        while waiting := [n for n, goal in goals.items() if n not in obstacles and controller.error[n] > goal]:
            norm = max(waiting, key=lambda n: controller.error[n] / goals[n])
            controller.obstacles.clear()
            if not controller.pursue(norm, goals[norm]):
                obstacles[norm] = tuple(dict.fromkeys(controller.obstacles))

    wanted = {n: tolerance for n, entry in enumerate(entries) if entry.figure.asked}
    pursue(wanted)
    controller.spend_little_more()
    pursue(dict.fromkeys(range(len(entries)), max(tolerance, UNASKED_TOLERANCE)) | wanted)
    answer = controller.solution
    assert isinstance(answer, Answer)
    sizes, errors = runs.quantity.sizes(answer), controller.error
    rounding = np.nan_to_num([answer.noise * reading.gain for reading in answer.readings]) / sizes
    unsettled = errors - rounding > np.maximum(_UNSETTLED, rounding / constants.NEGLIGIBLE**2)
    bars = np.where(unsettled, np.inf, np.maximum(errors * sizes, np.finfo(float).tiny))
    return answer, {
        entry: Estimate(
            r.value, math.inf if math.isnan(r.value) else float(bars[n]), float(sizes[n]), obstacles.get(n, ())
        )
        for n, (entry, r) in enumerate(zip(entries, answer.readings, strict=True))
    }
