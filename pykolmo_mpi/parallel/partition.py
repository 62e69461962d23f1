"""Who solves which wavenumbers, and who writes which nodes."""

import numpy as np


def deal(count: int, ranks: int) -> list[np.ndarray]:
    """Each rank's wavenumbers, by position in a list that runs from small p to large.

    Cost changes smoothly with p, so dealing to and fro evens the load.
    """
    turn = np.arange(count) % (2 * ranks)
    owner = np.where(turn < ranks, turn, 2 * ranks - 1 - turn)
    return [np.flatnonzero(owner == rank) for rank in range(ranks)]


def slabs(count: int, ranks: int) -> list[range]:
    """Divide range(count) into one contiguous range for each rank, as evenly as possible."""
    return [range(count * rank // ranks, count * (rank + 1) // ranks) for rank in range(ranks)]
