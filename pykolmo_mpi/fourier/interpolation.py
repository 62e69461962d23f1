"""The transform between the wavenumbers that were solved. Wavenumbers are named by their index on the lattice.

What is interpolated is the logarithm, which is the cumulant function. It is far smoother than the transform: a place
in y only adds a linear term to it, and a normal law's is a parabola. Each node of x, and each output time, has its own.
Where two singular places in y beat against each other it is rough; the error shows that, and more are solved there.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sparse

_POINTS, _TIGHT = (6, 8), 1e-6  # in the stencil; the wider one needs more samples to begin with, and pays below this
_ROUNDING = 1e-15  # of p = 0; the logarithm of less is mere noise
_WIDEST_RATIO, _RATIO_FACTOR = 1.4, 1.3  # between the first samples: at most, and as 1 + factor * error^(1/8)
_OFF_CENTRE = 0.16  # of a piece. Equal gaps could not tell one place in y from another a stride's period away
_MOST_PIECES = 4  # of a gap in one round, for the error of a rough transform says little of what it needs
_LEAST_SAVING = 0.1  # the share of the wavenumbers that must be spared for interpolation to be worth its own cost


class Samples:
    """The rising `indices` that are solved. They begin with 0 and 1, and end with the lattice's last.

    The rest are interpolated from so many `points`. If few would be spared, all are solved.
    """

    def __init__(self, indices: np.ndarray, points: int = _POINTS[0]) -> None:
        count, self.points = int(indices[-1]) + 1, points
        sparing = points < len(indices) <= (1 - _LEAST_SAVING) * count
        self.indices, self.count = indices if sparing else np.arange(count), count
        self.gaps = np.flatnonzero(np.diff(self.indices) > 1)  # each by the position of the sample before it

    @staticmethod
    @lru_cache(maxsize=4)  # the runs that are compared, and the cost model, share them
    def first(count: int, error: float) -> "Samples":
        """Those to begin with, of `count` wavenumbers. A longer lattice keeps them, but for the last."""
        ratio, indices = min(1 + _RATIO_FACTOR * error ** (1 / 8), _WIDEST_RATIO), [0]
        while (following := max(indices[-1] + 1, round(indices[-1] * ratio))) * ratio**0.25 < count - 1:
            indices.append(following)
        return Samples(np.array([*indices, count - 1]), _POINTS[error < _TIGHT])

    def refined(self, errors: np.ndarray, allowed: float) -> "Samples":
        """With the gaps cut whose `errors` keep the sum above what is `allowed`. Any other can stay as it is."""
        rising = np.argsort(errors, kind="stable")
        failed = rising[~(np.cumsum(errors[rising]) <= allowed / 2)]
        # Each round is a pass through all the time steps, so a gap is cut at once into as many pieces as it will need.
        shortfalls = np.nan_to_num(errors[failed] * 4 * len(failed) / allowed, nan=np.inf)
        pieces, cuts = np.clip(np.ceil(shortfalls ** (1 / self.points)), 2, _MOST_PIECES), [self.indices]
        for gap, count in zip(self.gaps[failed].tolist(), pieces.astype(int).tolist(), strict=True):
            low, high = self.indices[gap : gap + 2]
            shares = (np.arange(1, count) - _OFF_CENTRE * (-1) ** np.arange(count - 1)) / count
            cuts.append(np.rint(low + shares * (high - low)) if high - low >= 2 * count else np.arange(low, high))
        return Samples(np.unique(np.concatenate(cuts)).astype(int), self.points)

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Roughly that of `values` over the whole lattice, from the samples along their last axis."""
        return (values * np.gradient(self.indices)).sum(axis=-1)

    def fill(self, values: np.ndarray, scale: np.ndarray | float, points: int | None = None) -> np.ndarray:
        """From `values` as (sample, column) to (wavenumber, column). A column's `scale` is that of p = 0."""
        if not len(self.gaps):
            return values
        weights = self._lagrange(self._skipped, self._around(points)) if points else self._weights
        filled = np.empty((self.count, values.shape[1]), dtype=values.dtype)
        logarithms, after = self._logarithms(values, scale), np.searchsorted(self.indices, self._skipped)
        filled[self.indices], filled[self._skipped] = values, _predict(weights, logarithms, after - 1, after)
        return filled

    def errors(self, values: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
        """As (gap, column), summed over each gap. Each sample beside it is left out, and predicted from the others.

        That overrates the error of a smooth transform some tenfold, and is about right for a rough one.
        """
        logarithms, (checked, weights) = self._logarithms(values, scale), self._leaving_out
        errors = np.zeros(values.shape)
        errors[checked] = np.abs(_predict(weights, logarithms, checked - 1, checked + 1) - values[checked])
        return np.maximum(errors[self.gaps], errors[self.gaps + 1]) * (np.diff(self.indices)[self.gaps, None] - 1)

    def _logarithms(self, values: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
        """The phase is unwrapped on the assumption that it turns across a gap at nearly its rate in the one before."""
        sizes = np.log(np.maximum(np.abs(values), _ROUNDING * scale + 1e-300))
        if not np.iscomplexobj(values):
            return sizes
        turns, widths = np.angle(values) / (2 * math.pi), np.diff(self.indices)
        for k, ratio in enumerate((widths[1:] / widths[:-1]).tolist(), start=2):
            turns[k] += np.rint(turns[k - 1] + ratio * (turns[k - 1] - turns[k - 2]) - turns[k])
        return sizes + 2j * math.pi * turns

    @cached_property
    def _skipped(self) -> np.ndarray:
        return np.delete(np.arange(self.count), self.indices)

    @cached_property
    def _weights(self) -> sparse.csr_matrix:
        return self._lagrange(self._skipped, self._around(self.points))

    def _around(self, points: int) -> np.ndarray:
        """The positions of the samples that are nearest to each skipped wavenumber."""
        first = np.searchsorted(self.indices, self._skipped) - points // 2
        return np.clip(first, 0, len(self.indices) - points)[:, None] + np.arange(points)

    @cached_property
    def _leaving_out(self) -> tuple[np.ndarray, sparse.csr_matrix]:
        """The positions of the samples beside a gap, but for the last; and the weights that predict them."""
        checked, points = np.union1d(self.gaps, self.gaps + 1), self.points
        checked = checked[checked < len(self.indices) - 1]
        stencils = np.clip(checked - points // 2, 0, len(self.indices) - points - 1)[:, None] + np.arange(points)
        return checked, self._lagrange(self.indices[checked], stencils + (stencils >= checked[:, None]))

    def _lagrange(self, places: np.ndarray, stencils: np.ndarray) -> sparse.csr_matrix:
        """In the barycentric form. A sparse product sums each column alike, whatever its neighbours."""
        nodes, points = self.indices[stencils].astype(float), stencils.shape[1]
        terms = places[:, None] - nodes
        for shift in range(1, points):
            terms *= nodes - nodes[:, np.arange(points) - shift]
        terms = 1 / terms / (1 / terms).sum(axis=1, keepdims=True)
        rows = terms.ravel(), stencils.ravel(), points * np.arange(len(places) + 1)
        return sparse.csr_matrix(rows, (len(places), len(self.indices)))


def _predict(weights: sparse.csr_matrix, logarithms: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where a column has sunk into its noise, the polynomial is wild. So it may not rise far above its neighbours."""
    found = (weights @ np.ascontiguousarray(logarithms).view(float)).view(logarithms.dtype)
    np.minimum(found.real, np.maximum(logarithms.real[before], logarithms.real[after]) + 1, out=found.real)
    return np.exp(found)
