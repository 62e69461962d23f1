"""The engine that is always there: SciPy's SuperLU."""

from typing import Any

import numpy as np
import scipy
import scipy.sparse as sparse

from ...errors import SolverError
from ...system.matrices import with_values
from ..costs import Shape, SolverCost, lu_cost
from ..sparse import SparseEngine


class ScipyEngine(SparseEngine):
    name, preference, stacks = "scipy", 3, True
    description = f"SciPy {scipy.__version__}, SuperLU"

    @classmethod
    def solver_cost(cls, shape: Shape, share: float, solves: float, digits: float) -> SolverCost:
        solve, factor, memory = lu_cost(shape)
        return SolverCost(solve + 5e-6 + 1e-8 * shape.unknowns, factor + 1e-4 + 3e-7 * shape.unknowns, memory)

    def _factor(self, matrix: sparse.csr_matrix) -> None:
        self._factor_each(matrix, matrix.data[None].astype(complex))

    def _factor_each(self, pattern: sparse.csr_matrix, values: np.ndarray) -> None:
        from scipy.sparse.linalg import splu

        # One by one: SuperLU would round a block of a larger matrix differently in different places.
        self._factors: list[Any] = []
        slots = with_values(pattern, np.arange(pattern.nnz)).tocsc()
        try:
            for own in values:
                self._factors.append(splu(with_values(slots, own[slots.data]), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01))
        except RuntimeError as error:
            raise SolverError(f"SciPy could not factor a matrix: {error}") from None

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        self.poll()
        self.work["solves"] += len(rhs) if rhs.ndim > 1 else 1
        return self._factors[0].solve(rhs.T).T

    def solve_each(self, rhs: np.ndarray, members: np.ndarray) -> np.ndarray:
        self.poll()
        self.work["solves"] += len(rhs)
        return np.array([self._factors[k].solve(row) for k, row in zip(members.tolist(), rhs, strict=True)])
