"""Differences on a grid of unit spacing. Weighted, their columns sum to zero, which is what conserves mass."""

from functools import lru_cache
from typing import Literal

import numpy as np
import scipy.sparse as sparse

# "divergence" is the first derivative of a flux. In it and in "second", no flux passes the ends.
# The last three are those of a CellAxis alone.
Kind = Literal["first", "divergence", "second", "up", "down", "wall"]

# order: (first derivative, second derivative)
CENTRAL = {
    2: (np.array([-1, 0, 1]) / 2, np.array([1.0, -2, 1])),
    4: (np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12),
    6: (np.array([-1, 9, -45, 0, 45, -9, 1]) / 60, np.array([2, -27, 270, -490, 270, -27, 2]) / 180),
}
_LARGEST_CACHED = 2**14  # nodes; small grids are built over and over, and large ones would hoard memory


def weights(size: int, periodic: bool) -> np.ndarray:
    values = np.ones(size)
    values[[0, -1]] = 1 if periodic else 0.5
    return values


def difference(kind: Kind, size: int, order: int, periodic: bool) -> sparse.csr_matrix:
    """The ends are of second order. Above order 2 they must be absorbing."""
    return (_cached if size <= _LARGEST_CACHED else _build)(kind, size, order, periodic)


def _build(kind: Kind, size: int, order: int, periodic: bool) -> sparse.csr_matrix:
    stencil, reach = CENTRAL[order][kind == "second"], order // 2
    if periodic:
        return _wrapped(size, stencil)
    band = np.tile(stencil, (size, 1))
    if kind == "first":
        band[0] = np.eye(order + 1)[reach + 1] - np.eye(order + 1)[reach]
        band[-1] = -band[0, ::-1]
        return _matrix(band)
    # Beyond an end, u counts as 0 in the first derivative and as odd in the second. That keeps the one
    # skew and the other symmetric, and so both stable.
    if kind == "divergence":
        return _matrix(_sealed(band, -1))
    for row in range(1, reach):
        for column in range(1, reach - row + 1):
            band[row, reach + column - row] -= stencil[reach - row - column]
        band[-1 - row] = band[row, ::-1]
    return _matrix(_sealed(band, 1))


_cached = lru_cache(maxsize=48)(_build)


def _sealed(band: np.ndarray, mirror: int) -> np.ndarray:
    """The end rows, of weight 1/2, take up whatever the other rows let out."""
    reach = band.shape[1] // 2
    rows = np.vstack([band[:reach], np.tile(band[reach], (reach + 1, 1))])
    for column in range(reach + 1):
        band[0, reach + column] = -2 * sum(rows[row, reach + column - row] for row in range(1, column + reach + 1))
    band[-1] = mirror * band[0, ::-1]
    return band


def _matrix(band: np.ndarray) -> sparse.csr_matrix:
    size, reach = len(band), band.shape[1] // 2
    columns = np.arange(size)[:, None] + np.arange(-reach, reach + 1)
    kept = (columns >= 0) & (columns < size) & (band != 0)
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    return sparse.csr_matrix((band[kept], columns[kept], starts), shape=(size, size))


def _wrapped(size: int, stencil: np.ndarray) -> sparse.csr_matrix:
    taps = np.flatnonzero(stencil)
    rows = np.repeat(np.arange(size), len(taps))
    columns = (rows + np.tile(taps - len(stencil) // 2, size)) % size
    return sparse.csr_matrix((np.tile(stencil[taps], size), (rows, columns)), shape=(size, size))
