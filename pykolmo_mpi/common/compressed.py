"""Sparse matrices that are built without SciPy's checks, which take far longer than a small matrix does."""

import numpy as np
import scipy.sparse as sparse

_BLANK = vars(sparse.csr_matrix((1, 1)))


def compressed_rows(values: np.ndarray, columns: np.ndarray, kept: np.ndarray, width: int) -> sparse.csr_matrix:
    """The matrix of that `width` with the entries that are `kept`. All three arrays are (row, entry)."""
    starts = np.zeros(len(kept) + 1, dtype=np.int32 if max(kept.size, width) < 2**31 else np.int64)
    kept.sum(axis=1).cumsum(out=starts[1:])
    matrix = object.__new__(sparse.csr_matrix)
    arrays = {"data": values[kept], "indices": columns[kept].astype(starts.dtype), "indptr": starts}
    vars(matrix).update(_BLANK, _shape=(len(kept), int(width)), **arrays)
    return matrix
