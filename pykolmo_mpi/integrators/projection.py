"""The small problem that Arnoldi's method leaves, for a stack of Hessenberg matrices H of S = (I - shift M)^-1."""

from typing import NamedTuple

import numpy as np

from .dense import expm1_times

_VALUES_AT_ONCE = 2**12  # whose powers then stay in the cache


class Projection(NamedTuple):
    """For each matrix of the stack."""

    weights: np.ndarray  # of the solution in the basis; NaN if a Ritz value is unstable
    exposures: np.ndarray  # the time integral of the weight with which each solve's residual drives the error
    stiffness: np.ndarray  # the size of the exponent


def project(hessenberg: np.ndarray, ratios: np.ndarray) -> Projection:
    """exp(ratio (I - H^-1)) e_1. One more column of the exponent gives its integral over time."""
    count, size, _ = hessenberg.shape
    if count > (most := 1 + _VALUES_AT_ONCE // size**2):
        parts = [project(hessenberg[k : k + most], ratios[k : k + most]) for k in range(0, count, most)]
        return Projection(*map(np.concatenate, zip(*parts, strict=True)))
    inverse = np.linalg.inv(hessenberg) * ratios[:, None, None]
    generator = np.zeros((count, size + 1, size + 1), dtype=complex)
    np.negative(inverse, out=generator[:, :size, :size])
    generator.reshape(count, -1)[:, : -1 : size + 2] += ratios[:, None]
    generator[:, 0, size] = 1
    ends = np.zeros((size + 1, 2), dtype=complex)
    ends[0, 0] = ends[size, 1] = 1
    sizes = np.abs(generator)
    with np.errstate(all="ignore"):  # an early Ritz value may be unstable; the caller then goes on
        columns = (expm1_times(generator, sizes.sum(axis=1).max(axis=1), ends) + ends)[:, :size]
        weights, exposures = columns[:, :, 0], np.abs(inverse @ columns[:, :, 1:])[:, :, 0]
        return Projection(np.where(np.abs(weights) < 1e100, weights, np.nan), exposures, sizes.max(axis=(1, 2)))


def largest_hidden(hessenberg: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
    """The most that a start can hold of a mode of S with one of these eigenvalues, without its having been found.

    The newest basis vector is a polynomial in S times the start, and has the norm 1. So H has its last row here.
    """
    count, rows, size = hessenberg.shape
    values = np.ones((count, rows, eigenvalues.shape[1]), dtype=complex)
    columns = np.ascontiguousarray(hessenberg.transpose(0, 2, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(size):
            earlier = (columns[:, k : k + 1, : k + 1] @ values[:, : k + 1])[:, 0]
            values[:, k + 1] = (eigenvalues * values[:, k] - earlier) / columns[:, k, k + 1 : k + 2]
    return 1 / np.nan_to_num(np.abs(values[:, -1]), nan=np.inf).min(axis=1, initial=np.inf)
