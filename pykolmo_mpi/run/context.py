"""One call of the solver: its ranks, its plan and its engine."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..adaptivity.controller import Controller
from ..adaptivity.quantities import Quantity
from ..adaptivity.runs import Runs
from ..discretization.guide import on_grid, solve_guide, wants_guide
from ..discretization.levels import Shared, build_solver
from ..discretization.plan import Plan
from ..engines import ENGINES
from ..engines.base import Engine
from ..fourier.solution import Solution
from ..fourier.spectrum import Ranks, Spectrum
from ..integrators.level import Key
from ..model.problem import Problem, afresh
from ..model.reader import PathLike, load_together
from ..options.options import RUN_OPTIONS, Options
from ..parallel.deadline import Deadline
from ..parallel.team import Team
from ..parallel.threads import one_thread
from ..planning.resources import Run, check_disk, refuse_if_too_large
from ..storage.checkpoint import Checkpoint
from ..storage.output import Output
from .briefing import brief
from .resume import find_pieces


class Request(NamedTuple):
    """What was asked, of which ranks, and when."""

    problem: Problem
    options: Options
    team: Team
    began: float

    def identity(self) -> dict[str, Any]:
        """Plain data that is equal for requests with the same answer."""
        central = [] if any(self.options.fitted or ()) else ["fitted"]  # as in checkpoints from before that option
        return {"problem": self.problem.identity(), "settings": self.options.record(omit=(*RUN_OPTIONS, *central))}


class RunOptions(NamedTuple):
    """How a run is carried out, as apart from what it computes."""

    quiet: bool = True
    output: Output | None = None
    checkpoint: Checkpoint | None = None
    deadline: Deadline = Deadline(None)


def read_request(problem: Problem | PathLike, settings: Mapping[str, Any], team: Team) -> Request:
    """Loads the problem, and lays the keywords over its [numerics]. All ranks call this together."""
    problem = afresh(load_together(team, problem))
    with team.together():
        options = Options.read(settings, problem.scope.number).over(problem.numerics).or_default()
    return Request(problem, options, team, time.perf_counter())


@dataclass
class Context:
    """The means to solve one request. The ranks of a `group` share each linear system."""

    request: Request
    plan: Plan
    group: Team
    how: RunOptions
    engines: dict[str, Engine] = field(default_factory=dict)  # a refinement may change the engine
    shared: Shared = field(default_factory=Shared)
    turns: dict[Key, int] = field(default_factory=dict)

    def solve(self, quantity: Quantity) -> tuple[Solution, dict[str, Any]]:
        """Solves the plan; or, under a tolerance, refines it and estimates the error. All ranks call this together."""
        options, problem = self.request.options, self.plan.reduce(self.request.problem)
        if not self.how.quiet:
            brief(Run(self.request.problem, self.plan, options), self.request.team)
        runs = Runs(problem, quantity, lambda plan: self.begin(problem, plan))
        if not options.tol:
            return runs.solve(self.plan), {"error_estimate": None, "warnings": []}
        controller = Controller(runs, self.plan, options)
        estimate = controller.run(options.tol)
        return controller.solution, estimate

    def engine(self, plan: Plan) -> Engine:
        """The plan's engine, which is started if it is new. All ranks call this together."""
        if plan.engine not in self.engines:
            with self.request.team.together():
                engine = ENGINES[plan.engine](self.request.team, self.group, self.request.options.petsc_options or "")
            self.engines[plan.engine], engine.poll = engine, self.poll
        return self.engines[plan.engine]

    def close(self) -> None:
        """Frees the engines' memory. Their counts of work remain."""
        self.shared.levels.clear()
        for engine in self.engines.values():
            engine.close()

    def poll(self) -> None:
        """Called often during long work: raises if it is time to stop, or another rank has failed."""
        # A group must leave PETSc at the same point.
        with self.group.together() if self.group.size > 1 else nullcontext():
            self.how.deadline.check()
            self.request.team.heed()

    def begin(self, problem: Problem, plan: Plan, derived: bool = False) -> Spectrum:
        """A plan's spectrum, with at most p = 0 solved. The problem is `derived` if it may not be the request's own."""
        (_, options, team, _), (quiet, output, checkpoint, _) = self.request, self.how
        engine = self.engine(plan)
        with team.together():
            solver = build_solver(problem, plan, engine, self.shared if options.tol else None)
        if wants_guide(plan, solver.system) and (guide := team.on_root(lambda: solve_guide(problem, plan))):
            with team.together():
                for integrator, (_, grid) in zip(solver.integrators, plan.x_levels, strict=True):
                    integrator.adopt_zero(on_grid(guide, grid))
        pieces = (
            find_pieces(checkpoint, problem, plan, options, solver, (team, self.group), derived) if checkpoint else None
        )
        ranks = Ranks(
            team, self.group, pieces, output.path.parent if output else None, quiet, self.turns if options.tol else None
        )
        return Spectrum(ranks, solver, plan.joint)


@contextmanager
def open_context(request: Request, plan: Plan, how: RunOptions) -> Iterator[Context]:
    """Checks that the plan fits the machine, forms the groups and starts the engine. All ranks call this together."""
    problem, options, team, _ = request
    run = Run(problem, plan, options, to_file=how.output is not None)
    refuse_if_too_large(run, team)
    if output := how.output:
        saved = how.checkpoint.path if how.checkpoint else None
        team.on_root(lambda: check_disk(output, saved, [run.needs(team.size)]))
    with (
        closing(team.split(run.group_size(team.size))) as group,
        closing(Context(request, plan, group, how)) as context,
    ):
        context.engine(plan)
        with one_thread():
            yield context
