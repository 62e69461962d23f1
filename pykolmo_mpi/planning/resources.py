"""What a plan needs of the machine: memory, disk and ranks."""

import math
import platform
import resource
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..discretization.plan import Plan
from ..engines import ENGINES
from ..errors import InputError
from ..model.problem import Problem
from ..parallel.gather import BLOCK_BYTES
from ..parallel.team import Team
from ..storage.output import Output
from ..storage.spill import HELD_BYTES
from .cost import estimate_cost

_LEAST_SHARED_NODES = 4096  # below this, sharing a system costs more in messages than it saves
_BYTES_PER_WAVENUMBER, _BYTES_PER_STEP = 500, 60.0  # in the tables that every rank keeps
_FILE_BYTES_PER_WAVENUMBER, _HEADER_BYTES = 40.0, 5e4  # in the result, beside the densities
_WHOLE_BYTES, _WHOLE_BYTES_PER_TIME = 60, 40  # for each node, in the weights and results that no group shares out
_GROUP_EXCESS = 1.1  # for the rows that a rank needs of its neighbours
_COPIES = 6  # of a block, that are alive while it is gathered and inverted
_LEAST_BLOCKS = 4  # for each rank, so that its set-up and one block too many are a small part of its time


@dataclass(frozen=True)
class Needs:
    nodes: int
    wavenumbers: int
    unknowns: int
    core_seconds: float
    bytes_per_rank: float
    file_bytes: float
    scratch_bytes: float  # beside the file, while the run lasts
    useful_ranks: int


def needs(problem: Problem, plan: Plan, ranks: int, to_file: bool, group: int | None = None) -> Needs:
    """By arithmetic alone, so that a run too large to begin can still be sized. `group` is --ranks-per-mode."""
    modes, nodes, times = plan.wavenumber_count, plan.grid.size, len(plan.times)
    cost = estimate_cost(plan.reduce(problem), plan, modes)
    marginal = 8.0 * times * math.prod(window.points for window in plan.windows)
    density, share = marginal * (1 + nodes * plan.joint), cost.field_bytes / min(ranks, modes)
    spilled = share if to_file and share > HELD_BYTES else 0
    held = share - spilled + (0 if to_file else density)
    tables = _BYTES_PER_WAVENUMBER * modes + _BYTES_PER_STEP * (plan.steps.nt if plan.steps else 0)
    work, group = cost.work_bytes, min(group or ranks_per_mode(plan, ranks), ranks)
    if group > 1 and ENGINES[plan.engine].distributed:
        whole = sum(grid.size for _, grid in plan.x_levels) * (_WHOLE_BYTES + _WHOLE_BYTES_PER_TIME * times)
        work = min(work, _GROUP_EXCESS * work / group + whole)
    return Needs(
        nodes=nodes,
        wavenumbers=modes,
        unknowns=nodes * modes,
        core_seconds=cost.seconds,
        bytes_per_rank=work + held + tables + _COPIES * (marginal + min(BLOCK_BYTES, density)),
        file_bytes=density + _FILE_BYTES_PER_WAVENUMBER * times * modes + _HEADER_BYTES,
        scratch_bytes=spilled * min(ranks, modes),
        useful_ranks=max(
            1, min(math.ceil(modes / ENGINES[plan.engine].lanes) // _LEAST_BLOCKS, math.ceil(cost.seconds))
        ),
    )


def ranks_per_mode(plan: Plan, ranks: int) -> int:
    """The size of the groups that are formed unasked. That happens only where ranks would stand idle."""
    worthwhile = ENGINES[plan.engine].distributed and plan.dimensions > 1 and plan.grid.size >= _LEAST_SHARED_NODES
    return max(1, ranks // (plan.wavenumber_count + 1)) if worthwhile and plan.windows else 1


def refuse_if_too_large(wanted: Needs, team: Team, output: Output | None) -> None:
    """Raises InputError on all ranks if one of them lacks the memory, or the output the disk space."""
    ranks_here = team.allgather(platform.node()).count(platform.node())
    with team.together():
        if wanted.bytes_per_rank > (available := _memory_for_rank(ranks_here)):
            raise InputError(
                f"this run needs about {readable(wanted.bytes_per_rank)} of memory on each rank, and "
                f"{readable(available)} is free. Lower --nx, --np or --nt, or run fewer ranks on a node"
                + "; with output=, the density stays on disk"
                * (not output and wanted.file_bytes > available / 4)
            )
        if output and team.rank == 0:
            output.check_room(wanted.file_bytes, wanted.scratch_bytes)


def _memory_for_rank(ranks_here: int) -> float:
    """What this process may use: its share of the node's, or its job's, free memory."""
    limits = [_job_limit()]
    with suppress(OSError):  # not Linux
        limits += [1024 * int(line.split()[1]) for line in _lines("/proc/meminfo") if line.startswith("MemAvailable")]
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(min(limits) / ranks_here, math.inf if own == resource.RLIM_INFINITY else own)


@cache
def _job_limit() -> float:
    """The least memory limit of this process's control groups."""
    limits = [math.inf]
    with suppress(OSError):
        for _, controllers, group in (line.split(":", 2) for line in _lines("/proc/self/cgroup")):
            top, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            folder = Path("/sys/fs/cgroup", top, group.lstrip("/"))
            files = [parent / name for parent in (folder, *folder.parents) if (parent / name).is_file()]
            limits += [int(text) for file in files if (text := file.read_text().strip()).isdigit()]
    return min(limits)


def _lines(path: str) -> list[str]:
    return Path(path).read_text().splitlines()


def readable(size: float) -> str:
    """A number of bytes, as in 1.25 GB."""
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"
