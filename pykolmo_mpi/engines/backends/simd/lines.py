"""L taken apart for the kernel: one matrix of lines for each band, and the mixed terms that are left."""

import math

import numpy as np
import scipy.sparse as sparse

from ....system.hops import Hops
from ....system.linear_system import Band, LinearSystem
from ....system.matrices import entry_rows, slots_of
from .kernel import HopPlaces, Matrix


class Lines:
    """Made for one pattern of L, and used for every matrix with that pattern."""

    def __init__(self, system: LinearSystem, operator: sparse.csr_matrix) -> None:
        self.system, self._starts, self._columns = system, operator.indptr, operator.indices
        rows = entry_rows(operator)
        self._diagonal = np.flatnonzero(rows == self._columns).astype(np.int32)
        self._mixed = np.ones(len(rows), dtype=bool)
        self._bands, self._hops, self._places = [], np.zeros(0), dict[tuple, list[HopPlaces]]()
        self._acting = [k for k, band in enumerate(system.bands) if band.reach] or [0]
        for k, band in ((k, system.bands[k]) for k in self._acting):
            stride = math.prod(later.size for later in system.bands[k + 1 :])
            shift = self._columns // stride % band.size - rows // stride % band.size
            source = np.flatnonzero(self._columns - rows == shift * stride)
            self._mixed[source] = False
            starts, diagonal, columns = _line_pattern(band, stride, system.size)
            target = slots_of(starts, columns, rows[source], self._columns[source])
            empty = Matrix(starts, diagonal, columns, np.zeros(0))
            self._bands.append((empty, source.astype(np.int32), target.astype(np.int32)))

    def fits(self, system: LinearSystem, operator: sparse.csr_matrix) -> bool:
        shared = operator.indices is self._columns or operator.indices.ctypes.data == self._columns.ctypes.data
        return system is self.system and (shared or np.array_equal(operator.indices, self._columns))

    def hop_places(self, hops: Hops, blends: tuple[tuple[float, float], ...] = ()) -> list[HopPlaces]:
        """For a `blend` with each of these weights, and then for each band. The bands share a hop that goes nowhere."""
        if self._hops is not hops.targets:
            self._hops, self._places = hops.targets, {}
        if blends not in self._places:
            shape = [band.size for band in self.system.bands]
            moved = np.not_equal(np.unravel_index(hops.targets, shape), np.unravel_index(hops.sources, shape))
            count, whole = moved.sum(axis=0), Matrix(self._starts, self._diagonal, self._columns, np.zeros(0))
            own = [np.where(count, moved[k] & (count == 1), 1 / len(self._bands)) for k in self._acting]
            self._places[blends] = [HopPlaces(hops, of_all + mixed * (count > 1), whole) for of_all, mixed in blends]
            self._places[blends] += [
                HopPlaces(hops, *pair) for pair in zip(own, (band[0] for band in self._bands), strict=True)
            ]
        return self._places[blends]

    def blend(self, operator: sparse.csr_matrix, parts: list[Matrix], whole: float, mixed: float) -> Matrix:
        """A sum of the whole operator, and of its mixed terms: what is left without its `parts` along the bands."""
        values = operator.data
        if mixed:
            values = whole * values
            np.multiply(operator.data, whole + mixed, out=values, where=self._mixed)
            left = operator.data[self._diagonal] - sum(part.values[part.indices[1]] for part in parts)
            values[self._diagonal] += mixed * left
        return Matrix(self._starts, self._diagonal, self._columns, values)

    def along_bands(self, operator: sparse.csr_matrix) -> list[Matrix]:
        """With two bands, each gets the diagonal that makes it conserve mass, and half of the killing."""
        weights, parts = self.system.weights, []
        growth = operator.T @ weights / 2 if len(self._bands) > 1 else None
        for empty, source, target in self._bands:
            starts, diagonal, columns = empty.indices
            values = np.zeros(len(columns))
            values[target] = operator.data[source]
            if growth is not None:
                values[diagonal] = 0
                outflow = np.bincount(columns, np.repeat(weights, np.diff(starts)) * values, self.system.size)
                values[diagonal] = (growth - outflow) / weights
            parts.append(empty.with_values(values))
        return parts


def _line_pattern(band: Band, stride: int, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The band of every line. A periodic line's factors also fill its last rows and columns."""
    n, reach = band.size, band.reach
    index = np.arange(n)
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, n)
    border = np.zeros(n, dtype=int)
    if band.periodic:
        low[-reach:] = 0
        border = n - np.maximum(high, n - reach)
    place = np.arange(size) // stride % n
    counts = (high - low + border)[place]
    starts = np.append(0, np.cumsum(counts))
    row = np.repeat(np.arange(size), counts)
    slot, here = np.arange(starts[-1]) - starts[row], place[row]
    there = np.where(slot < (high - low)[here], low[here] + slot, n - counts[row] + slot)
    columns = row + (there - here) * stride
    return starts.astype(np.int32), np.flatnonzero(columns == row).astype(np.int32), columns.astype(np.int32)
