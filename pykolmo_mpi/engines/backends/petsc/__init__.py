"""The general engine: a PETSc Mat and KSP, with complex or with real scalars."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from ....errors import InputError, SolverError
from ....parallel.partition import slabs
from ....parallel.team import Team
from ....system.step import Method
from ...sparse import SparseEngine
from .library import import_petsc4py, load_petsc
from .options import PREFIX, PetscOptions

_MISSING = "PETSc was asked for, but petsc4py cannot be imported ({}). Use --engine scipy, or see 'pykolmo doctor'"
_BACKWARD_ERROR_LIMIT = 1e-7
_PACKAGES = {"mumps": "mumps", "suitesparse": "umfpack"}
_SHARED_PACKAGES = {"mumps": "mumps", "superlu_dist": "superlu_dist"}
LARGEST_FOR_OWN_LU = 3000  # nodes across a separator of the grid, times entries per row
LARGEST_FACTORED = 3000  # nodes across a separator; the factors need about 30 times its square in entries


class PetscEngine(SparseEngine):
    """The ranks of `group` each hold some rows of the matrix and of its factors, and each get the whole solution."""

    name, preference, distributed = "petsc", 2, True

    def __init__(self, team: Team | None = None, group: Team | None = None, options: str = "") -> None:
        super().__init__()
        try:
            petsc = load_petsc(options, team or Team())
        except ImportError as error:
            raise InputError(_MISSING.format(error)) from None
        self._petsc, self._group = petsc, group or Team()
        self._complex = np.dtype(petsc.ScalarType).kind == "c"
        version = ".".join(map(str, petsc.Sys.getVersion()))
        self.description = f"PETSc {version}, {'complex' if self._complex else 'real'} scalars"
        self.description += ", 64-bit indices" * (np.dtype(petsc.IntType).itemsize == 8)
        if np.dtype(petsc.RealType) != np.float64:
            raise InputError(f"this PETSc works in {np.dtype(petsc.RealType)}, not double; use --engine scipy")
        self._options = PetscOptions(petsc, options)
        self._objects: list[Any] = []
        self._columns = self._row_starts = np.zeros(0)
        self._unverified: sparse.csr_matrix | None = None

    @classmethod
    def obstacle(cls, method: Method | None, bands: int) -> str | None:
        try:
            import_petsc4py()
        except ImportError as error:
            return _MISSING.format(error)
        return None

    def _factor(self, matrix: sparse.csr_matrix) -> None:
        # A direct solver that has passed this test once will go on passing; other options may not.
        if self._options.given or not self._objects:
            self._unverified = matrix
        shares = slabs(matrix.shape[0], self._group.size)
        own, self._sizes = shares[self._group.rank], [len(share) for share in shares]
        self._rows = slice(own.start, own.stop)
        whole = matrix
        matrix = matrix[self._rows] if self._group.size > 1 else matrix
        matrix = matrix if self._complex else _real_equivalent(matrix)
        values = matrix.data.astype(self._petsc.ScalarType, copy=False)
        try:
            same = np.array_equal(matrix.indices, self._columns) and np.array_equal(matrix.indptr, self._row_starts)
            if all(self._group.allgather(same)):
                # With the pattern unchanged, PETSc keeps its ordering and symbolic factorisation.
                self._matrix.setValuesCSR(self._row_starts, self._columns, values)
                self._matrix.assemble()
            else:
                self._create(matrix, values)
                self._choose_solver(_separator(whole), whole.nnz / whole.shape[0])
                self._ksp.setFromOptions()
            self._ksp.setUp()
        except self._petsc.Error as error:
            raise self._failure(error) from None

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        if rhs.ndim > 1:
            return np.array([self.solve(row) for row in rhs])
        self.poll()
        self.work["solves"] += 1
        # PETSc works in NumPy's own memory; a real build sees each complex number as two reals.
        solution = np.empty(self._sizes[self._group.rank], dtype=complex)
        self._rhs.placeArray(np.ascontiguousarray(rhs[self._rows], dtype=complex).view(self._petsc.ScalarType))
        self._solution.placeArray(solution.view(self._petsc.ScalarType))
        try:
            self._ksp.solve(self._rhs, self._solution)
        except self._petsc.Error as error:
            raise self._failure(error) from None
        finally:
            self._rhs.resetArray(force=True)
            self._solution.resetArray(force=True)
        if (reason := self._ksp.getConvergedReason()) <= 0:
            names = {code: name for name, code in vars(self._petsc.KSP.ConvergedReason).items() if name.isupper()}
            raise SolverError(f"a PETSc solve failed with {names.get(reason, reason)}{self._advice}")
        solution = self._group.concatenate(solution, self._sizes)
        if self._unverified is not None:
            self._verify(self._unverified, rhs, solution)
        return solution

    def close(self) -> None:
        self._destroy()
        self._options.close()
        self._unverified = None

    def _create(self, matrix: sparse.csr_matrix, values: np.ndarray) -> None:
        self._destroy()
        petsc, comm = self._petsc, self._group.comm or self._petsc.COMM_SELF
        self._row_starts, self._columns = (
            indices.astype(petsc.IntType, copy=False) for indices in (matrix.indptr, matrix.indices)
        )
        self._matrix = petsc.Mat().createAIJ(
            (matrix.shape,) * 2, csr=(self._row_starts, self._columns, values), comm=comm
        )
        self._matrix.setOptionsPrefix(PREFIX)
        self._solution, self._rhs = self._matrix.createVecs()
        self._ksp = petsc.KSP().create(comm)
        self._objects = [self._ksp, self._rhs, self._solution, self._matrix]
        self._ksp.setOptionsPrefix(PREFIX)
        self._ksp.setOperators(self._matrix)

    def _choose_solver(self, separator: int, entries_per_row: float) -> None:
        """The defaults, which the user's options then override."""
        given, preconditioner, shared = self._options.given, self._ksp.getPC(), self._group.size > 1
        packages = _SHARED_PACKAGES if shared else _PACKAGES
        found = [solver for package, solver in packages.items() if self._petsc.Sys.hasExternalPackage(package)]
        too_large = separator > LARGEST_FACTORED * self._group.size**0.5 or (shared and not found)
        direct = given.get("pc_type", "lu" if "pc_factor_mat_solver_type" in given or not too_large else "") == "lu"
        self._ksp.setType("preonly" if direct else "bcgs" if too_large else "gmres")
        self._ksp.setTolerances(rtol=1e-13, atol=1e-300)
        preconditioner.setType("lu" if direct else "bjacobi" if shared else "ilu")
        # PETSc's own LU has the fastest solves. Packages with dense kernels win once factoring dominates.
        if direct and found and (shared or separator * entries_per_row > LARGEST_FOR_OWN_LU):
            preconditioner.setFactorSolverType(found[0])

    def _verify(self, matrix: sparse.csr_matrix, rhs: np.ndarray, solution: np.ndarray) -> None:
        """PETSc reports success for any preconditioner applied once, so test a true residual."""
        self._unverified = None
        residual = np.abs(matrix @ solution - rhs).max()
        size = (abs(matrix) @ np.abs(solution)).max() + np.abs(rhs).max()
        if not residual <= _BACKWARD_ERROR_LIMIT * size:
            raise SolverError(f"a PETSc solve left a relative residual of {residual / size:.1e}{self._advice}")
        if unused := self._options.unused():
            raise InputError(f"--petsc-options: PETSc did not use {', '.join(unused)}; check the spelling")

    @property
    def _advice(self) -> str:
        if self._options.given:
            return ". Tighten or drop --petsc-options: the default is a direct solve"
        return ". Try --engine scipy, which pivots"

    def _failure(self, error: Exception) -> Exception:
        lines = [line.partition("] ")[2] for line in str(error).splitlines()]
        cause = ": ".join([line for line in lines if line and "() at " not in line][-2:]) or str(error)
        if self._options.given and not self.work["solves"]:
            return InputError(f"--petsc-options: {cause}")
        return SolverError(f"PETSc failed: {cause}")

    def _destroy(self) -> None:
        while self._objects:
            self._objects.pop().destroy()
        self._columns = np.zeros(0)


def _separator(matrix: sparse.csr_matrix) -> int:
    """The bandwidth in the middle of the grid, where no periodic end widens it."""
    middle = matrix.shape[0] // 2
    rows = np.arange(max(middle - 8, 0), min(middle + 8, matrix.shape[0]))
    return int((matrix.indices[matrix.indptr[rows + 1] - 1] - rows).max())


def _real_equivalent(matrix: sparse.csr_matrix) -> sparse.csr_matrix:
    """Each entry a + ib becomes the block [[a, -b], [b, a]]."""
    a, b = matrix.data.real, matrix.data.imag
    blocks = np.stack([a, -b, b, a], axis=1).reshape(-1, 2, 2)
    return sparse.bsr_matrix(
        (blocks, matrix.indices, matrix.indptr), (2 * matrix.shape[0], 2 * matrix.shape[1])
    ).tocsr()
