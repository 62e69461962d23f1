"""What a plan needs of the machine: memory, disk and ranks."""

import math
import platform
import resource
from dataclasses import dataclass
from pathlib import Path

from ..engines.kernel import LANES
from ..errors import InputError
from ..model.problem import Problem
from ..options.options import Options
from ..parallel.gather import BLOCK_BYTES
from ..parallel.team import Team
from ..storage.output import Output
from ..storage.spill import HELD_BYTES
from .cost import estimate_cost

_LEAST_SHARED_NODES = 4096  # below this, sharing a system costs more in messages than it saves
_BYTES_PER_WAVENUMBER = 500  # in the tables that every rank keeps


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


def needs(problem: Problem, settings: Options, ranks: int, to_file: bool) -> Needs:
    """By arithmetic alone, so that a run too large to begin can still be sized."""
    *others, last = [count // 2 for count in settings.np or (0,)]
    row = math.prod(2 * half + 1 for half in others)
    modes = (row + 1) // 2 + row * last
    cost = estimate_cost(problem, settings, modes)
    times, points = len(settings.times or ()), math.prod(settings.ny or ())
    density = 8.0 * times * points * (1 + (0 if settings.marginal_only else cost.nodes))
    share = cost.field_bytes / min(ranks, modes)
    spilled = share if to_file and share > HELD_BYTES else 0
    held = share - spilled + (0 if to_file else density)
    tables = _BYTES_PER_WAVENUMBER * modes + 48.0 * times * points + 60.0 * (settings.nt or 0)
    packs = math.ceil(modes / (LANES if settings.engine == "simd" else 1))
    return Needs(
        nodes=cost.nodes,
        wavenumbers=modes,
        unknowns=cost.nodes * modes,
        core_seconds=cost.seconds,
        bytes_per_rank=cost.work_bytes + held + tables + min(6 * BLOCK_BYTES, 6 * density),
        file_bytes=density + 40.0 * times * modes + 5e4,
        scratch_bytes=spilled * min(ranks, modes),
        # Every rank also solves p = 0, so with four packs each it spends four fifths of its time well.
        useful_ranks=max(1, min(packs // 4, math.ceil(cost.seconds))),
    )


def ranks_per_mode(problem: Problem, settings: Options, wanted: Needs, ranks: int) -> int:
    """Groups are formed unasked only where ranks would stand idle."""
    worthwhile = settings.engine == "petsc" and len(problem.x) > 1 and wanted.nodes >= _LEAST_SHARED_NODES
    return settings.ranks_per_mode or (max(1, ranks // (wanted.wavenumbers + 1)) if worthwhile and settings.np else 1)


def refuse_if_too_large(wanted: Needs, team: Team, output: Output | None) -> None:
    """It is collective."""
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
    limits = [math.inf]
    try:
        limits += [1024 * int(line.split()[1]) for line in _lines("/proc/meminfo") if line.startswith("MemAvailable")]
        for _, controllers, group in (line.split(":", 2) for line in _lines("/proc/self/cgroup")):
            top, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            folder = Path("/sys/fs/cgroup", top, group.lstrip("/"))
            files = [parent / name for parent in (folder, *folder.parents) if (parent / name).is_file()]
            limits += [int(text) for file in files if (text := file.read_text().strip()).isdigit()]
    except OSError:
        pass  # not Linux
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(min(limits) / ranks_here, math.inf if own == resource.RLIM_INFINITY else own)


def _lines(path: str) -> list[str]:
    return Path(path).read_text().splitlines()


def readable(size: float) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"
