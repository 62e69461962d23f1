"""L taken apart for the kernel: one matrix of lines for each band, and the mixed terms that are left."""

import math

import numpy as np
import scipy.sparse as sparse

from ....system.hops import Hops
from ....system.linear_system import Band, LinearSystem
from ....system.matrices import entry_rows, slots_of
from .kernel import KernelHops, Matrix


class Lines:
    """Made for one pattern of L, and used for every matrix with that pattern."""

    def __init__(self, system: LinearSystem, operator: sparse.csr_matrix) -> None:
        self.system, self._starts, self._columns = system, operator.indptr, operator.indices
        rows = entry_rows(operator)
        self._diagonal = np.flatnonzero(rows == self._columns).astype(np.int32)
        self._mixed = np.ones(len(rows), dtype=bool)
        self._bands, self._hop_slots = [], (np.zeros(0),) * 2
        for k, band in [pair for pair in enumerate(system.bands) if pair[1].reach] or [(0, system.bands[0])]:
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

    def placed(self, hops: Hops) -> KernelHops:
        """The hops of a system with one band."""
        if self._hop_slots[0] is not hops.targets:
            starts, _, columns = self._bands[0][0].indices
            self._hop_slots = hops.targets, slots_of(starts, columns, hops.targets, hops.sources)
        return KernelHops(hops, self._hop_slots[1])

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
