"""Fills in every setting that the user left open, the same way on any number of ranks."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..discretization.narrow import bump_times
from ..engines import choose_engine, open_engine, simd_obstacle
from ..model.problem import Problem
from ..model.relation import Relation
from ..options.options import Y_SETTINGS, Options
from ..parallel.team import Team
from ..parallel.threads import one_thread
from . import first_guess
from .build import build_grid, build_solver
from .foci import find_foci
from .pilot import USUAL_REACH, Pilot, survey
from .relation import find_relation
from .time_steps import choose_breaks, choose_scheme, choose_steps, output_times
from .x_grid import choose_grid
from .y_window import choose_window, decay_point, within_bounds

_TRIAL_CELLS = {1: (400, 4000), 2: (64, 128), 3: (16, 16)}  # the least and the most, by the number of x variables
_TIGHTEST_GUESS = 1e-9  # a tighter tolerance may be out of reach, which refinement finds out at less cost
_MOST_TRIAL_STEPS = 20_000
_TRIAL_STEPS = (256, 48)  # for one x variable, and for more


@dataclass(frozen=True)
class Plan:
    settings: Options  # with nothing left open; under a tolerance, the first guess
    relation: Relation | None = None

    def reduce(self, problem: Problem) -> Problem:
        """The problem that is solved."""
        return problem.without(self.relation.variable) if self.relation else problem


def make_plan(problem: Problem, given: Options, team: Team, window: bool = True) -> Plan:
    """It is collective. Without `window`, the wavenumbers are left open."""
    if given.tol and given.tol < _TIGHTEST_GUESS:
        plan = make_plan(problem, replace(given, tol=_TIGHTEST_GUESS), team, window)
        return replace(plan, settings=replace(plan.settings, tol=given.tol))
    with one_thread():
        return team.on_root(lambda: _complete(problem, given, window))


def _complete(problem: Problem, given: Options, window: bool) -> Plan:
    times = output_times(problem, given)
    reach = first_guess.reach_for(given.tol) if given.tol else USUAL_REACH
    events = bump_times(problem)
    look = cache(lambda: survey(problem, np.array(times), reach, events))
    settings = _choose_discretisation(problem, replace(given, times=times), look, events)
    settings = replace(settings, engine=choose_engine(settings, len(problem.x)))
    if not window:
        return Plan(settings)
    grid = build_grid(problem, _coarser(settings))
    relation = find_relation(problem, grid, times)
    if relation:
        firsts = {name: tuple(settings.per_axis(name, 2)[:1]) for name in Y_SETTINGS if getattr(settings, name)}
        settings = Options(**{**settings.given(), **firsts})
    solved = Plan(settings, relation).reduce(problem)
    # With two y's the spectrum fills only an ellipse within its box; and a user's own p_max may be generous.
    if len(solved.y) > 1 or (given.tol and given.p_max):
        settings = replace(settings, drop_below=settings.drop_below or (given.tol or 1e-6) / 1000)
    bounded = cache(lambda: within_bounds(look(), solved, grid, times))

    def p_max(k: int, limit: float) -> float:
        if given.tol:
            return min(first_guess.p_max_for(look(), settings, k, len(solved.y)), limit)
        trial = _for_trials(problem, settings, look())
        with closing(open_engine(trial, len(problem.x), Team())) as engine:
            return decay_point(build_solver(solved, trial, engine).runs[-1][1], look(), k, limit)

    return Plan(choose_window(solved, settings, bounded, p_max), relation)


def _choose_discretisation(problem: Problem, given: Options, look: Callable[[], Pilot], events: list[float]) -> Options:
    if given.tol:
        scheme, order = first_guess.scheme_for(problem, given, look()), first_guess.order_for(problem, given, look())
        given = replace(given, scheme=scheme, order=order)
    settings = choose_grid(problem, replace(given, scheme=choose_scheme(problem, given)), look)
    grid = build_grid(problem, _coarser(settings))
    if given.tol:
        if not (given.focus or given.stretch) and (foci := find_foci(problem, settings, grid, look())):
            settings = replace(settings, focus=foci)
            grid = build_grid(problem, _coarser(settings))
        cells = [first_guess.cells_for(axis, look(), k, given.tol) for k, axis in enumerate(grid.axes)]
        cells = [min(count, int(4e4 ** (1 / len(cells)))) for count in cells]
        settings = first_guess.steps_for(problem, settings if given.nx else replace(settings, nx=tuple(cells)), look())
    settings = choose_steps(problem, settings, grid)
    if problem.time_dependent:
        settings = replace(settings, breaks=choose_breaks(problem, settings, grid, events) or None)
    return settings


def _coarser(settings: Options) -> Options:
    """For a look at the coefficients."""
    assert settings.nx
    return replace(settings, nx=tuple(min(count, int(1e5 ** (1 / len(settings.nx)))) for count in settings.nx))


def _for_trials(problem: Problem, settings: Options, survey: Pilot) -> Options:
    """Cheap, yet fine enough for the spectrum to decay, whatever the real grid and scheme may be."""
    assert settings.nx
    least, most = _TRIAL_CELLS.get(len(settings.nx), (8, 8))
    cells = tuple(int(np.clip(count // 3, least, most)) for count in settings.nx)
    trial = replace(settings, nx=cells, time_order=None, ranks_per_mode=None, petsc_options=None)
    trial = replace(trial, order=2, richardson=None) if any(settings.richardson or ()) or len(cells) > 2 else trial
    fast = not simd_obstacle("split", len(cells))
    if not fast and not problem.time_dependent:
        return replace(trial, scheme="exponential", engine="scipy")  # not PETSc, which all ranks must start together
    steps = max(_TRIAL_STEPS[len(cells) > 1], int((survey.mixing + 2 * survey.travel) * (16 if len(cells) == 1 else 4)))
    return replace(
        trial,
        scheme="split",
        nt=min(steps, _MOST_TRIAL_STEPS),
        grading=settings.grading or (1, 1),
        engine="simd" if fast else "scipy",
    )
