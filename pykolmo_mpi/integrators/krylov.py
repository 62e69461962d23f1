"""exp(t M) v by Arnoldi's method on S = (I - shift M)^-1 (van den Eshof and Hochbruck, 2006).

With S V = V H + h v e^T,  exp(t M) v ~ |v| V exp((t/shift)(I - H^-1)) e_1.  The number of solves does
not grow as the grid is refined. M is far from normal and its spectrum spreads along the imaginary
axis, so fixed rational approximations made for the negative real axis do not serve.

On a large grid the basis is bounded by restarts (Eiermann and Ernst, 2006). H is then block triangular, so
the weights of a finished block are final, and its vectors can be summed and let go.
"""

import math
from collections.abc import Callable

import numpy as np

from .dense import expm1

BASIS_BYTES = 80 * 2**20
_LEAST_KEPT = 16
_MOST_SOLVES = 64
_LARGEST_WEIGHTS = 30  # beyond this, later blocks would have to cancel this one, and digits would go
_HIDDEN_SHARE = 0.01  # the bound on a hidden mode is about this loose
_EPS = float(np.finfo(float).eps)
_FIRST_CHECK = 14


def vectors_kept(nodes: int) -> int:
    return min(max(BASIS_BYTES // (16 * nodes), _LEAST_KEPT), _MOST_SOLVES)


def propagate(
    solve: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    ratio: float,
    atol: float,
    rtol: float = 0,
    invariant: np.ndarray | None = None,
    frequencies: np.ndarray | None = None,
) -> np.ndarray | None:
    """exp(ratio * shift * M) start in the 2-norm, or None if that takes too many solves.

    If M conserves `invariant @ v`, the first basis vector is made to carry all of it. The projection
    then conserves it as well as the solves do.

    A mode that turns fast but is hardly damped looks, to the first iterations, like one that has died. So the
    iteration goes on until none can hide at the `frequencies`, which are given in radians per `shift`.
    """
    norm = float(np.linalg.norm(start))
    if norm == 0:
        return start
    kept = vectors_kept(len(start))
    most = 2 * _MOST_SOLVES - kept  # restarts cost solves
    basis = np.empty((kept, len(start)), dtype=complex)
    hessenberg = np.zeros((most + 1, most), dtype=complex)
    newest = np.divide(start, norm, out=basis[0])
    pinned = first = int(invariant is not None)  # the present block has the columns of H from `first` on
    next_check, finished = _FIRST_CHECK, 0
    for size in range(1, most + 1):
        vector, block, column = solve(newest), basis[pinned : pinned + size - first], hessenberg[:, size - 1]
        for _ in range(2):
            if invariant is not None:
                carried = invariant @ vector / (invariant @ basis[0])
                vector -= carried * basis[0]
                column[0] += carried
            overlap = (block @ vector.conj()).conj()
            vector -= overlap @ block
            column[first:size] += overlap
            remainder, removed = math.sqrt(np.vdot(vector, vector).real), math.sqrt(np.vdot(overlap, overlap).real)
            # Arnoldi's relation holds without exact orthogonality; a second pass is for heavy cancellation.
            if remainder > 0.1 * removed and not rtol:
                break
        column[size] = remainder
        exhausted, full = remainder <= 1e-15 * abs(column[size - 1]), pinned + len(block) == kept
        if exhausted or full or size == next_check:
            weights, leak, stiffness = _project(hessenberg[:size, :size], ratio)
            allowed = max(atol / norm, max(rtol, _EPS * stiffness) * float(np.linalg.norm(weights)), 4 * _EPS)
            # The last weights measure the error. Under strong drift all of the first approximations
            # vanish, weights and all; the leak, which at p = 0 is the error in the mass, sees that.
            shortfall = np.maximum(3 * np.linalg.norm(weights[-3:]), 1e-3 * leak * remainder) / allowed
            if shortfall <= 1 and frequencies is not None and not exhausted:
                hidden = _largest_hidden(hessenberg[: size + 1, :size], 1 / (1 - 1 / ratio - 1j * frequencies))
                shortfall = _HIDDEN_SHARE * hidden / allowed
            if exhausted or shortfall <= 1:
                return norm * (finished + weights[:pinned] @ basis[:pinned] + weights[first:] @ block)
            next_check = min(size + _more_solves(shortfall), most)
        if full:
            if not np.linalg.norm(weights) < _LARGEST_WEIGHTS:
                return None
            finished, first = finished + weights[first:] @ block, size
        newest = np.multiply(vector, 1 / remainder, out=basis[pinned + size - first])
    return None


def _largest_hidden(hessenberg: np.ndarray, eigenvalues: np.ndarray) -> float:
    """The most that the start can hold of a mode of S with one of these eigenvalues, without its having been found.

    The newest basis vector is a polynomial in S times the start, and has the norm 1.
    """
    values = np.ones((len(hessenberg), len(eigenvalues)), dtype=complex)
    with np.errstate(over="ignore", invalid="ignore"):
        for k, column in enumerate(hessenberg.T):
            values[k + 1] = (eigenvalues * values[k] - column[: k + 1] @ values[: k + 1]) / column[k + 1]
    return 1 / np.nan_to_num(np.abs(values[-1]), nan=np.inf).min(initial=np.inf)


def _more_solves(shortfall: float) -> int:
    """A check costs several solves, so skip to where the usual rate, 3 solves a digit, would be enough."""
    return int(np.clip(np.nan_to_num(2 + 3 * np.log10(shortfall), nan=8), 3, 22))


def _project(hessenberg: np.ndarray, ratio: float) -> tuple[np.ndarray, float, float]:
    """The solution's weights in the basis, the time integral of its residual, and the size of the exponent."""
    size = len(hessenberg)
    inverse = np.linalg.inv(hessenberg)
    generator = np.zeros((size + 1, size + 1), dtype=complex)
    generator[:size, :size] = ratio * (np.eye(size) - inverse)
    generator[size, :size] = ratio * inverse[-1]
    with np.errstate(all="ignore"):  # an early Ritz value may be unstable; the caller then goes on
        column = expm1(generator)[:, 0]
    column[0] += 1
    return np.where(np.abs(column[:size]) < 1e100, column[:size], np.nan), abs(column[size]), np.abs(generator).max()
