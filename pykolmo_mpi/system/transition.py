"""What an event does to v: the matrix T(p), as a diagonal and then a transfer between unknowns."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

Action = Callable[[np.ndarray], np.ndarray]  # on states, as (wavenumber, unknown); it returns a new array
_FULL = 0.05  # a matrix with a larger share of its entries is multiplied faster as a dense one
_TILE = 8  # wavenumbers that are multiplied together. BLAS rounds alike only for products of one shape


class Transfer:
    """A `matrix` on some `axes` of unknowns that form a tensor product of that `shape`; the identity on the others.

    So a jump in one of two variables takes the square of one axis's nodes, and not of all the unknowns. A stack
    of complex matrices has one for each wavenumber.
    """

    def __init__(self, matrix: Any, shape: Sequence[int], axes: Sequence[int]) -> None:
        dense = sparse.issparse(matrix) and matrix.nnz > _FULL * matrix.shape[0] ** 2
        self.matrix, self.shape = matrix.toarray() if dense else matrix, tuple(shape)
        self.axes, self._order = tuple(axes), [*axes, *(k for k in range(len(shape)) if k not in axes)]
        self._there = [0, *(1 + k for k in self._order)]
        self._back = np.argsort(self._there).tolist()

    def __call__(self, states: np.ndarray) -> np.ndarray:
        turned = states.reshape(count := len(states), *self.shape).transpose(self._there)
        moved = self._times(turned.reshape(count, self.matrix.shape[-1], -1))
        return moved.reshape(turned.shape).transpose(self._back).reshape(count, -1)

    def by_line(self, values: np.ndarray) -> np.ndarray:
        """A value for each unknown, as (row of the matrix, line)."""
        return values.reshape(self.shape).transpose(self._order).reshape(self.matrix.shape[-1], -1)

    @cached_property
    def whole(self) -> sparse.csr_matrix:
        """The matrix on all the unknowns."""
        size = math.prod(self.shape)
        places = self.by_line(np.arange(size)).ravel()
        entries = sparse.kron(sparse.csr_matrix(self.matrix), sparse.eye(size // self.matrix.shape[-1]), "coo")
        return sparse.csr_matrix((entries.data, (places[entries.row], places[entries.col])), (size, size))

    def _times(self, values: np.ndarray) -> np.ndarray:
        count, size, rest = values.shape
        if sparse.issparse(self.matrix):
            return (self.matrix @ values.swapaxes(0, 1).reshape(size, -1)).reshape(size, count, rest).swapaxes(0, 1)
        if np.iscomplexobj(self.matrix):
            return self.matrix @ values
        if rest > 1:
            return (self.matrix @ np.ascontiguousarray(values, dtype=complex).view(float)).view(complex)
        tiles = np.zeros((size, -(-count // _TILE) * _TILE), dtype=complex)
        tiles[:, :count] = values[..., 0].T
        product = self.matrix @ tiles.view(float).reshape(size, -1, 2 * _TILE).swapaxes(0, 1)
        return product.view(complex).swapaxes(1, 2).reshape(-1, size, 1)[:count]


class Transition(NamedTuple):
    """T(p) = transfer(p) diag(factors(p)), for real or complex p. A part that is None is the identity.

    Attributes:
        factors: Takes wavenumbers as (wavenumber, component), and gives (wavenumber, unknown).
        transfer: The same for every wavenumber; or a function that gives it for one.
        gains: For each unknown, the mass that a unit of mass there becomes at p = 0, roughly.
    """

    factors: Callable[[np.ndarray], np.ndarray] | None
    transfer: Transfer | Callable[[np.ndarray], Transfer] | None
    gains: np.ndarray | float = 1.0

    def action(self, wavenumbers: np.ndarray, weights: np.ndarray) -> Action:
        """The product with T(p) diag(weights)."""
        factors, transfer = weights * self.factors(wavenumbers) if self.factors else weights, self.transfer
        if transfer is None:
            return lambda states: factors * states
        if isinstance(transfer, Transfer):
            return lambda states: transfer(factors * states)
        own = [transfer(p) for p in wavenumbers]
        if not any(sparse.issparse(one.matrix) for one in own):
            stacked = Transfer(np.array([one.matrix for one in own], dtype=complex), own[0].shape, own[0].axes)
            return lambda states: stacked(factors * states)
        return lambda states: np.vstack([one(row[None]) for one, row in zip(own, factors * states, strict=True)])

    def matrix(self, p: np.ndarray, weights: np.ndarray) -> sparse.csr_matrix:
        """T(p) diag(weights), for one wavenumber."""
        diagonal = sparse.diags(weights * self.factors(p[None])[0] if self.factors else weights, format="csr")
        if self.transfer is None:
            return diagonal
        return (self.transfer if isinstance(self.transfer, Transfer) else self.transfer(p)).whole @ diagonal

    def dense(self, wavenumbers: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The same for a block of wavenumbers, as (wavenumber, row, column)."""
        factors = (weights * self.factors(wavenumbers) if self.factors else weights)[..., None, :]
        if self.transfer is None:
            return np.eye(len(weights)) * factors
        own = [self.transfer] if isinstance(self.transfer, Transfer) else map(self.transfer, wavenumbers)
        return np.array([transfer.whole.toarray() for transfer in own]) * factors

    @property
    def turns(self) -> bool:
        """Whether it depends on p."""
        return self.factors is not None or not (self.transfer is None or isinstance(self.transfer, Transfer))


class Jump(NamedTuple):
    """A transition that happens at random, with that intensity at each unknown."""

    intensity: np.ndarray
    transition: Transition
