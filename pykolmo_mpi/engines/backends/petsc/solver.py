"""A KSP for one matrix, which the ranks of a group may share: the cheapest way to solve that works."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from ....parallel.partition import slabs
from ....parallel.team import Team
from ....system.matrices import scaled
from ...costs import LARGEST_FOR_OWN_LU, Shape, SolverCost
from ...use import LEAST_RESIDUAL, Use, digits_for
from . import multigrid
from .costs import Choice, Kind, choices, multigrids, own_lu_pays
from .failure import check_converged
from .matrix import Matrix
from .options import PREFIX, PetscOptions

_PACKAGES = {"mumps": "mumps", "suitesparse": "umfpack"}
_SHARED_PACKAGES = {"mumps": "mumps", "superlu_dist": "superlu_dist"}
LARGEST_FACTORED = 3000  # nodes across a separator; the factors need about 30 times its square in entries
_RESTART = 5  # each iteration until then holds two more vectors
_UNKNOWN_CONDITION = 1e-3  # the user's preconditioned residual may understate the error so much
# On a stiff matrix multigrid leaves a rough residual, which overstates the error by this factor or more.
_STIFF, _ROUGH = 100, 4.0
_LATER_PATIENCE, _PROBE_RESIDUAL = 3, 1e-8
_ROUNDING = 100 * float(np.finfo(float).eps)


class Setting(NamedTuple):
    """What the solvers of an engine have in common."""

    petsc: Any
    group: Team
    options: PetscOptions


class Structure(NamedTuple):
    """What decides how a pattern is factored. All ranks of a group have the same."""

    separator: int  # the bandwidth in the middle of the grid, where no periodic end widens it
    entries: float  # in a row

    @classmethod
    def of(cls, slab: sparse.csr_matrix, group: Team) -> "Structure":
        size = slab.shape[1]
        own = slabs(size, group.size)[group.rank]
        rows = np.arange(max(size // 2 - 8, own.start), min(size // 2 + 8, own.stop))
        reach = (slab.indices[slab.indptr[rows - own.start + 1] - 1] - rows).max(initial=0)
        reaches, counts = zip(*group.allgather((int(reach), slab.nnz)), strict=True)
        return cls(max(reaches), sum(counts) / size)

    @property
    def suits_own_lu(self) -> bool:
        """PETSc's own LU has the fastest solves. Packages with dense kernels win once factoring dominates."""
        return self.separator * self.entries <= LARGEST_FOR_OWN_LU and self.separator <= LARGEST_FACTORED


def shape_of(use: Use) -> Shape:
    bands = use.system.bands if use.system else ()
    return Shape(use.system.size if use.system else 0, [2 * band.reach + 1 for band in bands if band.reach] or [1])


class Solver:
    """An iteration that fails, or is slow, gives way to the next choice, unless the user has asked for it."""

    def __init__(self, setting: Setting, pattern: sparse.csr_matrix, structure: Structure) -> None:
        (self._petsc, self._group, self._options), self._structure = setting, structure
        self._comm = self._group.comm or self._petsc.COMM_SELF
        self._matrix = Matrix(self._petsc, self._comm, pattern.indptr, pattern.indices, pattern.shape[1])
        self._rows = slabs(pattern.shape[1], self._group.size)[self._group.rank]
        self._ksps: dict[Kind, Any] = {}
        self._vectors: list[Any] = []
        self._use, self._own_lu = Use(), False

    @property
    def kind(self) -> Kind:
        return self._choices[0].kind

    def factor(self, slab: sparse.csr_matrix, use: Use) -> None:
        for kind in list(self._ksps) if use.system is not self._use.system else ():
            if kind.endswith("multigrid"):  # the coarse grids are the system's
                self._drop(kind)
        own_lu = self._structure.suits_own_lu or own_lu_pays(shape_of(use), use.solves)
        if own_lu != self._own_lu:
            self._drop("direct")
        self._own_lu = own_lu
        self._use, self._tested, self._scale = use, False, None
        self._stiffness = max(self._group.allgather(float(slab.data.real.max(initial=0))))
        self._choices = self._choose()
        if self.kind != "direct" and use.system and not use.scaled:  # so that a residual's norm is the function's
            self._scale = use.system.scale[self._rows.start : self._rows.stop]
            slab = scaled(slab, self._scale, 1 / use.system.scale)
        for kind in [kind for kind in self._ksps if kind != self.kind]:
            self._drop(kind)
        self._matrix.fill(slab.data)
        if not self._vectors:
            self._matrix.mat.setOptionsPrefix(PREFIX)
            self._vectors = list(self._matrix.mat.createVecs())
        if use.shared and len(self._choices) > 1:  # no wavenumber's own solve may decide the choice for the others
            self.solve(np.cos(np.arange(self._rows.start, self._rows.stop) ** 2 * 0.618) + 1 + 0j, _PROBE_RESIDUAL)

    def solve(self, rhs: np.ndarray, tolerance: float) -> np.ndarray:
        rhs = np.ascontiguousarray(rhs if self._scale is None else rhs * self._scale, dtype=complex)
        solution = np.zeros(len(rhs), dtype=complex)
        # PETSc works in NumPy's own memory.
        for vector, array in zip(self._vectors, (rhs, solution), strict=True):
            vector.placeArray(array.view(self._petsc.ScalarType))
        try:
            self._solve(max(tolerance, LEAST_RESIDUAL))
        finally:
            for vector in self._vectors:
                vector.resetArray(force=True)
        return solution if self._scale is None else solution / self._scale

    def destroy(self) -> None:
        for kind in list(self._ksps):
            self._drop(kind)
        for held in (*self._vectors, self._matrix):
            held.destroy()

    def _choose(self) -> list[Choice]:
        use, asked = self._use, self._options.method
        if asked == "multigrid" and use.system and use.system.bands:
            return multigrids(shape_of(use), use.digits)
        if asked or not use.system:
            return [Choice("direct", SolverCost(0, 0, 0))]
        return choices(shape_of(use), self._stiffness, use.solves, use.digits)

    def _solve(self, tolerance: float) -> None:
        given, lasting = self._options.given, not (self._use.shared and self._tested)
        for choice in list(self._choices):
            ksp, last = self._ksp(choice.kind), choice is self._choices[-1]
            if "ksp_rtol" not in given:
                rough = choice.kind.endswith("multigrid") and self._stiffness > _STIFF
                share = _UNKNOWN_CONDITION if choice.kind == "direct" else _ROUGH**rough
                ksp.setTolerances(rtol=max(share * tolerance, LEAST_RESIDUAL))
            if choice.kind != "direct" and "ksp_max_it" not in given:
                ksp.setTolerances(max_it=choice.most_iterations(digits_for(tolerance)) * _LATER_PATIENCE**self._tested)
            ksp.solve(*self._vectors)
            if last:
                check_converged(self._petsc, ksp, bool(given))
            if last or (ksp.getConvergedReason() > 0 and (self._tested or self._is_true(ksp))):
                self._tested = True
                return
            self._drop(choice.kind)
            if lasting:
                self._choices, self._tested = self._choices[1:], False

    def _is_true(self, ksp: Any) -> bool:
        """GMRES only infers its residual, and an unstable preconditioner can part that from the true one."""
        rhs, solution = self._vectors
        residual = rhs.duplicate()
        self._matrix.mat.mult(solution, residual)
        residual.axpy(-1, rhs)
        size = residual.norm()
        residual.destroy()
        return size <= 2 * ksp.getTolerances()[0] * rhs.norm() + _ROUNDING * self._stiffness * solution.norm()

    def _ksp(self, kind: Kind) -> Any:
        """The defaults, which the user's options then override."""
        if kind not in self._ksps:
            ksp = self._ksps[kind] = self._petsc.KSP().create(self._comm)
            ksp.setOptionsPrefix(PREFIX)
            ksp.setOperators(self._matrix.mat)
            ksp.setTolerances(atol=1e-300)
            if kind == "direct":
                self._set_up_direct(ksp)
            else:
                ksp.setType("fgmres")
                ksp.setGMRESRestart(_RESTART)
                ksp.getPC().setType("ilu" if self._group.size == 1 else "bjacobi")
            settings = {}
            if kind.endswith("multigrid") and self._use.system:
                levels = self._options.given.get("pc_mg_levels") or ""
                multigrid.set_up(
                    self._petsc, ksp.getPC(), self._use.system, self._group, int(levels) if levels.isdigit() else None
                )
                settings = multigrid.settings(self._group, kind)
            with self._options.defaults(settings):
                ksp.setFromOptions()
                ksp.setUp()
        return self._ksps[kind]

    def _set_up_direct(self, ksp: Any) -> None:
        """An LU; or what stands in for it, if the user asks for that or the factors would be too large."""
        given, preconditioner, shared = self._options.given, ksp.getPC(), self._group.size > 1
        packages = _SHARED_PACKAGES if shared else _PACKAGES
        found = [solver for package, solver in packages.items() if self._petsc.Sys.hasExternalPackage(package)]
        too_large = self._structure.separator > LARGEST_FACTORED * self._group.size**0.5 or (shared and not found)
        direct = given.get("pc_type", "lu" if "pc_factor_mat_solver_type" in given or not too_large else "") == "lu"
        ksp.setType("preonly" if direct else "bcgs" if too_large else "gmres")
        preconditioner.setType("lu" if direct else "bjacobi" if shared else "ilu")
        if direct and found and (shared or not self._own_lu):
            preconditioner.setFactorSolverType(found[0])

    def _drop(self, kind: Kind) -> None:
        if kind in self._ksps:
            self._ksps.pop(kind).destroy()
