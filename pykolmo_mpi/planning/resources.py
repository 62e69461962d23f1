"""What a run needs of the machine: its groups of ranks, its memory and its disk; and whether they are there."""

import math
import platform
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..discretization.plan import Plan
from ..engines import ENGINES
from ..errors import InputError, explaining_os_error
from ..fourier.interpolation import Samples
from ..model.problem import Problem
from ..model.reader import PathLike
from ..options.options import Options
from ..parallel.gather import BLOCK_BYTES
from ..parallel.team import Team
from ..storage.output import Output
from ..storage.spill import HELD_BYTES
from .cost import estimate_cost
from .machine import Limit, memory_limit

_LEAST_SHARED_NODES = 4096  # below this, sharing a system costs more in messages than it saves
_BYTES_PER_WAVENUMBER, _BYTES_PER_STEP = 500, 60.0  # in the tables that every rank keeps
_FILE_BYTES_PER_WAVENUMBER, _HEADER_BYTES = 40.0, 5e4  # in the result, beside the densities
_WHOLE_BYTES, _WHOLE_BYTES_PER_TIME = 60, 40  # for each node, in the weights and results that no group shares out
_GROUP_EXCESS = 1.1  # for the rows that a rank needs of its neighbours
_COPIES = 6  # of a block, that are alive while it is gathered and inverted
_RETAINED = 0.5  # the share of the work space that is still resident by then
_PYTHON_BYTES, _MPI_BYTES, _PETSC_BYTES = 70e6, 8e6, 27e6  # resident before any work, with NumPy, SciPy and h5py
_GROUP_SIZES = [2**power for power in range(1, 9)]  # that are suggested


class Needs(NamedTuple):
    """In bytes."""

    per_rank: float  # the peak resident size of the largest rank
    loaded: float  # the part of that which is the interpreter and its libraries
    file: float
    scratch: float  # beside the file, while the run lasts
    checkpoint: float


class Run(NamedTuple):
    """A planned run. Without a file, every rank holds the density, and so many bytes `kept` from earlier runs."""

    problem: Problem
    plan: Plan
    options: Options
    to_file: bool = True
    kept: float = 0

    @property
    def solved(self) -> int:
        """About how many wavenumbers it solves, with a probe for each window."""
        plan = self.plan
        count = plan.wavenumber_count
        return (len(Samples.first(count, plan.interpolate).indices) if plan.interpolate else count) + len(plan.windows)

    @property
    def may_share(self) -> bool:
        """Whether its systems are worth sharing among a group of ranks."""
        plan = self.plan
        return ENGINES[plan.engine].distributed and plan.dimensions > 1 and plan.grid.size >= _LEAST_SHARED_NODES

    def with_groups(self, size: int) -> "Run":
        return self._replace(options=replace(self.options, ranks_per_mode=size))

    def group_size(self, ranks: int) -> int:
        """--ranks-per-mode. Unasked, groups form only where ranks would stand idle."""
        idle = ranks // (self.plan.wavenumber_count + 1) if self.may_share and self.plan.windows else 1
        if (size := self.options.ranks_per_mode or max(1, idle)) > ranks:
            raise InputError(f"--ranks-per-mode {size} needs that many ranks, but there are {ranks}")
        return size

    def groups(self, ranks: int) -> tuple[int, int]:
        """How many there are, and the ranks in the smallest. The last takes any that are left over."""
        count = ranks // (size := self.group_size(ranks))
        return count, size if count > 1 else ranks

    def needs(self, ranks: int) -> Needs:
        """By arithmetic alone, so that a run too large to begin can still be sized."""
        plan, (groups, group) = self.plan, self.groups(ranks)
        modes, nodes, times = plan.wavenumber_count, plan.grid.size, len(plan.times)
        cost = estimate_cost(plan.reduce(self.problem), plan, math.ceil(modes / groups))
        marginal = 8.0 * times * math.prod(window.points for window in plan.windows)
        density, share = marginal * (1 + nodes * plan.joint), cost.field_bytes / min(ranks, modes)
        spilled = share if self.to_file and share > HELD_BYTES else 0
        held = share - spilled + (0 if self.to_file else density + self.kept)
        tables = _BYTES_PER_WAVENUMBER * modes + _BYTES_PER_STEP * (plan.steps.nt if plan.steps else 0)
        work = cost.work_bytes
        if group > 1 and ENGINES[plan.engine].distributed:
            whole = sum(grid.size for _, grid in plan.x_levels) * (_WHOLE_BYTES + _WHOLE_BYTES_PER_TIME * times)
            work = min(work, _GROUP_EXCESS * work / group + whole)
        inverting = _COPIES * (marginal + min(BLOCK_BYTES, density / ranks))
        loaded = _PYTHON_BYTES + _MPI_BYTES * (ranks > 1) + _PETSC_BYTES * ENGINES[plan.engine].distributed
        return Needs(
            per_rank=loaded + held + tables + max(work, _RETAINED * work + inverting),
            loaded=loaded,
            file=density + _FILE_BYTES_PER_WAVENUMBER * times * modes + _HEADER_BYTES,
            scratch=spilled * min(ranks, modes),
            checkpoint=cost.field_bytes,
        )

    def fitting_group(self, ranks: int, limit: float) -> int | None:
        """The least --ranks-per-mode, above its own, at which a rank needs no more than `limit` bytes."""
        sizes = sorted({*_GROUP_SIZES, *(ranks // parts for parts in (1, 2, 3))}) if self.may_share else []
        larger = (size for size in sizes if size > self.groups(ranks)[1] and (size > ranks or ranks % size == 0))
        return next((n for n in larger if self.with_groups(n).needs(max(ranks, n)).per_rank <= limit), None)

    def shortage(self, ranks: int, limit: Limit) -> str | None:
        """Why so many ranks cannot hold it, each within that `limit`, and what to change; None if they can."""
        if (wanted := self.needs(ranks)).per_rank <= limit.bytes:
            return None
        advice = "Lower --nx, --np or --nt, or give each rank more memory"
        if size := self.fitting_group(ranks, limit.bytes):
            more = f", on {size} ranks with as much memory each," * (size > ranks)
            advice = f"With --ranks-per-mode {size}{more} it would fit. Or else l{advice[1:]}"
        return (
            f"this run needs about {readable(wanted.per_rank)} of memory on each rank, and {readable(limit.bytes)} "
            f"{limit.reason}. {advice}"
            + "; with output=, the density stays on disk"
            * (not self.to_file and wanted.file > limit.bytes / 4)
        )


def ranks_on_node(team: Team) -> int:
    """The most that share a node. All ranks call this together."""
    return max(Counter(team.allgather(platform.node())).values())


def refuse_if_too_large(run: Run, team: Team) -> None:
    """Raises InputError on all ranks if one of them lacks the memory."""
    ranks_here, wanted = team.allgather(platform.node()).count(platform.node()), run.needs(team.size)
    if wanted.per_rank > (limit := min(team.allgather(memory_limit(ranks_here, wanted.loaded)))).bytes:
        raise InputError(run.shortage(team.size, limit))


def check_disk(output: Output, checkpoint: PathLike | None, runs: Sequence[Needs], freed: float = 0) -> None:
    """Raises InputError unless there is room for these runs in turn, beside `output` and in the `checkpoint`.

    So many bytes beside `output` will be `freed` first. One rank calls this.
    """
    largest = max(run.file for run in runs)
    beside = sum(run.file for run in runs) - largest + max(run.scratch for run in runs) - freed
    if checkpoint is not None and (saved := sum(run.checkpoint for run in runs)):
        with explaining_os_error(f"cannot use the checkpoint {checkpoint}"):
            folder = Path(checkpoint).absolute()
            saved -= sum(piece.stat().st_size for piece in folder.glob("**/modes-*.npz"))
            folder = next(path for path in (folder, *folder.parents) if path.exists())
            if folder.stat().st_dev == output.path.parent.stat().st_dev:
                beside += max(saved, 0)
            elif saved > (free := shutil.disk_usage(folder).free):
                raise InputError(
                    f"the checkpoint {checkpoint} needs {readable(saved)}, and there is no space for that: its disk "
                    f"has {readable(free)} free"
                )
    output.check_room(largest, beside)


def readable(size: float) -> str:
    """A number of bytes, as in 1.25 GB."""
    power = min(max(int(math.log10(max(size, 1) / 0.9995) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"
