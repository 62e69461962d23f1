"""Changes to a plan whose run is unstable, too narrow, or far dearer than it need be. The user's own settings stay."""

import math
from dataclasses import replace

import numpy as np

from ..discretization.plan import Plan, TimeSteps
from ..integrators import DEFAULT_EXACT, DEFAULT_STEPPING
from ..model.forms import OperatorForm
from ..model.noise_terms import own_diffusions
from ..model.problem import Problem
from ..options.options import Options
from ..planning.fitting import fit_axes, is_steep, largest_peclet
from ..planning.methods import changing_between, choose_engine, scattering_in_plane
from ..planning.x_grid import sample_grid
from . import constants


def stabilised(problem: Problem, plan: Plan, asked: Options) -> Plan | None:
    """The next plan to try after one that was unstable; None if all that could help was given."""
    steep = [k for k in range(len(plan.axes)) if largest_peclet(problem, plan.axes, k) > constants.MONOTONE_PECLET]
    if not isinstance(problem.form, OperatorForm) and (axes := fit_axes(problem, plan.axes, asked, steep)) != plan.axes:
        return replace(plan, axes=axes)
    if plan.steps and not asked.nt:
        return replace(plan, steps=plan.steps._replace(nt=constants.STABILISING * plan.steps.nt))
    if not plan.steps and not asked.scheme:
        return in_steps(plan, asked)
    return None if asked.nx else replace(plan, axes=tuple(replace(axis, cells=2 * axis.cells) for axis in plan.axes))


def in_steps(plan: Plan, asked: Options) -> Plan:
    """The plan with time steps in place of the exponential."""
    engine, steps = choose_engine(asked, DEFAULT_STEPPING, plan.dimensions), TimeSteps(1, 4, (1.0, 1.0))
    stepping = replace(plan, scheme=DEFAULT_STEPPING, engine=engine, steps=steps)
    return stepping.with_steps(constants.STEPS_AFTER_EXPONENTIAL, per_date=4)


def exact_in_time(problem: Problem, plan: Plan, asked: Options) -> Plan | None:
    """The plan with no time steps, if neither the problem nor the user needs them."""
    named = asked.scheme or asked.grading or asked.time_order or asked.breaks or asked.engine == plan.engine
    if named or (asked.tol or 1) < constants.ARNOLDI_ERROR / constants.NEGLIGIBLE**2:
        return None
    if scattering_in_plane(problem) or changing_between(problem, sample_grid(plan.axes), (*plan.breaks, *plan.times)):
        return None
    return replace(plan, scheme=DEFAULT_EXACT, engine=choose_engine(asked, DEFAULT_EXACT, plan.dimensions), steps=None)


def widened(problem: Problem, plan: Plan, asked: Options, k: int, shares: np.ndarray) -> Plan:
    """The plan with more cells of the same map on axis `k`: those `shares` more at its low and its high end."""
    axis, added = plan.axes[k], np.ceil(shares * plan.axes[k].cells).astype(int)
    ends = np.clip(axis.stretch(added * [-1, 1] + [0, axis.cells], axis.cells), *problem.x[k].range)
    low, high = np.where(added > 0, ends, (axis.low, axis.high)).tolist()
    plan = plan.with_axis(k, low=low, high=high, cells=axis.cells + int(added.sum()))
    # It may now hold a wall, a jump or a steep drift.
    return replace(plan, axes=fit_axes(problem, plan.axes, asked, [k] if is_steep(problem, plan.axes, k) else []))


def outpacing_growth(problem: Problem, plan: Plan, asked: Options) -> Plan:
    """The plan with enough cells and steps for the growth under a negative killing, and for the coarser runs' too.

    Where the growth g is fast, a cell must be near sqrt(a/g), or the grid's false tails would carry mass there. And
    g times a step must keep clear of an implicit step's pole, which is at 3.4.
    """
    length, grid = problem.T - problem.t0, sample_grid(plan.axes)
    times = problem.t0 + length * (np.arange(constants.GROWTH_TIMES) + 0.5) / constants.GROWTH_TIMES
    growth = -problem.form.killing.over_times(grid.point(None), times)
    for exponent, own in zip(problem.event_weight.exponents, own_diffusions(problem), strict=False):
        growth = growth + exponent**2 * own.over_times(grid.point(None), times)
    growth = np.maximum(growth, 0).max(axis=0)
    diffusion = problem.form.diffusion(grid.point(problem.t0 + length / 2))
    for k, axis in enumerate(grid.axes if not asked.nx else ()):
        ratios = grid.along(k, axis.metric[0]) * np.sqrt(
            growth / np.where(diffusion[k][k] > 0, diffusion[k][k], np.inf)
        )
        # The largest may lie at a wall where the diffusion vanishes, and which no mass reaches.
        wanted = axis.cells * np.quantile(grid.field(ratios), 0.98) / constants.CELLS_OF_GROWTH
        cells = plan.axes[k].cells
        plan = plan.with_axis(
            k, cells=int(np.clip(wanted, cells, cells * constants.MOST_FOR_CELLS ** (1 / problem.dimensions**2)))
        )
    if not plan.steps or asked.nt:
        return plan
    wanted = np.clip(2 * length * growth.max() * max(plan.steps.grading), 1, constants.MOST_FOR_GROWTH)
    return plan.with_steps(2 ** math.ceil(math.log2(wanted)))


def cheaper(plan: Plan, asked: Options) -> Plan:
    """The plan with fewer of whatever it has most of, among cells, steps and wavenumbers; the same if none can go."""
    choices = []
    for k, axis in enumerate(plan.axes):
        if not asked.nx and axis.cells >= constants.CELL_RATIO**2 * axis.fewest_cells:
            choices.append((axis.cells, plan.with_axis(k, cells=round(axis.cells / constants.CELL_RATIO))))
    if plan.steps and not asked.nt and plan.steps.nt >= 4 * max(constants.FEWEST_STEPS[1], plan.dates):
        choices.append((plan.steps.nt, replace(plan, steps=plan.steps._replace(nt=plan.steps.nt // 2))))
    for k, window in enumerate(plan.windows):
        if (
            not (asked.p_max or asked.np or asked.ny)
            and (count := window.count // 4 * 2) >= constants.FEWEST_WAVENUMBERS
        ):
            fewer = plan.with_window(k, p_max=window.p_max * count / window.count, count=count, points=count)
            choices.append((count // 2, fewer))
    return max(choices, key=lambda choice: choice[0], default=(0, plan))[1]
