"""The exponential of small dense matrices."""

import numpy as np

_LARGEST_ROUNDED = 128  # beyond this size, the entries far from the diagonal may be subnormal numbers, which are slow
_PLAIN_SQUARINGS = 6
_TAYLOR_NORM, _TAYLOR = 0.75, 1 / np.cumprod(np.arange(1.0, 17)).reshape(4, 4)  # 16 terms are exact within that norm
_SQUARINGS_SPARED = 3  # a square costs more than these 2^3 products with a few columns


def squarings_for(matrices: np.ndarray) -> np.ndarray:
    """For each matrix, along the last two axes: how often it must be halved for Pade's approximant to be exact."""
    return np.ceil(np.log2(4 * np.abs(matrices).sum(axis=-2).max(axis=-1) + 1e-300)).clip(0).astype(int)


def expm1(matrix: np.ndarray, squarings: int | None = None) -> np.ndarray:
    """exp(A) - I. Squaring in this form spares the slow modes, which scipy.linalg.expm rounds against I."""
    squarings = int(squarings_for(matrix)) if squarings is None else squarings
    scaled, identity = matrix / 2.0**squarings, np.eye(matrix.shape[-1])
    square = scaled @ scaled
    fourth = square @ square
    odd = scaled @ (identity / 2 + square / 72 + fourth / 30240)  # Pade's (5, 5) approximant
    result = 2 * np.linalg.solve(identity + square / 9 + fourth / 1008 - odd, odd)
    for _ in range(squarings):
        result = _flushed(result)
        result = result @ result + 2 * result
    return result


def expm1_times(matrices: np.ndarray, norms: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(exp(A) - I) columns, for each of a stack with these 1-norms. No result depends on the rest of the stack."""
    counts = np.maximum(np.frexp(norms / _TAYLOR_NORM)[1], _SQUARINGS_SPARED)
    result, twice = _taylor(matrices * np.ldexp(1.0, -counts)[:, None, None]), 2 * np.eye(len(columns), dtype=complex)
    fewest = int(counts.min())
    for left in range(counts.max(), fewest, -1):
        begun = result[counts >= left]
        result[counts >= left] = begun @ (begun + twice)
    for _ in range(fewest - _SQUARINGS_SPARED):
        result = result @ (result + twice)
    moved = result @ columns
    for _ in range(2**_SQUARINGS_SPARED - 1):
        moved += result @ (moved + columns)
    return moved


def _taylor(matrices: np.ndarray) -> np.ndarray:
    """exp(A) - I by Paterson and Stockmeyer's rule. Its six products take less time than one small solve."""
    count, size, _ = matrices.shape
    powers = np.empty((count, 4, size, size), dtype=complex)
    powers[:, 0] = matrices
    for n in range(1, 4):
        np.matmul(powers[:, n - 1], matrices, out=powers[:, n])
    parts = (_TAYLOR @ powers.view(float).reshape(count, 4, -1)).view(complex).reshape(powers.shape)
    result = parts[:, 3]
    for n in (2, 1, 0):
        result = powers[:, 3] @ result
        result += parts[:, n]
    return result


def expm(matrices: np.ndarray) -> np.ndarray:
    """exp(A) for each of a stack. The last squarings are plain, so that a mode which has decayed keeps its digits."""
    result, counts = np.empty_like(matrices), squarings_for(matrices)
    for count in np.unique(counts).tolist():
        plain = min(count, _PLAIN_SQUARINGS)
        found = expm1(matrices[counts == count] / 2.0**plain, count - plain) + np.eye(matrices.shape[-1])
        for _ in range(plain):
            found = _flushed(found) @ found
        result[counts == count] = found
    return _flushed(result)


def _flushed(matrix: np.ndarray) -> np.ndarray:
    if matrix.shape[-1] > _LARGEST_ROUNDED:
        matrix[np.abs(matrix) < 1e-150] = 0
    return matrix
