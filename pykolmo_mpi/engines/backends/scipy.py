"""The engine that is always there: SciPy's SuperLU."""

import numpy as np
import scipy
import scipy.sparse as sparse

from ...errors import SolverError
from ..sparse import SparseEngine


class ScipyEngine(SparseEngine):
    name, preference = "scipy", 3
    description = f"SciPy {scipy.__version__}, SuperLU"

    def _factor(self, matrix: sparse.csr_matrix) -> None:
        from scipy.sparse.linalg import splu

        try:
            self._factors = splu(matrix.astype(complex).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise SolverError(f"SciPy could not factor a matrix: {error}") from None

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        self.poll()
        self.work["solves"] += len(rhs) if rhs.ndim > 1 else 1
        return self._factors.solve(rhs.T).T
