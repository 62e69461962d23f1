"""Which launcher started this process. It is read from the environment, without loading MPI."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

SRUN = "SLURM's srun"

# Each name, with the variables that hold the number of processes (if any does) and the rank.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("Flux", "FLUX_JOB_SIZE", "FLUX_TASK_RANK"),
    ("the mpiexec of MPICH or Intel MPI", "", "PMI_ID"),
    ("a PMI launcher (such as the mpiexec of MPICH or Intel MPI)", "PMI_SIZE", "PMI_RANK"),
    ("the mpiexec of PALS", "", "PALS_RANKID"),
    ("aprun", "", "ALPS_APP_PE"),
    ("a PMIx launcher", "", "PMIX_RANK"),
)
_NEVER_FROM_SRUN = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "FLUX_TASK_RANK", "PMI_ID", "MPI_LOCALNRANKS")
# A batch script has SLURM_NTASKS too, but only a step of srun has this.
_STEP_SIZE = "SLURM_STEP_NUM_TASKS"


class Launch(NamedTuple):
    """The launcher's name, the number of processes, which is 0 if only MPI can tell, and this one's rank."""

    launcher: str = ""
    size: int = 1
    rank: int = 0


def launch() -> Launch:
    """Return how this process was started. The launcher's name is empty if there is none."""
    if (step := _read(SRUN, _STEP_SIZE, "SLURM_PROCID")) and not _launched_within_step():
        return Launch() if step.size > 1 and _only_inherits_step() else step
    return next(filter(None, (_read(*row) for row in _LAUNCHERS)), Launch())


def _read(launcher: str, size_variable: str, rank_variable: str) -> Launch | None:
    size, rank = os.environ.get(size_variable, "") if size_variable else "0", os.environ.get(rank_variable, "")
    return Launch(launcher, int(size), int(rank)) if size.isdecimal() and rank.isdecimal() else None


def _launched_within_step() -> bool:
    """Whether another launcher stands between srun and this process. Many start their daemons with srun."""
    return (
        any(name in os.environ for name in _NEVER_FROM_SRUN)
        or ("PMI_FD" in os.environ and "PMI_JOBID" not in os.environ)
        or not os.environ.get("PMIX_NAMESPACE", "slurm").startswith("slurm")
    )


@cache
def _only_inherits_step() -> bool:
    """Whether the step's other tasks do not run this command, although its variables are set.

    After `srun --pty bash`, only one task hears what is typed. A batch job that is submitted there gets its variables.
    """
    if hasattr(sys, "ps1") and os.isatty(0):  # Python's own prompt
        return True
    # A command that has been detached from its shell no longer descends from the task.
    for process in (*_ancestry(), Path("/proc", os.environ.get("SLURM_TASK_PID", "self"))):
        with suppress(OSError):
            words = (process / "cmdline").read_text(errors="replace").rstrip("\0 ").split("\0")
            if words[0].startswith("slurmstepd") and words[-1].endswith((".batch]", ".interactive]")):
                return True
            if _reads_a_terminal(process, words) and _STEP_SIZE.encode() in (process / "environ").read_bytes():
                return True
    return False


def _ancestry() -> Iterator[Path]:
    """The folders in /proc of this process, its parent, and so on, as far as they can be read."""
    pid = os.getpid()
    with suppress(OSError):
        while pid:
            yield (process := Path(f"/proc/{pid}"))
            pid = int((process / "stat").read_bytes().rpartition(b")")[2].split()[1])


def _reads_a_terminal(process: Path, words: list[str]) -> bool:
    """Whether a program takes its commands from a terminal, having been given no script and no text to run."""
    pairs = zip(words, words[1:], strict=False)
    only_options = all(word.startswith("-") or before in ("--rcfile", "--init-file") for before, word in pairs)
    return only_options and os.readlink(process / "fd/0").startswith("/dev/pts/")
