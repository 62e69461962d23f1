"""The ranks that share a solve. `Team` is the team of one, which needs no MPI."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Team:
    """Every method is collective: all ranks call it, in the same order."""

    rank = 0
    size = 1
    comm: Any = None  # the mpi4py communicator, if there is one

    def allgather(self, value: T) -> list[T]:
        return [value]

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value

    def exchange(self, outgoing: Sequence[np.ndarray], shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
        """Sends outgoing[r] to rank r, and returns the array of shapes[r] that rank r sent here."""
        return [outgoing[0].reshape(shapes[0])]

    def funnel(self, value: T) -> Iterator[T]:
        """On rank 0, every rank's value, one at a time; elsewhere, nothing."""
        yield value

    @contextmanager
    def together(self, on_abort: Callable[[], None] | None = None) -> Iterator[None]:
        """If the block raises on any rank, it raises on all. If the others cannot be told, all are ended."""
        yield

    def heed(self) -> None:
        """Not collective. Within `together`, raises if word has come that another rank has failed."""

    def split(self, size: int) -> "Team":
        """This rank's group of `size` neighbours; the last group takes any that are left over."""
        return Team()

    def concatenate(self, part: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
        """Every rank's part, end to end."""
        return part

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
