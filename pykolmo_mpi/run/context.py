"""One call of the solver: its team, its plan and its engine, and the spectra that it solves with them."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ..adaptivity.controller import Refinement
from ..adaptivity.estimate import Estimate
from ..adaptivity.quantities import View
from ..engines import open_engine
from ..engines.base import Engine
from ..errors import InputError
from ..fourier.spectrum import Spectrum, Workplace
from ..model.problem import Problem
from ..model.reader import PathLike, load
from ..options.options import RUN_OPTIONS, Y_SETTINGS, Options
from ..parallel.deadline import Deadline
from ..parallel.team import Team
from ..parallel.threads import one_thread
from ..planning import resources
from ..planning.build import build_solver
from ..planning.plan import Plan, make_plan
from ..storage.checkpoint import Checkpoint
from ..storage.output import Output

_STEERING = ("tol", "budget", "memory_budget")


def read_request(problem: Problem | PathLike, settings: Mapping[str, Any], team: Team) -> tuple[Problem, Options]:
    with team.together():
        problem = problem if isinstance(problem, Problem) else load(problem)
        return problem, Options.read(settings, problem.scope.number).over(problem.numerics).or_default()


def open_checkpoint(path: PathLike, problem: Problem, given: Options, team: Team) -> Checkpoint:
    return team.on_root(
        lambda: Checkpoint(path, {"problem": problem.identity(), "settings": given.record(omit=RUN_OPTIONS)})
    )


@dataclass(frozen=True)
class Conduct:
    """How a run is carried out, as apart from what it computes."""

    quiet: bool = True
    output: Output | None = None
    checkpoint: Checkpoint | None = None
    deadline: Deadline = field(default_factory=lambda: Deadline(None))
    window: bool = True  # False where the wavenumbers are listed


@dataclass
class Session:
    problem: Problem  # as it is solved, which may be with one integral fewer than was stated
    given: Options
    plan: Plan
    team: Team
    group: Team
    engine: Engine
    conduct: Conduct
    began: float

    def solve(self, view: View) -> tuple[Spectrum, Options, Estimate | None]:
        """It is collective. The settings that come back repeat the result with nothing left to choose."""
        settings, estimate = self.plan.settings, None
        if self.given.tol:
            refinement = Refinement(self.problem, self.given, settings, view, self._begin)
            estimate = refinement.run()
            spectrum, settings = refinement.spectrum, refinement.settings
        else:
            spectrum = self._begin(settings)
            view.cover(spectrum, settings)
        return spectrum, replace(settings, tol=None, budget=None, memory_budget=None, ranks_per_mode=None), estimate

    def poll(self) -> None:
        """Called often during long work: raises if it is time to stop, or another rank has failed."""
        if self.group.size == 1:
            self.conduct.deadline.check()
            self.team.heed()
            return
        with self.group.together():  # its ranks must leave PETSc's collectives at the same point
            self.conduct.deadline.check()
            self.team.heed()

    def _begin(self, settings: Options) -> Spectrum:
        conduct = self.conduct
        with self.team.together():
            solver = build_solver(self.problem, settings, self.engine)
        # What one wavenumber's solution depends on. With two x variables, simd's step is a method of its own.
        run = settings.record(omit=(*RUN_OPTIONS, *Y_SETTINGS, *_STEERING, "drop_below"))
        run["adi"] = settings.engine == "simd" and len(self.problem.x) > 1
        pieces = conduct.checkpoint.pieces(run) if conduct.checkpoint else None
        scratch = conduct.output.path.parent if conduct.output else None
        place = Workplace(self.team, self.group, pieces, scratch, conduct.quiet)
        return Spectrum(place, solver, not settings.marginal_only)


@contextmanager
def open_session(problem: Problem, given: Options, team: Team, conduct: Conduct) -> Iterator[Session]:
    began = time.perf_counter()
    plan = make_plan(problem, given, team, conduct.window)
    solved = plan.reduce(problem)
    wanted = resources.needs(solved, plan.settings, team.size, conduct.output is not None)
    resources.refuse_if_too_large(wanted, team, conduct.output)
    size = resources.ranks_per_mode(solved, plan.settings, wanted, team.size)
    if size > team.size:
        raise InputError(f"--ranks-per-mode {size} needs that many ranks, but there are {team.size}")
    with closing(team.split(size)) as group:
        with team.together():
            engine = open_engine(plan.settings, len(problem.x), team, group)
        with closing(engine), one_thread():
            session = Session(solved, given, plan, team, group, engine, conduct, began)
            engine.poll = session.poll
            yield session
