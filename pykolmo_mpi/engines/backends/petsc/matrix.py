"""A complex matrix in PETSc, with complex or with real scalars.

With real scalars each entry a + ib becomes the block [[a, -b], [b, a]], and each complex number of a vector two reals.
"""

from typing import Any

import numpy as np
import scipy.sparse as sparse


def is_complex(petsc: Any) -> bool:
    return np.dtype(petsc.ScalarType).kind == "c"


def create(petsc: Any, comm: Any, slab: sparse.csr_matrix, columns: int) -> Any:
    """A Mat from this rank's rows, which are in PETSc's scalars. The rank owns so many `columns`."""
    csr = (
        *(part.astype(petsc.IntType, copy=False) for part in (slab.indptr, slab.indices)),
        slab.data.astype(petsc.ScalarType, copy=False),
    )
    return petsc.Mat().createAIJ(((slab.shape[0], None), (columns, slab.shape[1])), csr=csr, comm=comm)


class Matrix:
    """A square matrix whose values change, on the pattern of this rank's slab. `mat` is PETSc's, once it is filled."""

    def __init__(self, petsc: Any, comm: Any, starts: np.ndarray, columns: np.ndarray, size: int) -> None:
        self._petsc, self._comm, self._places = petsc, comm, None
        self.mat: Any = None
        if not is_complex(petsc):
            lengths, slots = np.diff(starts), np.arange(len(columns))
            self._places = [slots + np.repeat(ends, lengths) for ends in (starts[:-1], starts[1:])]
            pairs = np.empty((2 * len(columns), 2), dtype=petsc.IntType)
            pairs[self._places[0]] = pairs[self._places[1]] = 2 * columns[:, None] + np.arange(2, dtype=petsc.IntType)
            starts, columns, size = np.append(0, np.cumsum(np.repeat(2 * lengths, 2))), pairs.ravel(), 2 * size
        self._starts, self._columns = (part.astype(petsc.IntType, copy=False) for part in (starts, columns))
        self._size = size

    def fill(self, values: np.ndarray) -> None:
        """With the pattern unchanged, PETSc keeps its ordering and its symbolic factorisation."""
        if self._places:
            upper, pairs = values.conj(), np.empty(2 * len(values), dtype=complex)
            pairs[self._places[0]], pairs[self._places[1]] = upper, 1j * upper
            values = pairs.view(float)
        if self.mat is None:
            sizes = ((len(self._starts) - 1, self._size),) * 2
            self.mat = self._petsc.Mat().createAIJ(sizes, csr=(self._starts, self._columns, values), comm=self._comm)
        else:
            self.mat.setValuesCSR(self._starts, self._columns, values)
            self.mat.assemble()

    def destroy(self) -> None:
        if self.mat is not None:
            self.mat.destroy()
