"""exp(t M) v by Arnoldi's method on S = (I - shift M)^-1 (van den Eshof and Hochbruck, 2006).

With S V = V H + h v e^T,  exp(t M) v ~ |v| V exp((t/shift)(I - H^-1)) e_1.  The number of solves does
not grow as the grid is refined. M is far from normal and its spectrum spreads along the imaginary
axis, so fixed rational approximations made for the negative real axis do not serve.
"""

from collections.abc import Callable

import numpy as np

MAX_SIZE = 64
_FIRST_CHECK, _CHECK_EVERY = 12, 4


def propagate(
    solve: Callable[[np.ndarray], np.ndarray], start: np.ndarray, ratio: float, atol: float, rtol: float = 0
) -> np.ndarray | None:
    """exp(ratio * shift * M) start in the 2-norm, or None if MAX_SIZE solves are not enough."""
    norm = float(np.linalg.norm(start))
    if norm == 0:
        return start
    basis = np.empty((MAX_SIZE + 1, len(start)), dtype=complex)
    hessenberg = np.zeros((MAX_SIZE + 1, MAX_SIZE), dtype=complex)
    basis[0] = start / norm
    previous = None
    for size in range(1, MAX_SIZE + 1):
        vector, known = solve(basis[size - 1]), basis[:size]
        for _ in range(2):  # the second pass restores orthogonality
            overlap = (known @ vector.conj()).conj()
            vector -= overlap @ known
            hessenberg[:size, size - 1] += overlap
        hessenberg[size, size - 1] = remainder = np.sqrt(np.vdot(vector, vector).real)
        exhausted = remainder <= 1e-15 * np.abs(hessenberg[:size, size - 1]).max()
        if exhausted or (size >= _FIRST_CHECK and size % _CHECK_EVERY == 0):
            weights, leak = _project(hessenberg[:size, :size], ratio)
            if exhausted:
                return norm * weights @ known
            if previous is not None and np.isfinite(weights).all():
                change = np.linalg.norm(weights - np.pad(previous, (0, _CHECK_EVERY)))
                allowed = max(atol / norm, rtol * float(np.linalg.norm(weights)))
                # Under strong drift the first approximations all vanish, and so agree; the leak sees that.
                if change <= allowed and leak * remainder <= 1e3 * max(allowed, 1e-15):
                    return norm * weights @ known
            previous = weights
        basis[size] = vector / remainder
    return None


def _project(hessenberg: np.ndarray, ratio: float) -> tuple[np.ndarray, float]:
    """The solution's weights in the basis, and the time integral of its residual."""
    size = len(hessenberg)
    inverse = np.linalg.inv(hessenberg)
    generator = np.zeros((size + 1, size + 1), dtype=complex)
    generator[:size, :size] = ratio * (np.eye(size) - inverse)
    generator[size, :size] = ratio * inverse[-1]
    with np.errstate(all="ignore"):  # an early Ritz value may be unstable; the caller then goes on
        column = _expm1(generator)[:, 0]
    column[0] += 1
    return np.where(np.abs(column[:size]) < 1e100, column[:size], np.nan), abs(column[size])


def _expm1(matrix: np.ndarray) -> np.ndarray:
    """exp(A) - I. Squaring in this form spares the slow modes, which scipy.linalg.expm rounds against I."""
    squarings = max(0, int(np.ceil(np.log2(8 * np.abs(matrix).sum(axis=0).max() + 1e-300))))
    scaled, identity = matrix / 2.0**squarings, np.eye(len(matrix))
    square = scaled @ scaled
    fourth = square @ square
    odd = scaled @ (identity / 2 + square / 72 + fourth / 30240)  # Pade's (5, 5) approximant
    result = 2 * np.linalg.solve(identity + square / 9 + fourth / 1008 - odd, odd)
    for _ in range(squarings):
        result = result @ result + 2 * result
    return result
