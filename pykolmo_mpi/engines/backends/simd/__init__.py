"""The fast engine for time stepping: banded solves with wavenumbers side by side in vector lanes.

With two x variables it takes the split scheme's diffusion step by alternating directions (ADI).
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ....errors import InputError
from ....parallel.team import Team
from ....system.linear_system import Band, LinearSystem
from ....system.step import DAMPING_STEPS, STAGE_WEIGHT, Method, PhaseIncrement, Step
from ...base import Engine, March, Workload
from .bands import Bands
from .cost import step_cost
from .kernel import load_kernel
from .lines import Lines
from .march import LaneMarch, Parts
from .reordered import ReorderedMarch, reordering_for


class SimdEngine(Engine):
    """It needs the system's `bands`, along one or two of which L may act."""

    name, preference = "simd", 1

    def __init__(self, team: Team | None = None, group: Team | None = None, options: str = "") -> None:
        super().__init__()
        kernel: Any = load_kernel()
        self.kernel, self.lanes = kernel, kernel.width
        self.description = f"C kernel, {self.lanes} wavenumbers side by side"
        self._parts: Parts | None = None
        self._bands: Bands | None = None

    @classmethod
    def obstacle(cls, method: Method | None, bands: int) -> str | None:
        if load_kernel() is None:
            cause = "its kernel was not built; install a C compiler, then install pykolmo_mpi again"
        elif not _kernel_is_sound():
            cause = (
                "its kernel computes wrong answers; install pykolmo_mpi again with no fast-math flag in CC or CFLAGS"
            )
        elif method is None:
            cause = "it takes time steps; use --scheme split"
        elif bands > 2 or (bands == 2 and method != "split"):
            cause = "it runs every stepping scheme for one x variable, and split for two; use --engine petsc"
        else:
            return None
        return f"--engine simd cannot run this: {cause}"

    @classmethod
    def alternates(cls, bands: int) -> bool:
        return bands > 1

    @classmethod
    def step_cost(cls, workload: Workload, method: Method) -> tuple[float, float]:
        return step_cost(workload, method)

    def march(self, system: LinearSystem, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        if not system.bands:
            raise InputError("--engine simd needs a system with a banded structure; use --engine petsc")
        if other := reordering_for(system):
            return ReorderedMarch(LaneMarch(self, other.system, wavenumbers, start[:, other.order]), other)
        return LaneMarch(self, system, wavenumbers, start)

    def parts(self, system: LinearSystem, operator: sparse.csr_matrix) -> Parts:
        if self._parts is None or operator is not self._parts.operator:
            reusable = self._parts and self._parts.lines.fits(system, operator) and self._parts.lines
            self._parts = None
            self._parts = Parts(self, reusable or Lines(system, operator), operator)
        return self._parts

    def bands(self, system: LinearSystem, operator: sparse.csr_matrix) -> Bands:
        if self._bands is None or operator is not self._bands.operator or system is not self._bands.system:
            self._bands = None  # so that two are never held
            self._bands = Bands(self.kernel, system, operator)
        return self._bands

    def close(self) -> None:
        reordering_for.cache_clear()
        self._parts = self._bands = None


@cache
def _kernel_is_sound() -> bool:
    """Whether each of the kernel's routines agrees with NumPy on three unknowns.

    A compiler that may reorder floating-point sums, as under -ffast-math, spoils the kernel's sine and cosine.
    The second band has one unknown, so that ADI's damped first step is a plain implicit one.
    """
    matrix, q, v = np.array([[-1.0, 2, 0], [1, -3, 1], [0, 1, -1]]), np.array([0.3, 40.1, -977.7]), np.arange(1.0, 4)
    system, one, turned = LinearSystem.constant(matrix, q, v), np.eye(3), np.exp(1j * q) * v
    stage, damped = (np.linalg.inv(one - weight * matrix) for weight in (STAGE_WEIGHT, 1 / DAMPING_STEPS))
    cases: list[tuple[Method, int, np.ndarray]] = [
        ("implicit", 1, np.linalg.solve(one - matrix - np.diag(1j * q), v)),
        ("split", 1, stage @ (turned + (1 / STAGE_WEIGHT - 1) * (stage @ turned - turned))),
        ("split", 2, np.linalg.matrix_power(damped, DAMPING_STEPS) @ turned),
    ]
    found = np.empty((len(cases), 1, 3), dtype=complex)
    for (method, count, _), state in zip(cases, found, strict=True):
        bands = (Band(3, 1, False), Band(1, 1, False))[:count]
        march = SimdEngine().march(replace(system, bands=bands), np.ones((1, 1)), v[None] + 0j)
        march.advance(Step(method, system.operator(0), 1.0, PhaseIncrement(q[None], 1.0)))
        march.read(state)
    return np.allclose(found[:, 0], [exact for _, _, exact in cases], rtol=0, atol=1e-12)
