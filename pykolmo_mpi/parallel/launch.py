"""How this process was started, and so which team it belongs to."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError
from .library import mpi_library

if TYPE_CHECKING:
    from .team import Team

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# A batch script has SLURM_NTASKS too, but only a step of srun has SLURM_STEP_NUM_TASKS.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (the mpiexec of MPICH or Intel MPI, or srun)", "PMI_SIZE", "PMI_RANK"),
    ("SLURM's srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
_claimed: list[bool] = []  # module state, as MPI belongs to the process


class Launch(NamedTuple):
    """The launcher's name, which is empty if there is none, the number of processes, and this one's rank."""

    launcher: str
    size: int
    rank: int


def launch() -> Launch:
    """Read from the environment how this process was started, without loading MPI."""
    for launcher, size, rank in _LAUNCHERS:
        if os.environ.get(size, "").isdigit() and os.environ.get(rank, "").isdigit():
            return Launch(launcher, int(os.environ[size]), int(os.environ[rank]))
    return Launch("", 1, 0)


@contextmanager
def open_team(comm: Any = None) -> Iterator["Team"]:
    """Yield the team of the communicator `comm`, or else of all launched ranks. A serial run does not load MPI.

    The block runs inside `Team.together`. Raises InputError if a launcher started several processes but mpi4py is
    missing, or belongs to another MPI library.
    """
    from .team import Team

    comm = _world() if comm is None else comm
    if comm is None:
        yield Team()
        return
    from .mpi import MpiTeam

    team = MpiTeam(comm)
    try:
        with team.together():  # so that no failure, wherever it happens, leaves a rank waiting
            yield team
    finally:
        team.close()


def _world() -> Any:
    started = launch()
    if started.size == 1 and "PMIX_RANK" not in os.environ and "mpi4py.MPI" not in sys.modules:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if started.size == 1:
            return None
        raise InputError(
            f"{started.launcher} started {started.size} processes, but mpi4py cannot be loaded ({error}). "
            "Install pykolmo_mpi with its mpi extra, or run without a launcher"
        ) from None
    if started.size > 1 and MPI.COMM_WORLD.Get_size() == 1:
        raise InputError(
            f"{started.launcher} started {started.size} processes, but each is alone in {mpi_library()}, "
            "which mpi4py uses. Start with that library's own mpirun, or with srun --mpi=pmix (or pmi2)"
        )
    return MPI.COMM_WORLD


def claim_process() -> None:
    """For a command: no other code in this process will want MPI."""
    _claimed.append(True)


@contextmanager
def starting_mpi() -> Iterator[None]:
    """Around a library's start of MPI. A serial command spares Open MPI its daemon and its search for networks."""
    alone = _claimed and not launch().launcher and "PMIX_RANK" not in os.environ
    added = {name: value for name, value in _ALONE.items() if alone and name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def default_to_one_thread() -> None:
    """Before NumPy loads: the ranks fill the cores, so a thread pool in each would only fight them."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
