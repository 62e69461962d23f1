"""Sparse matrices that share one pattern."""

import numpy as np
import scipy.sparse as sparse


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


def in_extended_precision(matrix: sparse.csr_matrix, weights: np.ndarray) -> tuple[sparse.csr_matrix, bool]:
    """L in long doubles, and whether it conserves mass. A column that did so but for rounding now does exactly."""
    precise = with_values(matrix, matrix.data.astype(np.longdouble))
    leak = precise.T @ weights
    rounding = np.abs(leak) <= 16 * np.finfo(float).eps * (abs(matrix).T @ weights)
    precise.setdiag(precise.diagonal() - rounding * leak / weights)
    return precise, bool(rounding.all())


class Shifted:
    """Builds I - size L - diag(extra), with the pattern of L. Other `entries` may stand for those of L."""

    def __init__(self, operator: sparse.csr_matrix) -> None:
        self.operator = operator
        self._diagonal = np.flatnonzero(operator.indices == entry_rows(operator))

    def __call__(
        self, size: float, extra: np.ndarray | float = 0.0, entries: np.ndarray | None = None
    ) -> sparse.csr_matrix:
        values = np.multiply(-size, self.operator.data if entries is None else entries, dtype=complex)
        values[self._diagonal] += 1 - extra
        return with_values(self.operator, values)
