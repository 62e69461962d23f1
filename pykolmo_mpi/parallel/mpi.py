"""A team of MPI ranks."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from ..errors import InputError, SolverError, Stopped, Unstable, describe, exit_status, message
from .team import Team

T = TypeVar("T")

_GRACE_SECONDS = 3.0  # how long a failed rank waits for the others before it ends the job
_STOP_GRACE_SECONDS = 30.0  # nothing is wrong then: the others may be in a long factorisation


class _Elsewhere(Exception):
    """Another rank has failed, and will say why."""


class MpiTeam(Team):
    """The ranks of an mpi4py communicator. It works on duplicates, so the caller's own messages are undisturbed."""

    def __init__(self, comm: Any) -> None:
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self._given = comm
        self.comm = comm.Dup()
        # Failures travel on a communicator of their own: the others may be inside a collective on `comm`.
        self._alarm = comm.Dup()
        self._agreed: BaseException | None = None

    def allgather(self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def broadcast(self, value: T, source: int = 0) -> T:
        return self.comm.bcast(value, source)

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

    def concatenate(self, part: np.ndarray, sizes: Sequence[int], whole: np.ndarray) -> None:
        self.comm.Allgatherv(part, [whole, list(sizes)])

    def sum(self, values: np.ndarray) -> np.ndarray:
        total = np.empty(values.shape, dtype=values.dtype)
        # MPI does not promise that Allreduce rounds alike on all ranks, and they branch on the result.
        self.comm.Reduce(np.ascontiguousarray(values), total, MPI.LOR if values.dtype == bool else MPI.SUM)
        self.comm.Bcast(total)
        return total

    def split(self, size: int) -> Team:
        if size == 1:
            return Team()
        comm = self.comm.Split(min(self.rank // size, self.size // size - 1), self.rank)
        group = MpiTeam(comm)
        comm.Free()
        return group

    def heed(self) -> None:
        if self._alarm.Iprobe():
            raise _Elsewhere

    @contextmanager
    def together(self, on_abort: Callable[[], None] | None = None) -> Iterator[None]:
        error = None
        try:
            yield
        except BaseException as raised:
            if self._is_agreed(raised):
                raise
            error = raised
        # Each rank that leaves early tells a few others, who pass it on: all hear within log(size) hops.
        hops = [2**k for k in range((self.size - 1).bit_length())]
        told = [self._alarm.isend(None, (self.rank + hop) % self.size) for hop in hops] if error else []
        arrived = self._alarm.Ibarrier()
        if error is None or isinstance(error, _Elsewhere):
            arrived.Wait()
        else:
            self._wait_or_abort(arrived, error, on_abort)
        failures = self._alarm.allgather(error and _portable(error, self.rank))
        for source in ((self.rank - hop) % self.size for hop in hops):
            if failures[source]:
                self._alarm.recv(source=source)
        MPI.Request.waitall(told)
        # A failure counts for more than a stop, and a stop for more than the mere news of one.
        ranked = sorted(filter(None, failures), key=lambda e: (isinstance(e, _Elsewhere), isinstance(e, Stopped)))
        if ranked:
            self._agreed = error if error and not isinstance(error, _Elsewhere | Stopped) else ranked[0]
            raise self._agreed

    def _is_agreed(self, error: BaseException | None) -> bool:
        """Whether all ranks are raising this already, from an inner block, perhaps in other words."""
        while error is not None and error is not self._agreed:
            error = error.__context__
        return error is not None

    def _wait_or_abort(self, arrived: Any, error: BaseException, on_abort: Callable[[], None] | None) -> None:
        grace = _STOP_GRACE_SECONDS if isinstance(error, Stopped) else _GRACE_SECONDS
        # Staggered, so that of several failed ranks only the lowest speaks.
        deadline = time.monotonic() + grace + 0.5 * min(self.rank, 8)
        while not arrived.Test():
            if time.monotonic() > deadline:
                if on_abort:
                    on_abort()
                print(message(error, f"on rank {self.rank}: "), file=sys.stderr, flush=True)
                time.sleep(0.2)  # once it hears of the abort, a launcher may drop what it has not yet passed on
                MPI.COMM_WORLD.Abort(exit_status(error))
                os._exit(exit_status(error))  # MPICH's Abort may return before the launcher has acted
            time.sleep(0.002)

    def library_communicator(self) -> Any:
        # Ranks outside the team may never get here, so PETSc must not wait for the whole world.
        return None if self.size == MPI.COMM_WORLD.Get_size() else self._given.Dup()

    def close(self) -> None:
        self.comm.Free()
        self._alarm.Free()


def _portable(error: BaseException, rank: int) -> BaseException:
    """The error as the other ranks should raise it."""
    if isinstance(error, InputError | Unstable | Stopped | KeyboardInterrupt | _Elsewhere):
        return error
    return SolverError(f"on rank {rank}: {describe(error)}")
