"""What a run will cost, by counting its work. The integrators and the engines state their own rates."""

import math
from typing import NamedTuple

import numpy as np

from ..discretization.grid import Grid
from ..discretization.operator import moving_along
from ..discretization.plan import Plan
from ..engines import ENGINES
from ..engines.base import EventLoad, Workload
from ..integrators import INTEGRATORS
from ..integrators.time_grid import Stops
from ..model.clocks import changes
from ..model.events import Event
from ..model.noise_terms import hopping_axes
from ..model.problem import Problem
from ..system.jump_flow import MOST_DENSE
from .methods import turns_between_dates
from .x_grid import sample_grid

_ASSEMBLY_SECONDS = 0.002  # of each grid
_VALUE_SECONDS, _TERM_IN_Y_SECONDS = 6e-8, 2e-6  # of inverting a wavenumber at one node; and in the marginal
# Of a step whose coefficients vary: a fixed part, and a part for each value.
_OPERATOR_SECONDS, _RATE_SECONDS = (6e-5, 1.5e-8), (1e-5, 6e-8)
_TIMES = (np.arange(61) + 0.5) / 61  # shares of the run, at which it is seen how often L changes
_HOP_SECONDS = (4e-5, 5e-8)
_ONE_BY_ONE_SECONDS, _FITTED_SECONDS = 3e-4, 1.5e-6  # of calling a callable for each time; of a fitted cell's integrals
_PAUSE_SECONDS = (1e-4, 1.5e-8, 4e-10)  # of applying a transition: fixed, for each value, and for each entry of its row
_OWN_MATRIX = 5  # the factor on that last, where each wavenumber has a complex matrix of its own to read
_TERM_SECONDS = (1e-6, 1e-7)  # of a term of the sum over a size: once, and for each wavenumber if it has a phase
_FLOW_SECONDS = 6e-10  # of forming the jumps' flow as a dense matrix, for the cube of its size
_SERIES_TERMS, _TERMS_PER_JUMP = 6, 22  # of Taylor's series for the jumps: in each step, and for each jump expected


class Cost(NamedTuple):
    seconds: float  # on one core
    field_bytes: float  # of the transforms, which the ranks share
    work_bytes: float  # that each rank needs for itself


def estimate_cost(problem: Problem, plan: Plan, wavenumbers: int) -> Cost:
    """The cost of solving so many wavenumbers on every grid of the plan."""
    nt = plan.steps.nt if plan.steps else 0
    between_breaks = len(plan.breaks) * min(nt & -nt, nt // max(8, plan.dates))  # as the time grid shares them out
    steps = max(nt, plan.dates, between_breaks) * (2 ** len(plan.time_weights) - 1) if plan.steps else 0
    terms = max(wavenumbers, plan.wavenumber_count)  # those that are interpolated are inverted too
    field = 16.0 * len(plan.times) * plan.grid.size * terms * plan.joint
    seconds, work = inversion_seconds(plan, terms), 0.0
    for _, grid in plan.x_levels:
        widths, events = [axis.stencil_order + 1 for axis in grid.axes if not axis.discrete] or [1], EventLoad()
        if problem.events:
            events = _event_load(problem, plan, grid)
            seconds += _event_seconds(problem, plan, grid, wavenumbers, steps, events)
        changing, hops = _coefficient_seconds(problem, grid), bool(hopping_axes(problem))
        if hops and plan.steps and plan.steps.grading != (1, 1):  # then too, each step makes its matrices anew
            changing = changing or _HOP_SECONDS[0]
        workload = Workload(
            grid.size,
            widths,
            wavenumbers,
            len(plan.times),
            changing,
            events,
            hops,
            len(plan.changes(problem)),
            plan.accuracy,
            bool(plan.steps and plan.steps.grading != (1, 1)),
            any(axis.periodic for axis in grid.axes),
        )
        level_seconds, level_bytes = INTEGRATORS[plan.scheme].cost(ENGINES[plan.engine], workload, steps)
        seconds, work = seconds + level_seconds + _ASSEMBLY_SECONDS, work + level_bytes
    return Cost(seconds, field, work)


def inversion_seconds(plan: Plan, terms: int) -> float:
    """Of keeping, gathering, interpolating and inverting so many wavenumbers."""
    return (
        len(plan.times)
        * terms
        * (_VALUE_SECONDS * plan.grid.size * plan.joint + _TERM_IN_Y_SECONDS * bool(plan.windows))
    )


def _event_load(problem: Problem, plan: Plan, grid: Grid) -> EventLoad:
    point, length = sample_grid(grid.axes).point((problem.t0 + problem.T) / 2), problem.T - problem.t0
    intervals = len(Stops(problem.t0, plan.times, list(problem.calendar(plan.times))).lengths)
    entries = sum(_row_entries(event, grid) for event in problem.random_events)
    jumps = sum(float(event.rate(point).max()) * length for event in problem.random_events)
    return EventLoad(plan.dates, intervals, turns_between_dates(problem), entries, jumps)


def _row_entries(event: Event, grid: Grid) -> float:
    moved = [axis for axis in grid.axes if axis.name in event.move]
    widths = [1 if axis.discrete else axis.order + 2 for axis in moved]
    along = [
        axis.size / width for axis, width in zip(moved, widths, strict=True) if event.is_random(event.move[axis.name])
    ]
    return math.prod(widths) * max([1, *along])


def _event_seconds(problem: Problem, plan: Plan, grid: Grid, wavenumbers: int, steps: int, load: EventLoad) -> float:
    """Of building the transitions, and of the pauses between steps."""
    seconds, runs = 0.0, len(plan.time_weights)
    for event in problem.events:
        uses = len(event.dates) * runs if event.dates else steps * _SERIES_TERMS + _TERMS_PER_JUMP * load.jumps * runs
        involved = set(event.move).union(*(c.variables for c in event.effects if event.is_random(c)))
        rows = math.prod(axis.size for axis in grid.axes if axis.name in involved)
        steady = not event.add and not any("t" in c.variables for c in event.coefficients)
        dense = problem.random_events == [event] and steady and rows <= MOST_DENSE
        uses = uses if event.dates or (event.move and not dense) else steps  # those flows are one product each
        seconds += bool(steps and dense) * runs * _FLOW_SECONDS * rows**3
        terms = rows * 6 * (len(event.size.masses) + max(grid.shape) * bool(event.move)) if event.size else rows
        builds = (len(event.dates) * runs or steps) if any("t" in c.variables for c in event.effects) else 1
        turning = runs * wavenumbers * any(map(event.is_random, event.add.values()))
        seconds += builds * (
            _PAUSE_SECONDS[0] + terms * (_TERM_SECONDS[0] + turning * _TERM_SECONDS[1]) + turning * _PAUSE_SECONDS[0]
        )
        entries = rows if dense else _row_entries(event, grid)
        each = _PAUSE_SECONDS[1] + _PAUSE_SECONDS[2] * entries * (_OWN_MATRIX if turning else 1)
        seconds += bool(steps) * uses * (_PAUSE_SECONDS[0] + (wavenumbers + 1) * grid.size * each)
    return seconds


def _coefficient_seconds(problem: Problem, grid: Grid) -> float:
    varying = set(problem.time_dependent)
    times = problem.t0 + (problem.T - problem.t0) * _TIMES
    # The rates are read anew for each few steps, and the hops for each, even where they stand still.
    share = float(changes(varying.intersection(problem.form.coefficients), times).mean()) if varying else 1
    seconds = _ONE_BY_ONE_SECONDS * any(entry.opaque for entry in varying)
    if varying.intersection(problem.form.coefficients):
        entries = grid.size * math.prod(axis.stencil_order + 1 for axis in grid.axes)
        seconds += share * (_OPERATOR_SECONDS[0] + _OPERATOR_SECONDS[1] * entries)
    if varying and hopping_axes(problem):
        seconds += _HOP_SECONDS[0] + _HOP_SECONDS[1] * grid.size * sum(axis.stencil_order for axis in grid.axes)
    if varying.intersection(own for y in problem.y for own in y.coefficients):
        seconds += _RATE_SECONDS[0] + _RATE_SECONDS[1] * grid.size * math.prod(
            1 + 2 * axis.fitted for axis in grid.axes
        )
    for k, axis in enumerate(grid.axes):
        if axis.fitted and varying.intersection(own := moving_along(problem.form, k)):
            used = {axis.name}.union(*(entry.variables for entry in own))
            seconds += share * _FITTED_SECONDS * math.prod(other.size for other in grid.axes if other.name in used)
    return seconds
