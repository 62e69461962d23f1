"""Starts MPI as the launcher calls for, and gives the team that this process belongs to."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..errors import InputError, SolverError, brief, message
from .launchers import SRUN, Launch, launch
from .library import cannot_reach_launcher, mpi_library, srun_mpi
from .threads import default_to_one_thread

if TYPE_CHECKING:
    from .sentinel import Sentinel
    from .team import Team

__all__ = ["as_command", "default_to_one_thread", "launch", "mpi_library", "open_team", "start_mpi", "starting_mpi"]

# What would make an MPI library look for a launcher, apart from its own settings.
_OF_LAUNCHERS, _OF_PMIX_ITSELF = ("SLURM_", "PMI_", "PMIX_"), ("PMIX_MCA_", "PMIX_INSTALL_PREFIX", "PMIX_PREFIX")
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
# How long to wait for the other ranks to start. They all load Python from one file system, so it grows with them.
_START_VARIABLE, _START_SECONDS, _START_SECONDS_PER_RANK = "PYKOLMO_START_SECONDS", 40, 0.5
_command: list[ExitStack] = []  # module state, as MPI belongs to the process


@contextmanager
def as_command() -> Iterator[None]:
    """Around a whole command: no other code in this process will want MPI. Once it starts, the ranks fail together."""
    with ExitStack() as stack:
        _command[:] = [stack]
        yield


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
    if not hasattr(comm, "Dup"):
        raise InputError(f"comm must be an mpi4py communicator, not {brief(comm)}; start the ranks with mpirun")
    from .mpi import MpiTeam

    team = MpiTeam(comm)
    try:
        with team.together():  # so that no failure, wherever it happens, leaves a rank waiting
            yield team
    finally:
        team.close()


def start_mpi() -> Any:
    """Return the module mpi4py.MPI. Raises ImportError or RuntimeError if it cannot be loaded."""
    with starting_mpi():
        return import_module("mpi4py.MPI")


@contextmanager
def starting_mpi() -> Iterator[None]:
    """Around anything that may start MPI. A process with no peers to reach is kept from looking for a launcher.

    If it is a command, Open MPI is also spared its daemon and its search for networks.
    """
    started = launch()
    alone = started.launcher in ("", SRUN) if started.size == 1 else cannot_reach_launcher()
    names = [name for name in os.environ if alone and name.startswith(_OF_LAUNCHERS)]
    hidden = {name: os.environ.pop(name) for name in names if not name.startswith(_OF_PMIX_ITSELF)}
    added = {name: value for name, value in _ALONE.items() if alone and _command and name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        os.environ.update(hidden)


def _world() -> Any:
    started = launch()
    if not (mpi := sys.modules.get("mpi4py.MPI")):
        if started.size == 1:
            return None
        mpi = _join(started)
    if mpi.COMM_WORLD.Get_size() == 1 and (started.size > 1 or started.rank):
        raise _mismatch(started)
    return mpi.COMM_WORLD


def _join(started: Launch) -> Any:
    """Starts MPI among the launcher's processes."""
    if cannot_reach_launcher():
        raise _mismatch(started)
    sentinel = _post_sentinel(started) if started.launcher == SRUN and mpi_library() else None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{_describe(started)}, but mpi4py cannot be loaded ({error}). "
            "Install pykolmo_mpi with its mpi extra, or run without a launcher"
        ) from error
    world = MPI.COMM_WORLD
    if started.launcher == SRUN:
        following = (world.rank + 1) % world.size
        address = world.allgather(sentinel and sentinel.address)[following]
        if sentinel:
            lost = f"rank {following} has crashed or was killed, perhaps for lack of memory, so the others must end"
            sentinel.watch(address or sentinel.address, message(SolverError(lost)))
    if _command:
        from .mpi import MpiTeam

        team = MpiTeam(world)
        _command[0].enter_context(team.together())
        if any(team.allgather(team.broadcast(sys.argv[1:]) != sys.argv[1:])):
            raise InputError(
                f"{_describe(started)}, which share one run, but their arguments differ. "
                "Start separate runs separately, as with srun -n 1 for each"
            )
    return MPI


def _post_sentinel(started: Launch) -> "Sentinel | None":
    from .sentinel import Sentinel

    seconds = os.environ.get(_START_VARIABLE) or str(int(_START_SECONDS + _START_SECONDS_PER_RANK * started.size))
    if not (seconds.isdecimal() and int(seconds)):
        raise InputError(f"{_START_VARIABLE} must be a whole number of seconds, 1 or more, not {seconds!r}")
    late = (
        f"rank {started.rank} has waited {seconds} s for the other ranks to start. One of them has failed, or does "
        f"not run pykolmo. If they are only slow, set {_START_VARIABLE} higher"
    )
    aborted = f"MPI did not start, which it can do only once in each srun. {_advice(started)}"
    with suppress(OSError, ValueError):  # an embedded Python may have no program to start
        return Sentinel(int(seconds), message(SolverError(late)), "" if started.rank else message(SolverError(aborted)))
    return None


def _mismatch(started: Launch) -> InputError:
    return InputError(
        f"{_describe(started)}, but each is alone in {mpi_library()}, which mpi4py uses. {_advice(started)}"
    )


def _describe(started: Launch) -> str:
    return f"{started.launcher} started {started.size or 'several'} processes"


def _advice(started: Launch) -> str:
    ways = [f"srun --mpi={srun_mpi() or 'pmix (or pmi2)'}", "the MPI library's own mpirun"]
    return "Start with " + ", or with ".join(ways if started.launcher == SRUN else reversed(ways))
