"""The general engine: a PETSc Mat and KSP, with complex or with real scalars."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from ....errors import InputError
from ....parallel.team import Team
from ....system.matrices import with_values
from ....system.step import Method
from ...costs import Shape, SolverCost
from ...sparse import SparseEngine
from .costs import choices, may_iterate
from .failure import check_residual, translated
from .library import import_petsc4py, load_petsc
from .matrix import is_complex
from .options import PetscOptions, read_options
from .solver import Setting, Solver, Structure, shape_of
from .stack import StackedLu

_MISSING = "PETSc was asked for, but petsc4py cannot be imported ({}). Use --engine scipy, or see 'pykolmo doctor'"
_CELLS_PER_SPREAD = 12  # a grid spans about so many standard deviations of X


class PetscEngine(SparseEngine):
    """Small matrices on one rank are factored as a stack. Any other has a `Solver` of its own."""

    name, preference, distributed = "petsc", 2, True

    def __init__(self, team: Team | None = None, group: Team | None = None, options: str = "") -> None:
        super().__init__(team, group)
        team = team or Team()
        chosen = read_options(options, team)
        try:
            petsc = load_petsc(chosen, team)
        except ImportError as error:
            raise InputError(_MISSING.format(error)) from None
        version = ".".join(map(str, petsc.Sys.getVersion()))
        self.description = f"PETSc {version}, {'complex' if is_complex(petsc) else 'real'} scalars"
        self.description += ", 64-bit indices" * (np.dtype(petsc.IntType).itemsize == 8)
        if np.dtype(petsc.RealType) != np.float64:
            raise InputError(f"this PETSc works in {np.dtype(petsc.RealType)}, not double; use --engine scipy")
        self._petsc, self._options = petsc, PetscOptions(petsc, chosen)
        self.stacks = self.group.size == 1 and not self._options.given
        self._stack: StackedLu | None = None
        self._solvers: list[Solver] = []
        self._pattern: tuple[np.ndarray, ...] = ()
        self._unverified: sparse.csr_matrix | None = None

    @classmethod
    def obstacle(cls, method: Method | None, bands: int) -> str | None:
        try:
            import_petsc4py()
        except ImportError as error:
            return _MISSING.format(error)
        return None

    @classmethod
    def solver_cost(cls, shape: Shape, share: float, solves: float, digits: float) -> SolverCost:
        cells = shape.unknowns ** (1 / len(shape.widths))
        stiffness = 1 + len(shape.widths) * share * (cells / _CELLS_PER_SPREAD) ** 2
        return choices(shape, stiffness, solves, digits)[0].cost

    def _factor(self, matrix: sparse.csr_matrix) -> None:
        self._factor_each(matrix, matrix.data[None].astype(complex, copy=False))

    def _factor_each(self, pattern: sparse.csr_matrix, values: np.ndarray) -> None:
        count, arrays = len(values), (pattern.indptr, pattern.indices)
        same = bool(self._pattern) and all(
            a is b or np.array_equal(a, b) for a, b in zip(arrays, self._pattern, strict=True)
        )
        if is_new := not all(self.group.allgather(same)):
            self._destroy()
            self._structure = Structure.of(pattern, self.group)
        stacked = self.stacks and self._structure.suits_own_lu and not may_iterate(shape_of(self.use))
        if self._solvers if stacked else self._stack:
            self._destroy()
        self._pattern = arrays
        try:
            if stacked:
                self._factor_stack(pattern, values)
            else:
                setting = Setting(self._petsc, self.group, self._options)
                self._solvers += [Solver(setting, pattern, self._structure) for _ in range(len(self._solvers), count)]
                for solver, own in zip(self._solvers, values, strict=False):
                    solver.factor(with_values(pattern, own), self.use)
        except self._petsc.Error as error:
            raise self._failure(error) from None
        iterates = not stacked and self._solvers[0].kind != "direct"
        self.inexact = iterates and "ksp_rtol" not in self._options.given
        # A direct solver that has passed this test once will go on passing; other options may not. An iteration of
        # our own choice tests itself.
        doubtful = bool(self._options.method) or "ksp_rtol" in self._options.given or (is_new and not iterates)
        self._unverified = with_values(pattern, values[0]) if doubtful else None

    def _factor_stack(self, pattern: sparse.csr_matrix, values: np.ndarray) -> None:
        stack, count = self._stack, len(values)
        if stack is None or not count <= stack.capacity <= count + (count + 1) // 4:
            if stack:
                stack.destroy()
            stack = self._stack = StackedLu(self._petsc, pattern, count)
        stack.factor(values)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        rows, stack = np.atleast_2d(rhs), self._stack
        if stack:
            return self._counted(rows, 0, lambda: stack.solve(rows)).reshape(rhs.shape)
        return self.solve_each(rows, np.zeros(len(rows), dtype=int)).reshape(rhs.shape)

    def solve_each(self, rhs: np.ndarray, members: np.ndarray) -> np.ndarray:
        if stack := self._stack:
            return self._counted(rhs, members[0], lambda: stack.solve_each(rhs, members))
        if len(rhs) > 1:
            return np.concatenate([self.solve_each(rhs[k : k + 1], members[k : k + 1]) for k in range(len(rhs))])
        return self._counted(rhs, members[0], lambda: self._solvers[members[0]].solve(rhs[0], self.tolerance)[None])

    def close(self) -> None:
        self._destroy()
        self._options.close()

    def _counted(self, rhs: np.ndarray, first: int, solve: Callable[[], np.ndarray]) -> np.ndarray:
        """Solves, and tests what has to be. The first row is for the matrix of number `first`."""
        self.poll()
        try:
            solutions = solve()
        except self._petsc.Error as error:
            raise self._failure(error) from None
        if (slab := self._unverified) is not None and not first:
            self._unverified, given = None, bool(self._options.given)
            whole = self.whole(solutions[0], slab.shape[1])
            check_residual(slab, rhs[0], whole, self.group, given, 10 * self.inexact * self.tolerance)
        if not self.work["solves"] and (unused := self._options.unused()):
            raise InputError(f"--petsc-options: PETSc did not use {', '.join(unused)}; check the spelling")
        self.work["solves"] += len(rhs)
        return solutions

    def _failure(self, error: Exception) -> Exception:
        return translated(error, blame_options=bool(self._options.given) and not self.work["solves"])

    def _destroy(self) -> None:
        for solver in self._solvers:
            solver.destroy()
        if self._stack:
            self._stack.destroy()
        self._stack, self._solvers, self._pattern, self._unverified = None, [], (), None
