"""Engines that solve with one general sparse matrix at a time, and the march that they share."""

import math
from abc import abstractmethod

import numpy as np
import scipy.sparse as sparse

from ..system.linear_system import LinearSystem
from ..system.matrices import Shifted
from ..system.step import STAGE_WEIGHT, Method, Step
from ..system.transition import Action
from .base import BLOCK_VALUES, Engine, March, Workload


class SparseEngine(Engine):
    """A subclass supplies `_factor` and `solve`, and can then run every integrator."""

    general = True
    current: Step | None = None  # the step whose matrix is factored, if that serves every wavenumber

    @staticmethod
    def lu_cost(workload: Workload) -> tuple[float, float, float]:
        """The seconds of a solve and of a factorisation, and the bytes of the factors, under nested dissection."""
        size, count = workload.unknowns, len(workload.widths)
        separator = size ** (1 - 1 / count) * (max(workload.widths) // 2)
        fill = size * workload.entries if count == 1 else separator**2 * (4 * math.log2(size) if count == 2 else 12)
        return 3e-5 + 4e-9 * fill, 1e-4 + 2e-8 * fill + 4e-8 * separator**3, 20 * fill + 80.0 * size * workload.entries

    @classmethod
    def step_cost(cls, workload: Workload, method: Method) -> tuple[float, float]:
        (solve, factor, memory), modes, changing = (
            cls.lu_cost(workload),
            workload.wavenumbers,
            workload.coefficient_seconds,
        )
        factors = (modes if method == "implicit" or workload.hops else 1) * bool(changing)
        seconds = modes * solve * (2 if method == "split" else 1) + factors * factor + 2 * changing
        return seconds, memory + 16 * 6 * min(BLOCK_VALUES, workload.unknowns * modes)

    def factor(self, matrix: sparse.csr_matrix) -> None:
        """Makes `matrix`, which is complex, the current one."""
        self.work["factorisations"] += 1
        self.current = None
        self._factor(matrix)

    @abstractmethod
    def _factor(self, matrix: sparse.csr_matrix) -> None:
        """Prepares `solve` for a complex matrix. Successive matrices most often share their pattern."""

    @abstractmethod
    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """A new complex array of solutions, for one complex vector or for each row of several."""

    def march(self, system: LinearSystem, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        return _SparseMarch(self, wavenumbers, start)


class _SparseMarch(March):
    def __init__(self, engine: SparseEngine, wavenumbers: np.ndarray, start: np.ndarray) -> None:
        self._engine, self._wavenumbers = engine, wavenumbers
        self._now, self._before = start.astype(complex), np.zeros(start.shape, dtype=complex)
        self._shifted: Shifted | None = None
        self._last: Step | None = None

    def read(self, states: np.ndarray) -> None:
        states[:] = self._now

    def transform(self, action: Action, roughens: bool = False) -> None:
        self._now = action(self._now)
        if self._last and self._last.remember:
            self._before = action(self._before)

    def advance(self, step: Step) -> None:
        if self._shifted is None or self._shifted.operator is not step.operator:
            self._shifted = Shifted(step.operator)
        angles = step.phase.angles(self._wavenumbers)
        if step.method == "implicit" or step.hops:
            self._each_with_its_own_matrix(step, self._shifted, angles)
        else:
            if not step.same_matrix(self._engine.current):
                self._engine.factor(self._shifted(_weight(step)))
                self._engine.current = step
            self._now = self._after_phase(step, angles, self._now)
        self._last = step

    def _each_with_its_own_matrix(self, step: Step, shifted: Shifted, angles: np.ndarray) -> None:
        (recent, older), implicit = step.history, step.method == "implicit"
        for k, (p, angle) in enumerate(zip(self._wavenumbers, angles, strict=True)):
            if len(angles) > 1 or not step.same_matrix(self._last):
                values = step.hops.matrix(p).data if step.hops else None
                self._engine.factor(shifted(_weight(step), 1j * angle if implicit else 0.0, values))
            if not implicit:
                self._now[k] = self._after_phase(step, angle, self._now[k])
                continue
            now, before = self._now[k].copy(), self._before[k]
            for _ in range(step.repeat):
                now, before = self._engine.solve(recent * now + older * before if older else now), now
            self._now[k], self._before[k] = now, before

    def _after_phase(self, step: Step, angles: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Steps that turn the phase first, and then solve with the matrix that is factored."""
        solve, split = self._engine.solve, step.method == "split"
        phase = np.exp(1j * angles) if split else 1 + 1j * angles
        for _ in range(step.repeat):
            turned = phase * states
            states = solve(turned)
            if split:
                states = solve(turned + (1 / STAGE_WEIGHT - 1) * (states - turned))
        return states


def _weight(step: Step) -> float:
    return step.size * (STAGE_WEIGHT if step.method == "split" else 1)
