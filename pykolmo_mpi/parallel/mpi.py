"""A team of MPI ranks."""

import pickle
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError, describe, exit_status
from .team import Team

T = TypeVar("T")

_GRACE_SECONDS = 3.0  # how long a failed rank waits for the others before it ends the job


class MpiTeam(Team):
    def __init__(self, comm: Any) -> None:
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._given = comm
        self.comm = comm.Dup()
        # Failures travel on a communicator of their own: the others may be inside a collective on `comm`.
        self._alarm = comm.Dup()

    def allgather(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def broadcast(self, value: T) -> T:
        return self.comm.bcast(value)

    def exchange(self, outgoing: Sequence[np.ndarray], shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
        sent = np.concatenate([part.ravel() for part in outgoing])
        sizes = [int(np.prod(shape)) for shape in shapes]
        received = np.empty(sum(sizes), dtype=sent.dtype)
        self.comm.Alltoallv([sent, [part.size for part in outgoing]], [received, sizes])
        parts = np.split(received, np.cumsum(sizes)[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def funnel(self, value: T) -> Iterator[T]:
        if self.rank:
            self.comm.ssend(value, dest=0)
            return
        yield value
        for source in range(1, self.size):
            yield self.comm.recv(source=source)

    @contextmanager
    def together(self, on_abort: Callable[[], None] | None = None) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._await_others(error, on_abort)
            self._alarm.allgather(_portable(error, self.rank))
            raise
        self._alarm.Ibarrier().Wait()
        for failure in self._alarm.allgather(None):
            if failure is not None:
                raise failure

    def _await_others(self, error: BaseException, on_abort: Callable[[], None] | None) -> None:
        arrived = self._alarm.Ibarrier()
        # Staggered, so that of several failed ranks only the lowest speaks.
        deadline = time.monotonic() + _GRACE_SECONDS + 0.5 * min(self.rank, 8)
        while not arrived.Test():
            if time.monotonic() > deadline:
                if on_abort:
                    on_abort()
                print(f"pykolmo: error: on rank {self.rank}: {describe(error)}", file=sys.stderr, flush=True)
                MPI.COMM_WORLD.Abort(exit_status(error))
            time.sleep(0.002)

    def library_communicator(self) -> Any:
        # Ranks outside the team may never get here, so PETSc must not wait for the whole world.
        return None if self.size == MPI.COMM_WORLD.Get_size() else self._given.Dup()

    def close(self) -> None:
        self.comm.Free()
        self._alarm.Free()


def _portable(error: BaseException, rank: int) -> BaseException:
    """The error as the other ranks should raise it."""
    if isinstance(error, InputError | KeyboardInterrupt):
        return pickle.loads(pickle.dumps(error))
    return SolverError(f"on rank {rank}: {describe(error)}")
