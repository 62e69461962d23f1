"""PETSc's own LU on one rank, for a stack of matrices as one block-diagonal Mat.

Every block has the same ordering, which is found for one of them. So its arithmetic does not depend on the others.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from ....system.matrices import with_values
from .failure import check_converged
from .matrix import Matrix, create


class StackedLu:
    """For at most `capacity` matrices with that pattern. The first call of `factor` gives so many."""

    def __init__(self, petsc: Any, pattern: sparse.csr_matrix, capacity: int) -> None:
        self._petsc, self.capacity, size = petsc, capacity, pattern.shape[0]
        self._order = _ordering(petsc, pattern)
        if self._order is not None:
            pattern = with_values(pattern, np.arange(pattern.nnz))[self._order][:, self._order].sorted_indices()
            self._slots, self._back = pattern.data, np.argsort(self._order)
        blocks = np.arange(capacity, dtype=pattern.indices.dtype)[:, None]
        starts = np.append(pattern.indptr[:-1] + pattern.nnz * blocks, pattern.nnz * capacity)
        self._matrix = Matrix(
            petsc, petsc.COMM_SELF, starts, (pattern.indices + size * blocks).ravel(), size * capacity
        )
        self._sides = np.zeros((2, capacity, size), dtype=complex)  # PETSc works in this memory
        self._vectors = [
            petsc.Vec().createWithArray(side.ravel().view(petsc.ScalarType), comm=petsc.COMM_SELF)
            for side in self._sides
        ]
        self._columns, self._dense = np.zeros((2, 0, size), dtype=complex), list[Any]()
        self._ksp = petsc.KSP().create(petsc.COMM_SELF)
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("lu")
        self._ksp.getPC().setFactorOrdering("natural")

    def factor(self, values: np.ndarray) -> None:
        values = values if self._order is None else values.take(self._slots, axis=1)
        if len(values) < self.capacity:
            values = values[np.arange(self.capacity) % len(values)]
        self._matrix.fill(values.ravel())
        self._ksp.setOperators(self._matrix.mat)
        self._ksp.setUp()

    def solve_each(self, rhs: np.ndarray, members: np.ndarray) -> np.ndarray:
        self._sides[0, members] = rhs if self._order is None else rhs.take(self._order, axis=1)
        self._ksp.solve(*self._vectors)
        check_converged(self._petsc, self._ksp, has_options=False)
        solutions = self._sides[1].take(members, axis=0)
        return solutions if self._order is None else solutions.take(self._back, axis=1)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """For each row, with the one matrix of a stack of one."""
        petsc = self._petsc
        if len(rhs) != self._columns.shape[1]:
            self._destroy_dense()
            self._columns = np.zeros((2, *rhs.shape), dtype=complex)
            for side in self._columns.view(petsc.ScalarType):
                self._dense.append(petsc.Mat().createDense(side.shape[::-1], array=side.ravel(), comm=petsc.COMM_SELF))
                self._dense[-1].assemble()
        self._columns[0] = rhs if self._order is None else rhs.take(self._order, axis=1)
        self._ksp.getPC().getFactorMatrix().matSolve(*self._dense)
        if not np.isfinite(self._columns[1, 0, 0]):  # only the KSP can tell whether the factors are at fault
            self.solve_each(rhs[:1], np.zeros(1, dtype=int))
        return self._columns[1].copy() if self._order is None else self._columns[1].take(self._back, axis=1)

    def destroy(self) -> None:
        self._destroy_dense()
        for held in (self._ksp, *self._vectors, self._matrix):
            held.destroy()

    def _destroy_dense(self) -> None:
        while self._dense:
            self._dense.pop().destroy()


def _ordering(petsc: Any, pattern: sparse.csr_matrix) -> np.ndarray | None:
    """Nested dissection; or None if the matrix hardly fills in as it stands, like a band with or without corners."""
    size, starts, columns = pattern.shape[0], pattern.indptr, pattern.indices
    tops = np.full(size, size)
    tops[columns[::-1]] = np.repeat(np.arange(size), np.diff(starts))[::-1]
    if (2 * np.arange(size) - columns[starts[:-1]] - tops).sum() <= 2 * pattern.nnz:
        return None
    graph = with_values(pattern, np.ones(pattern.nnz))
    mat = create(petsc, petsc.COMM_SELF, (graph + graph.T).tocsr(), size)
    orders = mat.getOrdering("nd")
    order = orders[0].getIndices().astype(np.intp)
    for held in (*orders, mat):
        held.destroy()
    return order
