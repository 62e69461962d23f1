"""Fills in every setting that the user left open, the same way on any number of ranks."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..discrete.system import System
from ..engines.base import Engine
from ..engines.sparse import SparseEngine
from ..model.problem import Problem
from ..model.relation import Relation
from ..schemes import STEPPING, Exponential, Scheme, richardson
from ..schemes.richardson import Combination
from ..settings import Y_SETTINGS, Settings
from .relation import find_relation
from .survey import survey
from .time_steps import build_time_grid, choose_steps, find_breaks, output_times
from .x_grid import build_grid, choose_grid
from .y_window import choose_window


@dataclass(frozen=True)
class Plan:
    settings: Settings  # with nothing left open
    relation: Relation | None

    def reduce(self, problem: Problem) -> Problem:
        """The problem that is solved."""
        return problem.without(self.relation.variable) if self.relation else problem


def complete(problem: Problem, given: Settings, engine: Engine) -> Plan:
    """`given` has its scheme already, for the engine depends on it."""
    times = output_times(problem, given)
    look = cache(lambda: survey(problem, np.array(times)))
    settings = choose_grid(problem, replace(given, times=times, engine=engine.name), look)
    grid = build_grid(problem, settings)
    settings = choose_steps(problem, settings, grid)
    if problem.time_dependent and settings.breaks is None:
        settings = replace(settings, breaks=find_breaks(problem, settings, grid) or None)
    relation = find_relation(problem, grid, times)
    if relation:
        firsts = {name: tuple(settings.per_axis(name, 2)[:1]) for name in Y_SETTINGS if getattr(settings, name)}
        settings = Settings(**{**settings.given(), **firsts})
    solved = Plan(settings, relation).reduce(problem)
    pilot = cache(lambda: build_solver(solved, _coarser(settings), engine).runs[-1][1])
    if len(solved.y) > 1:  # the spectrum fills only an ellipse within its box
        settings = replace(settings, drop_below=settings.drop_below or 1e-9)
    return Plan(choose_window(solved, settings, look, pilot), relation)


def build_solver(problem: Problem, settings: Settings, engine: Engine) -> Combination:
    """From settings that leave nothing open."""
    times = np.array(settings.times)
    runs: list[tuple[float, Scheme]] = []
    x_powers = range(2, settings.order or 2, 2) if any(settings.richardson or ()) else ()
    for x_level, x_weight in enumerate(richardson.weights(x_powers)):
        system = System(problem, build_grid(problem, settings, 2**x_level))
        if settings.scheme not in STEPPING:
            assert isinstance(engine, SparseEngine)
            runs.append((x_weight, Exponential(system, engine, times)))
            continue
        scheme = STEPPING[settings.scheme]
        for level, weight in enumerate(richardson.weights(range(scheme.order, settings.time_order or 0))):
            runs.append(
                (x_weight * weight, scheme(system, engine, times, build_time_grid(problem, settings, 2**level)))
            )
    return Combination(runs)


def _coarser(settings: Settings) -> Settings:
    """For trial solves: cheaper than the real thing, yet fine enough for the spectrum to decay."""
    assert settings.nx
    enough = 400 if len(settings.nx) == 1 else 64
    coarse = replace(settings, nx=tuple(min(cells, max(enough, cells // 3)) for cells in settings.nx))
    # Euler's own errors would pass for decay, or for its lack.
    return (
        replace(coarse, scheme="split", nt=min(max(settings.nt, 64), 400), time_order=None) if settings.nt else coarse
    )
