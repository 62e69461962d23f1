"""The wavenumbers, the y window that their step implies, and the inversion from one to the other.

    u(y) = (dp / 2 pi) sum_k v(p_k) exp(-i p_k y),   p_k = k dp in [-P, P], with half weight at the ends

u is real, so v(-p) is the conjugate of v(p), and only half of the lattice is solved.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sparse

from ..discretization.window import Window

# A probe lies this fraction of a step off the lattice, so that it sees mass that has wrapped round
# the window once, or any small number of times.
PROBE_OFFSET = (3 - math.sqrt(5)) / 2


class Lattice:
    """The wavenumbers to solve, one row each, from the smallest to the largest. The first is 0."""

    def __init__(self, windows: Sequence[Window]) -> None:
        self.windows = tuple(windows)
        self.shape = tuple(window.points for window in windows)
        counts = np.array([window.count for window in windows])
        steps = np.array([window.step for window in windows])
        index = np.indices(tuple(counts // 2 * 2 + 1)).reshape(len(counts), -1).T - counts // 2
        index = index[(index[:, -1] > 0) | ((index[:, -1] == 0) & (index[:, 0] >= 0))]
        self.index = index[np.argsort(((index / counts) ** 2).sum(axis=1), kind="stable")]
        self.wavenumbers = self.index * steps
        self.probes = PROBE_OFFSET * np.diag(steps)
        self._spread = self._spread_matrix(counts)

    def __len__(self) -> int:
        return len(self.index)

    def outermost(self, axis: int) -> np.ndarray:
        """Which wavenumbers are the last that are kept along one axis."""
        return np.abs(self.index[:, axis]) == self.windows[axis].count // 2

    def on_axis(self, axis: int) -> np.ndarray:
        """Which wavenumbers lie on one axis, from 0 upwards."""
        return np.abs(self.index).sum(axis=1) == self.index[:, axis]

    def sublattice(self, stride: int) -> np.ndarray:
        """Which wavenumbers lie on a coarser lattice."""
        return (self.index % stride == 0).all(axis=1)

    def around(self, chosen: np.ndarray, distance: int) -> np.ndarray:
        """Which wavenumbers are within `distance` steps of a chosen one, or of its negative."""
        half = np.abs(self.index).max(axis=0) + distance
        marked = np.zeros(2 * half + 1, dtype=bool)
        marked[tuple((half + self.index[chosen]).T)] = marked[tuple((half - self.index[chosen]).T)] = True
        for axis in range(marked.ndim):
            marked = np.any([np.roll(marked, shift, axis) for shift in range(-distance, distance + 1)], axis=0)
        return marked[tuple((half + self.index).T)]

    def invert(self, transforms: np.ndarray) -> np.ndarray:
        """From (wavenumber, column) to (column, y...)."""
        bins = (self._spread @ transforms).T.reshape(-1, *self.shape[:-1], self.shape[-1] // 2 + 1)
        return np.fft.irfftn(bins.conj(), s=self.shape, axes=range(1, len(self.shape) + 1))

    def _spread_matrix(self, counts: np.ndarray) -> sparse.csr_matrix:
        """Weights the transforms, moves them to the window, and puts them in the real FFT's bins."""
        index, last = self.index, self.index[:, -1]
        weights = np.where(2 * np.abs(index) == counts, 0.5, 1.0).prod(axis=1)
        # The real FFT supplies the conjugates, except in its first and last bins.
        weights[((last == 0) | (2 * last == self.shape[-1])) & index.any(axis=1)] *= 2
        weights *= math.prod(window.points / window.width for window in self.windows)
        shift = np.exp(-1j * self.wavenumbers @ [window.low for window in self.windows])
        bins = (*self.shape[:-1], self.shape[-1] // 2 + 1)
        rows = np.ravel_multi_index(tuple((index % self.shape).T), bins)
        return sparse.csr_matrix((weights * shift, (rows, np.arange(len(index)))), (math.prod(bins), len(index)))
