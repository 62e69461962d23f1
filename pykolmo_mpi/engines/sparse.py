"""Engines that solve with one general sparse matrix at a time, and the march that they share."""

from abc import abstractmethod

import numpy as np
import scipy.sparse as sparse

from ..discretization.system import System
from ..system.step import STAGE_WEIGHT, Shifted, Step
from .base import Engine, March


class SparseEngine(Engine):
    current: Step | None = None  # the step whose matrix is factored, if that serves every wavenumber

    def factor(self, matrix: sparse.csr_matrix) -> None:
        """Makes `matrix`, which is complex, the current one."""
        self.work.factorisations += 1
        self.current = None
        self._factor(matrix)

    @abstractmethod
    def _factor(self, matrix: sparse.csr_matrix) -> None: ...

    @abstractmethod
    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """A new complex array of solutions, for one complex vector or for each row of several."""

    def march(self, system: System, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        return _SparseMarch(self, wavenumbers, start)


class _SparseMarch(March):
    def __init__(self, engine: SparseEngine, wavenumbers: np.ndarray, start: np.ndarray) -> None:
        self._engine, self._wavenumbers = engine, wavenumbers
        self._now, self._before = start.astype(complex), np.zeros(start.shape, dtype=complex)
        self._shifted: Shifted | None = None
        self._last: Step | None = None

    def read(self, states: np.ndarray) -> None:
        states[:] = self._now

    def advance(self, step: Step) -> None:
        if self._shifted is None or self._shifted.operator is not step.operator:
            self._shifted = Shifted(step.operator)
        angles = step.turn.angles(self._wavenumbers)
        if step.method == "implicit":
            self._each_with_its_own_matrix(step, self._shifted, angles)
        else:
            self._all_with_one_matrix(step, self._shifted, angles)
        self._last = step

    def _each_with_its_own_matrix(self, step: Step, shifted: Shifted, angles: np.ndarray) -> None:
        recent, older = step.history
        for k, angle in enumerate(angles):
            if len(angles) > 1 or not step.same_matrix(self._last):
                self._engine.factor(shifted(step.size, 1j * angle))
            now, before = self._now[k].copy(), self._before[k]
            for _ in range(step.repeat):
                now, before = self._engine.solve(recent * now + older * before if older else now), now
            self._now[k], self._before[k] = now, before

    def _all_with_one_matrix(self, step: Step, shifted: Shifted, angles: np.ndarray) -> None:
        engine, split = self._engine, step.method == "split"
        if not step.same_matrix(engine.current):
            engine.factor(shifted(step.size * (STAGE_WEIGHT if split else 1)))
            engine.current = step
        phase = np.exp(1j * angles) if split else 1 + 1j * angles
        for _ in range(step.repeat):
            turned = phase * self._now
            self._now = engine.solve(turned)
            if split:
                self._now = engine.solve(turned + (1 / STAGE_WEIGHT - 1) * (self._now - turned))
