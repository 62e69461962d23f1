"""The memory that this process may use: its share of its node's, and of its job's."""

import math
import os
import resource
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Limit(NamedTuple):
    """The size that one rank may reach, and what sets it, as a clause."""

    bytes: float
    reason: str


def peak_memory() -> int:
    """The largest resident size that this process has had, in bytes."""
    # Linux's ru_maxrss begins at the size of the parent process.
    return _kilobytes("/proc/self/status", "VmHWM") or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def memory_limit(ranks_here: int, loaded: float) -> Limit:
    """The least limit on each of so many ranks on this node. They hold `loaded` bytes each, which are not free."""
    own = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(
        Limit((_kilobytes("/proc/meminfo", "MemAvailable") or math.inf) / ranks_here + loaded, "is free"),
        Limit(min(_cgroup_limit(), _slurm_limit(ranks_here)) / ranks_here, "is the job's limit"),
        Limit(math.inf if own == resource.RLIM_INFINITY else own, "is allowed by ulimit -v"),
    )


def _slurm_limit(ranks_here: int) -> float:
    """What the job was granted on this node. A site may enforce it by polling, with no control group."""

    def number(name: str) -> float:
        text = os.environ.get(name, "")
        return int(text) if text.isdigit() and int(text) else math.inf  # --mem=0 asks for the whole node

    # Under mpirun, the count of CPUs may be that of its own daemon's step, or of another node.
    by_cpu = number("SLURM_MEM_PER_CPU") * max(number("SLURM_CPUS_ON_NODE"), ranks_here)
    return 2**20 * min(number("SLURM_MEM_PER_NODE"), by_cpu) if "SLURM_JOB_ID" in os.environ else math.inf


@cache
def _cgroup_limit() -> float:
    """The least memory limit of this process's control groups."""
    limits = [math.inf]
    with suppress(OSError):
        for _, controllers, group in (line.split(":", 2) for line in _lines("/proc/self/cgroup")):
            top, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            folder = Path("/sys/fs/cgroup", top, group.lstrip("/"))
            files = [parent / name for parent in (folder, *folder.parents) if (parent / name).is_file()]
            limits += [int(text) for file in files if (text := file.read_text().strip()).isdigit()]
    return min(limits)


def _kilobytes(path: str, key: str) -> int | None:
    """A size in one of Linux's tables, in bytes."""
    with suppress(OSError):
        return next((1024 * int(line.split()[1]) for line in _lines(path) if line.startswith(f"{key}:")), None)
    return None


def _lines(path: str) -> list[str]:
    return Path(path).read_text().splitlines()
