"""One call of the solver: its team, its plan and its engine, and the spectra that it solves with them."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from .accuracy.estimate import Estimate
from .accuracy.refinement import Refinement
from .accuracy.views import View
from .engines import open_engine
from .engines.base import Engine
from .model.problem import Problem
from .model.reader import Source, load
from .parallel.team import Team
from .parallel.threads import one_thread
from .planning.build import build_solver
from .planning.plan import Plan, complete
from .settings import Settings
from .spectrum import Spectrum


def read_request(problem: Problem | Source, settings: Mapping[str, Any], team: Team) -> tuple[Problem, Settings]:
    with team.together():
        problem = problem if isinstance(problem, Problem) else load(problem)
        return problem, Settings.read(settings, problem.scope.number).over(problem.numerics).or_default()


def make_plan(problem: Problem, given: Settings, team: Team, window: bool = True) -> Plan:
    """It is collective."""
    with one_thread():
        return team.on_root(lambda: complete(problem, given, window))


@dataclass
class Session:
    problem: Problem  # as it is solved, which may be with one integral fewer than was stated
    given: Settings
    plan: Plan
    team: Team
    engine: Engine
    quiet: bool
    began: float

    def solve(self, view: View) -> tuple[Spectrum, Settings, Estimate | None]:
        """It is collective. The settings that come back repeat the result with nothing left to choose."""
        settings, estimate = self.plan.settings, None
        if self.given.tol:
            refinement = Refinement(self.problem, self.given, settings, view, self._begin)
            estimate = refinement.run()
            spectrum, settings = refinement.spectrum, refinement.settings
        else:
            spectrum = self._begin(settings)
            view.cover(spectrum, settings)
        return spectrum, replace(settings, tol=None, budget=None, memory_budget=None), estimate

    def _begin(self, settings: Settings) -> Spectrum:
        with self.team.together():
            solver = build_solver(self.problem, settings, self.engine)
        return Spectrum(self.team, solver, not settings.marginal_only, self.quiet)


@contextmanager
def open_session(problem: Problem, given: Settings, team: Team, quiet: bool, window: bool = True) -> Iterator[Session]:
    began = time.perf_counter()
    plan = make_plan(problem, given, team, window)
    with team.together():
        engine = open_engine(plan.settings, len(problem.x), team)
    with closing(engine), one_thread():
        yield Session(plan.reduce(problem), given, plan, team, engine, quiet, began)
