"""Differences on a grid of unit spacing. Weighted, their columns sum to zero, which is what conserves mass."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

# order: (first derivative, second derivative)
CENTRAL = {
    2: (np.array([-1, 0, 1]) / 2, np.array([1.0, -2, 1])),
    4: (np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12),
    6: (np.array([-1, 9, -45, 0, 45, -9, 1]) / 60, np.array([2, -27, 270, -490, 270, -27, 2]) / 180),
}


class Stencils(NamedTuple):
    weights: np.ndarray
    first: sparse.csr_matrix
    divergence: sparse.csr_matrix  # the first derivative of a flux that does not pass the ends
    second: sparse.csr_matrix  # with no flux through the ends


@lru_cache(maxsize=16)
def build(size: int, order: int, periodic: bool) -> Stencils:
    """The ends are of second order. Above order 2 they must be absorbing."""
    first, second = CENTRAL[order]
    weights = np.ones(size)
    if periodic:
        return Stencils(weights, _wrapped(size, first), _wrapped(size, first), _wrapped(size, second))
    weights[[0, -1]] = 0.5
    reach = order // 2
    slope, bend = np.tile(first, (size, 1)), np.tile(second, (size, 1))
    # Beyond an end, u counts as 0 in the first derivative and as odd in the second. That keeps the one
    # skew and the other symmetric, and so both stable.
    for row in range(1, reach):
        for column in range(1, reach - row + 1):
            bend[row, reach + column - row] -= second[reach - row - column]
        bend[-1 - row] = bend[row, ::-1]
    one_sided = slope.copy()
    one_sided[0] = np.eye(order + 1)[reach + 1] - np.eye(order + 1)[reach]
    one_sided[-1] = -one_sided[0, ::-1]
    return Stencils(weights, _matrix(one_sided), _matrix(_sealed(slope, -1)), _matrix(_sealed(bend, 1)))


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
