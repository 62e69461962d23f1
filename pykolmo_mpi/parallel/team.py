"""The ranks that share a solve. `Team` is the team of one, which needs no MPI."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Team:
    """The ranks that share a computation. This class is the team of one, and `MpiTeam` overrides it for several.

    Every method but `heed` is collective: all ranks must call it, in the same order. Code that may fail on only
    some ranks belongs inside `together`, so that no rank is left waiting.

    Attributes
    ----------
    rank, size : int
        This process's number, from 0, and the number of processes.
    """

    rank = 0
    size = 1
    comm: Any = None  # the mpi4py communicator, if there is one

    def allgather(self, value: T) -> list[T]:
        """Return every rank's `value`, in the order of the ranks. Values travel by pickling."""
        return [value]

    def broadcast(self, value: T, source: int = 0) -> T:
        """Return the `value` of rank `source` on every rank."""
        return value

    def exchange(self, outgoing: Sequence[np.ndarray], shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
        """Sends outgoing[r] to rank r, and returns the array of shapes[r] that rank r sent here."""
        return [outgoing[0].reshape(shapes[0])]

    def funnel(self, value: T) -> Iterator[T]:
        """Yield every rank's `value` on rank 0, one at a time to bound memory, and nothing on the others.

        Every rank must exhaust the iterator, for it is iterating that sends and receives.
        """
        yield value

    @contextmanager
    def together(self, on_abort: Callable[[], None] | None = None) -> Iterator[None]:
        """Run a block so that, if it raises on any rank, it raises on all.

        If the other ranks do not reach the end of the block within some seconds, the failed rank calls
        `on_abort`, prints its error, and aborts the whole job.
        """
        yield

    def heed(self) -> None:
        """Within `together`, raise if another rank has failed. Call it now and then in long work; it never waits."""

    def split(self, size: int) -> "Team":
        """Divide the team into groups of `size` neighbours, and return this rank's. The last takes any left over."""
        return Team()

    def concatenate(self, part: np.ndarray, sizes: Sequence[int], whole: np.ndarray) -> None:
        """Fill `whole` with every rank's one-dimensional `part`, end to end. `sizes` lists their lengths."""
        whole[:] = part

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Return the sum of every rank's `values`, which is the same on all of them to the last bit."""
        return values

    def on_root(self, task: Callable[[], T]) -> T:
        """Runs `task` on rank 0 alone. All ranks get its value, or its error."""
        value: Any = None
        with self.together():
            if self.rank == 0:
                value = task()
        return self.broadcast(value)

    def library_communicator(self) -> Any:
        """The communicator on which to start PETSc; None for its default."""
        return None

    def close(self) -> None:
        """Frees the team's communicators."""
