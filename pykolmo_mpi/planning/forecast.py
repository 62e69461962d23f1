"""What a run will take on a stated number of ranks: wall time, memory and disk."""

import math
from dataclasses import dataclass

from ..discretization.guide import is_worth_a_guide
from ..discretization.plan import Plan
from ..engines import ENGINES
from ..engines.costs import Shape
from ..engines.sparse import SparseEngine
from ..engines.sparse_march import USUAL_STEPS
from ..engines.use import digits_for
from ..integrators import INTEGRATORS
from ..model.problem import Problem
from ..options.options import Options
from .cost import estimate_cost, inversion_seconds
from .resources import Run

_RUN_SECONDS = 0.1  # of planning, checking and making the file, however small the run
_PETSC_SECONDS = 0.08  # of starting it, and its first calls
_ENTRY_SECONDS = 1.5e-7  # of assembling an entry of L and laying it out for the engine, on every rank
_CROWDING = 1.2  # the factor on the time of ranks that share a node's caches and memory
_WRITE_SECONDS = 2e-9  # for each byte
_GROUP_POWER = 0.85  # a group of N ranks is N to this power times as fast as one
_LEAST_EFFICIENCY = 0.6  # of ranks that are called useful
_LARGEST_GROUP, _NODES_PER_RANK = 8, 20_000  # that are suggested: with fewer nodes, the messages take over
_LEAST_SECONDS = 1.0  # of work for each rank, for starting one takes about as long


@dataclass(frozen=True)
class Forecast:
    """Its times are those of the core named in docs/performance.md.

    Attributes:
        ranks_per_mode: The size of the groups that would form.
        nodes: Of the x grid.
        seconds: The wall time on `ranks`, as the summary counts it: without the start of Python and MPI.
        core_seconds: The same on one rank.
        bytes_per_rank: The largest rank's peak resident size, with the interpreter and its libraries.
        scratch_bytes: On disk beside the file, while the run lasts.
        useful_ranks: The most that stay busy, with the --ranks-per-mode that was given. It is a multiple of that.
        in_groups: A larger `ranks_per_mode` and its `useful_ranks`, if groups would let many more ranks work.
    """

    ranks: int
    ranks_per_mode: int
    nodes: int
    wavenumbers: int
    unknowns: int
    seconds: float
    core_seconds: float
    bytes_per_rank: float
    file_bytes: float
    scratch_bytes: float
    useful_ranks: int
    in_groups: dict[str, int] | None


def forecast(problem: Problem, plan: Plan, options: Options, ranks: int) -> Forecast:
    """For a run to a file. Raises InputError if there are fewer `ranks` than --ranks-per-mode."""
    return forecast_run(Run(problem, plan, options), ranks)


def forecast_run(run: Run, ranks: int) -> Forecast:
    plan, wanted = run.plan, run.needs(ranks)
    return Forecast(
        ranks=ranks,
        ranks_per_mode=run.groups(ranks)[1],
        nodes=plan.grid.size,
        wavenumbers=plan.wavenumber_count,
        unknowns=plan.grid.size * plan.wavenumber_count,
        seconds=wall_seconds(run, ranks),
        core_seconds=wall_seconds(run.with_groups(1), 1),
        bytes_per_rank=wanted.per_rank,
        file_bytes=wanted.file,
        scratch_bytes=wanted.scratch,
        useful_ranks=(useful := _useful_ranks(run)),
        in_groups=_in_groups(run, useful),
    )


def wall_seconds(run: Run, ranks: int) -> float:
    """The group with the most wavenumbers sets the pace. All ranks share the inversion."""
    plan, (groups, group) = run.plan, run.groups(ranks)
    own = math.ceil(run.solved / groups)
    own -= (
        is_worth_a_guide(plan) and not run.problem.events
    )  # p = 0, which the model adds, is then dealt like any other
    inverting = inversion_seconds(plan, max(own, plan.wavenumber_count))
    solving = estimate_cost(plan.reduce(run.problem), plan, own).seconds - inverting + _set_up_seconds(run, own)
    writing = _WRITE_SECONDS * run.needs(ranks).file * run.to_file
    crowding = _CROWDING if ranks > 1 else 1
    fixed = _RUN_SECONDS + _PETSC_SECONDS * ENGINES[plan.engine].distributed
    return fixed + crowding * (solving / group**_GROUP_POWER + inverting / ranks) + writing


def _set_up_seconds(run: Run, wavenumbers: int) -> float:
    """What the cost model leaves out, or spreads over the usual number of steps. It shows in a run of few."""
    plan, engine, seconds = run.plan, ENGINES[run.plan.engine], 0.0
    for _, grid in plan.x_levels:
        shape = Shape(grid.size, [axis.stencil_order + 1 for axis in grid.axes if not axis.discrete] or [1])
        seconds += _ENTRY_SECONDS * shape.unknowns * shape.entries
        if plan.steps and issubclass(engine, SparseEngine):
            matrices = 2 * (wavenumbers if INTEGRATORS[plan.scheme].method == "implicit" else 1)
            unpaid = max(len(plan.time_weights) - plan.steps.nt / USUAL_STEPS, 0)
            seconds += matrices * unpaid * engine.solver_cost(shape, 1 / USUAL_STEPS, USUAL_STEPS, digits_for(0)).factor
    return seconds


def _useful_ranks(run: Run) -> int:
    size = run.options.ranks_per_mode or 1
    run = run.with_groups(size)
    alone, lanes = wall_seconds(run, size), ENGINES[run.plan.engine].lanes
    blocks = math.ceil(run.solved / lanes)
    # Iterations cost more at some wavenumbers, and the deal evens that out only in pairs.
    each = max(2 if lanes == 1 else 1, math.ceil(blocks * _LEAST_SECONDS / alone))
    while (groups := math.ceil(blocks / each)) > 1:
        if alone >= _LEAST_EFFICIENCY * groups * wall_seconds(run, groups * size):
            break
        each = max(each + 1, round(1.2 * each))
    return groups * size


def _in_groups(run: Run, useful: int) -> dict[str, int] | None:
    size = min(_LARGEST_GROUP, run.plan.grid.size // _NODES_PER_RANK)
    size = 2 ** int(math.log2(max(size, 1)))
    if not run.may_share or size <= (run.options.ranks_per_mode or 1):
        return None
    more = _useful_ranks(run.with_groups(size))
    return {"ranks_per_mode": size, "useful_ranks": more} if more > max(useful, size) else None
