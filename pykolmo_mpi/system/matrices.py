"""Sparse matrices that share one pattern.

A slab is some consecutive rows of a square matrix, with all its columns. `first` is the number of its first row.
"""

import numpy as np
import scipy.sparse as sparse

from ..parallel.scratch import scratch
from ..parallel.team import Team

_ROWS_AT_ONCE = 2**13  # whose entries then stay in the cache


def scaled(
    matrix: sparse.csr_matrix, rows: np.ndarray | None = None, columns: np.ndarray | None = None
) -> sparse.csr_matrix:
    """diag(rows) matrix diag(columns), with the pattern unchanged."""
    values = matrix.data
    if rows is not None:
        values = values * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        values = values * columns[matrix.indices]
    return with_values(matrix, values)


def with_values(matrix: sparse.csr_matrix, values: np.ndarray) -> sparse.csr_matrix:
    """Shares the indices of `matrix`."""
    twin = object.__new__(type(matrix))  # the constructor's checks would take longer than a small time step
    vars(twin).update(vars(matrix), data=values)
    return twin


def entry_rows(matrix: sparse.csr_matrix) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def diagonal_slots(matrix: sparse.csr_matrix, first: int = 0) -> np.ndarray:
    """Where a matrix or a slab stores its diagonal."""
    return np.flatnonzero(matrix.indices == entry_rows(matrix) + first)


def slab_of(matrix: sparse.csr_matrix, rows: range) -> sparse.csr_matrix:
    """Those rows of the matrix, unless it has no others."""
    if matrix.shape[0] == len(rows):
        return matrix
    starts = matrix.indptr[rows.start : rows.stop + 1]
    own = slice(starts[0], starts[-1])
    return sparse.csr_matrix((matrix.data[own], matrix.indices[own], starts - starts[0]), (len(rows), matrix.shape[1]))


def slots_of(starts: np.ndarray, columns: np.ndarray, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where compressed rows with sorted `columns` store the entries in these `rows` and `wanted` columns."""
    size = len(starts) - 1
    return np.searchsorted(
        np.repeat(np.arange(size), np.diff(starts)) * size + columns, rows.astype(np.int64) * size + wanted
    )


def plus_diagonal(matrix: sparse.csr_matrix, values: np.ndarray | float) -> sparse.csr_matrix:
    """matrix + diag(values), with every diagonal entry stored even if it is zero."""
    diagonal, entries = np.arange(matrix.shape[0]), matrix.tocoo()
    places = np.append(entries.row, diagonal), np.append(entries.col, diagonal)
    return sparse.csr_matrix((np.append(entries.data, values + 0.0 * diagonal), places), matrix.shape)


def in_extended_precision(
    matrix: sparse.csr_matrix, weights: np.ndarray, rows: range, group: Team
) -> tuple[sparse.csr_matrix, bool]:
    """L in long doubles, and whether it conserves mass. A column that did so but for rounding now does exactly.

    Each rank of the group gives and gets the slab of its `rows`.
    """
    precise, own = with_values(matrix, matrix.data.astype(np.longdouble)), slice(rows.start, rows.stop)
    leak = group.sum(precise.T @ weights[own])
    rounding = np.abs(leak) <= 16 * np.finfo(float).eps * group.sum(abs(matrix).T @ weights[own])
    precise.data[diagonal_slots(matrix, rows.start)] -= (rounding * leak / weights)[own]
    return precise, bool(rounding.all())


class Shifted:
    """Builds I - size L - diag(extra), with the pattern of L or of its slab."""

    def __init__(self, operator: sparse.csr_matrix, first: int = 0) -> None:
        self.operator, self._diagonal = operator, diagonal_slots(operator, first)

    def __call__(self, size: float) -> sparse.csr_matrix:
        return with_values(self.operator, self.stack(np.array([size]))[0])

    def stack(
        self,
        sizes: np.ndarray,
        extra: np.ndarray | float = 0.0,
        entries: np.ndarray | None = None,
        scales: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> np.ndarray:
        """The stored values for each of the `sizes`, as (size, entry). Other `entries` may stand for those of L.

        With `scales`, its rows are first multiplied by the one, and its columns divided by the other.
        """
        starts, columns = self.operator.indptr, self.operator.indices
        values, entries = scratch(len(sizes), len(columns)), self.operator.data if entries is None else entries
        for first in range(0, len(starts) - 1, _ROWS_AT_ONCE):
            ends = starts[first : first + _ROWS_AT_ONCE + 1]
            part = entries[..., ends[0] : ends[-1]]
            if scales:
                rows = np.repeat(scales[0][first : first + _ROWS_AT_ONCE], np.diff(ends))
                part = part * (rows / scales[1][columns[ends[0] : ends[-1]]])
            values[:, ends[0] : ends[-1]] = -sizes[:, None] * part
        values[:, self._diagonal] += 1 - extra
        return values
