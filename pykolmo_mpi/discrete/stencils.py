"""Differences on a grid of unit spacing. They sum by parts, which is what conserves mass."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

# order: (first derivative, second derivative)
CENTRAL = {2: (np.array([-1, 0, 1]) / 2, np.array([1.0, -2, 1]))}


class Stencils(NamedTuple):
    weights: np.ndarray
    first: sparse.csr_matrix
    divergence: sparse.csr_matrix  # the first derivative of a flux that does not pass the ends
    second: sparse.csr_matrix  # with no flux through the ends


class _Closure(NamedTuple):
    """The rows at the low end; those at the high end mirror them."""

    weights: np.ndarray
    first: np.ndarray
    second: np.ndarray


_CLOSURES = {2: _Closure(np.array([0.5]), np.array([[-1.0, 1]]), np.array([[-2.0, 2]]))}


def build(size: int, order: int, periodic: bool) -> Stencils:
    central_first, central_second = CENTRAL[order]
    weights = np.ones(size)
    if periodic:
        first = _matrix(size, central_first)
        return Stencils(weights, first, first, _matrix(size, central_second))
    closure = _CLOSURES[order]
    depth = len(closure.weights)
    weights[:depth], weights[-depth:] = closure.weights, closure.weights[::-1]
    sealed = closure.first.copy()
    sealed[0, 0] += 1 / weights[0]
    return Stencils(
        weights,
        _matrix(size, central_first, closure.first, mirror=-1),
        _matrix(size, central_first, sealed, mirror=-1),
        _matrix(size, central_second, closure.second, mirror=1),
    )


def _matrix(size: int, central: np.ndarray, end: np.ndarray | None = None, mirror: int = 0) -> sparse.csr_matrix:
    depth = 0 if end is None else len(end)
    inner = np.arange(depth, size - depth)
    taps = np.flatnonzero(central)
    rows: list[np.ndarray] = [np.repeat(inner, len(taps))]
    columns: list[np.ndarray] = [(inner[:, None] + taps - len(central) // 2).ravel() % size]
    values = [np.tile(central[taps], len(inner))]
    if end is not None:
        row, column = np.nonzero(end)
        rows += [row, size - 1 - row]
        columns += [column, size - 1 - column]
        values += [end[row, column], mirror * end[row, column]]
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_matrix(entries, shape=(size, size))
