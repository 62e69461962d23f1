"""Who solves which wavenumbers, and who writes which nodes."""

import numpy as np


def deal(count: int, ranks: int) -> list[np.ndarray]:
    """Each rank's wavenumbers, by position in the list.

    Cost changes smoothly with p, so dealing to and fro evens the load. Every rank solves p = 0, for
    it sets the scale of the errors; rank 0 keeps it, as an extra.
    """
    turn = np.arange(count - 1) % (2 * ranks)
    owner = np.append(0, np.where(turn < ranks, ranks - 1 - turn, turn - ranks))
    return [np.flatnonzero(owner == rank) for rank in range(ranks)]


def slabs(count: int, ranks: int) -> list[range]:
    return [range(count * rank // ranks, count * (rank + 1) // ranks) for rank in range(ranks)]
