"""Engines that solve with general sparse matrices."""

import math
from abc import abstractmethod

import numpy as np
import scipy.sparse as sparse

from ..system.linear_system import LinearSystem
from ..system.matrices import with_values
from ..system.step import Method, Step
from .base import BLOCK_VALUES, Engine, March, Workload
from .costs import Shape, SolverCost, lu_cost
from .sparse_march import USUAL_BLOCK, USUAL_STEPS, SparseMarch
from .use import Use, digits_for

_STACK_NODES, _STACK_ENTRIES, _LARGEST_STACK = 2**13, 2**16, 64  # so much work hides Python's, and stays in the cache
_CALL_SECONDS = 2e-5  # of a call from Python to solve
_STAGE_SECONDS, _PHASE_SECONDS = 8e-9, 2e-8  # for each unknown: of the sums beside a solve, and of a new phase


class SparseEngine(Engine):
    """A subclass supplies `_factor` and `solve`, and can then run every integrator.

    One that `stacks` also supplies `_factor_each` and `solve_each`. In a group, a matrix is the slab of this rank's
    rows, and a vector is its share.

    Attributes:
        stacks: Whether it can hold several matrices at once.
        inexact: Whether a larger `tolerance` makes a solve with the current matrices cheaper.
        current: The step whose matrix is factored, if that serves every wavenumber.
        use: What is known of the current matrices.
    """

    general = True
    stacks = inexact = False
    current: Step | None = None
    use = Use()

    @classmethod
    def solver_cost(cls, shape: Shape, share: float, solves: float, digits: float) -> SolverCost:
        """For I - size M, if the size is that `share` of the run, and so many `solves` each gain so many `digits`."""
        return lu_cost(shape)

    @classmethod
    def step_cost(cls, workload: Workload, method: Method) -> tuple[float, float]:
        modes, changing = workload.wavenumbers, workload.coefficient_seconds
        shared, stages = method != "implicit" and not workload.hops, 1 + (method == "split")
        solves = stages * USUAL_STEPS ** (not changing) * USUAL_BLOCK**shared
        digits = digits_for(workload.accuracy / USUAL_STEPS)
        solve, factor, memory = cls.solver_cost(
            Shape(workload.unknowns, workload.widths), 1 / USUAL_STEPS, solves, digits
        )
        seconds = modes * stages * (solve + _STAGE_SECONDS * workload.unknowns) + stages * _CALL_SECONDS
        seconds += (1 if shared else modes) * factor * (1 if changing else 2 / USUAL_STEPS)
        if changing:
            seconds += 2 * changing + 6 * _CALL_SECONDS
            seconds += modes * (_PHASE_SECONDS * workload.unknowns + workload.hops * 4 * _CALL_SECONDS)
        return seconds, memory + 16 * 6 * min(BLOCK_VALUES, workload.unknowns * modes)

    @staticmethod
    def stack_size(unknowns: int, entries: int) -> int:
        """That which suits matrices with so many `entries` in a row."""
        return max(min(_STACK_NODES // unknowns, _STACK_ENTRIES // (unknowns * entries), _LARGEST_STACK), 1)

    def stack_limit(self, system: LinearSystem) -> int:
        return (
            self.stack_size(system.size, math.prod(2 * band.reach + 1 for band in system.bands)) if self.stacks else 1
        )

    def factor(self, matrix: sparse.csr_matrix, use: Use | None = None) -> None:
        """Makes `matrix`, which is complex, the current one."""
        self.work["factorisations"] += 1
        self.current, self.use = None, use or Use()
        self._factor(matrix)

    def factor_each(self, pattern: sparse.csr_matrix, values: np.ndarray, use: Use) -> None:
        """Makes a stack of matrices current. Each is a row of complex `values`, stored as `pattern` stores its own."""
        self.work["factorisations"] += len(values)
        self.current, self.use = None, use
        self._factor_each(pattern, values)

    @abstractmethod
    def _factor(self, matrix: sparse.csr_matrix) -> None:
        """Prepares `solve` for a complex matrix. Successive matrices most often share their pattern."""

    def _factor_each(self, pattern: sparse.csr_matrix, values: np.ndarray) -> None:
        (own,) = values
        self._factor(with_values(pattern, own))

    @abstractmethod
    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """A new complex array of solutions, for one complex vector or for each row of several."""

    def solve_each(self, rhs: np.ndarray, members: np.ndarray) -> np.ndarray:
        """A new array in C order: each row solved with the matrix of that number in the stack. The numbers rise."""
        return self.solve(rhs[0])[None]

    def march(self, system: LinearSystem, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        return SparseMarch(self, system, wavenumbers, start)
