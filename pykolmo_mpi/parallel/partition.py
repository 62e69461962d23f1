"""Who solves which wavenumbers, and who writes which nodes."""

import numpy as np


def dealt_to(places: np.ndarray, ranks: int) -> np.ndarray:
    """The rank of each wavenumber, from its place in a list that runs from small p to large.

    Cost changes smoothly with p, so dealing to and fro evens the load.
    """
    turn = places % (2 * ranks)
    return np.where(turn < ranks, turn, 2 * ranks - 1 - turn)


def slabs(count: int, ranks: int) -> list[range]:
    """Divide range(count) into one contiguous range for each rank, as evenly as possible."""
    return [range(count * rank // ranks, count * (rank + 1) // ranks) for rank in range(ranks)]
