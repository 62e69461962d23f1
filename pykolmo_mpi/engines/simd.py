"""The fast engine for time stepping: banded solves with wavenumbers side by side in vector lanes.

With two x variables it takes the split scheme's diffusion step by alternating directions (ADI).
"""

import ctypes
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from ..discretization.grid import Grid
from ..discretization.system import System
from ..system.step import STAGE_WEIGHT, Step
from .base import Engine, March
from .kernel import LANES, Lanes, Matrix, Rates
from .lines import Lines

# The modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009) is stable at any correlation from this weight up.
# Hundsdorfer and Verwer's, at a weight as small, leaves modes that are rough in one direction undamped.
_THETA = 1 / 3
# ADI alone would keep a point start's roughest modes, so the first step is taken as this many damped ones.
_DAMPING_STEPS = 4
_NODE_STEPS_PER_CALL = 4_000_000  # well under a second, so that a run can be stopped


class SimdEngine(Engine):
    name = "simd"
    description = f"C kernel, {LANES} wavenumbers side by side"
    lanes = LANES

    def __init__(self, kernel: ctypes.CDLL) -> None:
        super().__init__()
        self.kernel = kernel
        self._parts: _Parts | None = None

    def march(self, system: System, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        return _LaneMarch(self, system.grid, wavenumbers, start)

    def parts(self, grid: Grid, operator: sparse.csr_matrix) -> "_Parts":
        if self._parts is None or operator is not self._parts.operator:
            reusable = self._parts and self._parts.lines.fits(grid, operator) and self._parts.lines
            self._parts = None
            self._parts = _Parts(self, reusable or Lines(grid, operator), operator)
        return self._parts

    def close(self) -> None:
        self._parts = None


class _Parts:
    """The matrices that the kernel needs of one operator."""

    def __init__(self, engine: SimdEngine, lines: Lines, operator: sparse.csr_matrix) -> None:
        self.lines, self.operator = lines, operator
        self._kernel, self._work = engine.kernel, engine.work
        self.along_axes = lines.along_axes(operator)
        self._factors: dict[float, list[Matrix]] = {}

    def factors(self, weight: float) -> list[Matrix]:
        """Of I - weight A, for each axis's part A. Two are kept: a first step's, and the others'."""
        if weight not in self._factors:
            self._factors = dict(list(self._factors.items())[-1:])
            self._factors[weight] = [part.copy() for part in self.along_axes]
            for matrix in self._factors[weight]:
                self._kernel.factor(matrix, weight)
            self._work.factorisations += 1
        return self._factors[weight]

    @cached_property
    def predictor_and_corrector(self) -> tuple[Matrix, Matrix]:
        return self.blend(1, 0), self.blend(1 / 2 - _THETA, _THETA)

    def blend(self, whole: float, mixed: float) -> Matrix:
        return self.lines.blend(self.operator, self.along_axes, whole, mixed)


class _LaneMarch(March):
    def __init__(self, engine: SimdEngine, grid: Grid, wavenumbers: np.ndarray, start: np.ndarray) -> None:
        self._engine, self._grid, self._count = engine, grid, len(start)
        self._blocks = -(-len(start) // LANES)
        self._states, self._p = Lanes(self._blocks, grid.size, 2), Lanes(self._blocks, wavenumbers.shape[1])
        self._scaled_p = Lanes(self._blocks, wavenumbers.shape[1])
        for block in range(self._blocks):
            rows = slice(block * LANES, (block + 1) * LANES)
            used = len(start[rows])
            self._states.values[block, :, 0, :used] = start[rows].real.T
            self._states.values[block, :, 1, :used] = start[rows].imag.T
            self._p.values[block, :, :used] = wavenumbers[rows].T
        self._work: Lanes | None = None
        self._before: Lanes | None = None
        self._last: Step | None = None

    def read(self, states: np.ndarray) -> None:
        self._work = None  # it is twice the size of what is about to be filled
        for block, (real, imag) in enumerate(self._states.values.transpose(0, 2, 3, 1)):
            rows = states[block * LANES : (block + 1) * LANES]
            rows.real, rows.imag = real[: len(rows)], imag[: len(rows)]

    def advance(self, step: Step) -> None:
        left = step.repeat
        while left:
            self._engine.poll()
            damping = self._last is None and len(self._grid.axes) > 1
            count = 1 if damping else min(left, max(1, _NODE_STEPS_PER_CALL // (self._blocks * self._grid.size)))
            self._take(step if count == step.repeat else replace(step, repeat=count))
            left -= count

    def _take(self, step: Step) -> None:
        np.multiply(self._p.values, step.turn.duration, out=self._scaled_p.values)
        marching = (self._blocks, step.repeat, self._states, self._scaled_p, Rates(step.turn.rates))
        if step.method == "implicit":
            self._implicit(step, marching)
        elif len(self._grid.axes) == 1:
            self._shared(step, marching)
        else:
            self._alternating(step, marching)
        self._engine.work.solves += self._count * step.repeat * (2 if step.method == "split" else 1)
        self._last = step

    def _workspace(self, size: int) -> Lanes:
        self._work = self._work or Lanes(size, 2)
        return self._work

    def _shared(self, step: Step, marching: tuple) -> None:
        split = step.method == "split"
        (factors,) = self._engine.parts(self._grid, step.operator).factors(step.size * (STAGE_WEIGHT if split else 1))
        blend = 1 / STAGE_WEIGHT - 1 if split else 0
        self._engine.kernel.shared_steps(*marching, factors, blend, self._workspace(2 * self._grid.size))

    def _implicit(self, step: Step, marching: tuple) -> None:
        (line,) = self._engine.parts(self._grid, step.operator).along_axes
        if step.remember:
            self._before = self._before or Lanes(self._blocks, self._grid.size, 2)
        factored = self._blocks == 1 and self._work is not None and step.same_matrix(self._last)
        self._engine.work.factorisations += 0 if factored else self._count
        factors = self._workspace(len(line.values))
        self._engine.kernel.implicit_steps(*marching, line, step.size, *step.history, self._before, factors, factored)

    def _alternating(self, step: Step, marching: tuple) -> None:
        parts, length = self._engine.parts(self._grid, step.operator), self._grid.shape[1]
        if self._last is None:
            damping, size = _DAMPING_STEPS, step.size / _DAMPING_STEPS
            matrices = [*[parts.blend(0, 1)] * 2, *parts.factors(size)]
        else:
            damping, size = 0, step.size
            matrices = [*parts.predictor_and_corrector, *parts.factors(size * _THETA)]
        self._engine.kernel.adi_steps(*marching, *matrices, length, size, damping, self._workspace(2 * self._grid.size))
