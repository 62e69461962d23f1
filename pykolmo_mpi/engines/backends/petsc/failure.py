"""What to say of a solve that has failed."""

from typing import Any

import numpy as np
import scipy.sparse as sparse

from ....errors import InputError, SolverError
from ....parallel.team import Team

_BACKWARD_ERROR_LIMIT = 1e-7


def check_converged(petsc: Any, ksp: Any, has_options: bool) -> None:
    if (reason := ksp.getConvergedReason()) <= 0:
        names = {code: name for name, code in vars(petsc.KSP.ConvergedReason).items() if name.isupper()}
        raise SolverError(f"a PETSc solve failed with {names.get(reason, reason)}{_advice(has_options)}")


def check_residual(
    slab: sparse.csr_matrix, rhs: np.ndarray, solution: np.ndarray, group: Team, has_options: bool, tolerance: float
) -> None:
    """PETSc reports success for any preconditioner applied once, so test a true residual. The `solution` is whole."""
    parts = slab @ solution - rhs, abs(slab) @ np.abs(solution), rhs
    residual, *sizes = np.max(group.allgather([np.abs(part).max(initial=0) for part in parts]), axis=0)
    if not residual <= _BACKWARD_ERROR_LIMIT * sum(sizes) + tolerance * np.sqrt(len(solution)) * sizes[1]:
        raise SolverError(
            f"a PETSc solve left a relative residual of {residual / sum(sizes):.1e}{_advice(has_options)}"
        )


def translated(error: Exception, blame_options: bool) -> Exception:
    """PETSc's own error, as ours."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()]
    cause = ": ".join([line for line in lines if line and "() at " not in line][-2:]) or str(error)
    return InputError(f"--petsc-options: {cause}") if blame_options else SolverError(f"PETSc failed: {cause}")


def _advice(has_options: bool) -> str:
    if has_options:
        return ". Tighten or drop --petsc-options: the default falls back on a direct solve"
    return ". Try --engine scipy, which pivots"
