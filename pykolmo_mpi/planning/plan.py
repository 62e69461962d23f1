"""Fills in every setting that the user left open, the same way on any number of ranks."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..discrete.system import System
from ..engines.base import Engine
from ..errors import InputError
from ..model.problem import Problem
from ..schemes import SCHEMES, Scheme
from ..settings import Settings
from .survey import survey
from .x_grid import build_grid, choose_grid
from .y_window import choose_window


def complete(problem: Problem, given: Settings, engine: Engine) -> Settings:
    settings = replace(given, scheme=_choose_scheme(problem, given), times=_output_times(problem, given))
    look = cache(lambda: survey(problem, np.array(settings.times)))
    settings = choose_grid(problem, settings, look)
    pilot = cache(lambda: build_scheme(problem, _coarser(settings), engine))
    return choose_window(problem, settings, look, pilot)


def build_scheme(problem: Problem, settings: Settings, engine: Engine) -> Scheme:
    system = System(problem, build_grid(problem, settings))
    return SCHEMES[str(settings.scheme)](system, engine, np.array(settings.times))


def _choose_scheme(problem: Problem, given: Settings) -> str:
    if changing := problem.time_dependent:
        raise InputError(f"{changing[0].where} depends on t, which the exponential scheme cannot follow")
    return given.scheme or "exponential"


def _output_times(problem: Problem, given: Settings) -> tuple[float, ...]:
    for time in given.times or ():
        if not problem.t0 < time <= problem.T:
            raise InputError(f"--times {time:g} must lie after t0 = {problem.t0:g}, and by T = {problem.T:g}")
    return tuple(sorted({*(given.times or ()), problem.T}))


def _coarser(settings: Settings) -> Settings:
    """A grid for trial solves: cheaper than the real one, yet fine enough for the spectrum to decay."""
    assert settings.nx
    enough = 400 if len(settings.nx) == 1 else 64
    return replace(settings, nx=tuple(min(cells, max(enough, cells // 3)) for cells in settings.nx))
