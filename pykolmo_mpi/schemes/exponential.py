"""The paper's semidiscrete scheme, exact in time:  v(t) = exp((t - t0) M) v(t0),  M = L + i p.c."""

from collections.abc import Callable

import numpy as np

from ..discrete.operator import in_extended_precision
from ..discrete.system import System
from ..engines.base import Engine
from ..errors import SolverError
from .base import Scheme, Shifted
from .krylov import propagate

TOLERANCE = 1e-10  # of each wavenumber's 2-norm, as a fraction of that of p = 0
_SHIFT = 0.05  # as a fraction of the step
_RATIOS = (2, 100)  # step/shift may range over these before the matrix is factored again
_MAX_STEPS = 4096


class Exponential(Scheme):
    def __init__(self, system: System, engine: Engine, times: np.ndarray) -> None:
        super().__init__(system, engine, times)
        t0 = system.problem.t0
        self._shifted = Shifted(system.operator.matrix(t0))
        self._rates = system.rates(t0)
        self._intervals = np.diff(times, prepend=t0)
        self._scale = np.sqrt(system.grid.weights)  # makes the 2-norm that of the functions
        self._steps = np.ones(len(times), dtype=int)  # per interval; more only where Arnoldi needs them

    def evolve_zero(self) -> np.ndarray:
        grid = self.system.grid
        start, still = self.system.start.density.astype(complex), np.zeros(grid.size)
        exact = np.zeros(len(self.times))
        density = self._march(start, still, self._refined_solver(), exact, rtol=1e-13).real
        masses = density * grid.weights
        if (np.abs(masses @ grid.live) < 1e-2 * np.abs(masses @ ~grid.live)).any():
            # Beside so much absorbed mass, what is left needs a solve of its own.
            alone = self._march(start * grid.live, still, self._solve_live, exact, rtol=1e-12).real
            density = np.where(grid.live, alone, density)
        living = np.abs(density) * grid.live
        self._tolerances = TOLERANCE * np.linalg.norm(living * self._scale, axis=1)
        # Arnoldi converges best if the phase stands still where the mass is.
        occupied = (living * grid.weights).sum(axis=0) + np.abs(start.real) * grid.weights * grid.live
        self._mean_rates = self._rates @ occupied / max(occupied.sum(), 1e-300)
        return density

    def evolve(self, wavenumbers: np.ndarray) -> np.ndarray:
        live, elapsed = self.system.grid.live, np.cumsum(self._intervals)
        states = []
        for p, start in zip(wavenumbers, self.system.start(wavenumbers), strict=True):
            spin = 1j * (p @ (self._rates - self._mean_rates[:, None])) * live
            state = self._march(start * live, spin, self._solve_live, self._tolerances, rtol=0)
            states.append(state * np.exp(1j * (p @ self._mean_rates) * elapsed)[:, None])
        return np.stack(states, axis=1)

    def _march(
        self,
        state: np.ndarray,
        spin: np.ndarray,
        solve: Callable[[np.ndarray], np.ndarray],
        tolerances: np.ndarray,
        rtol: float,
    ) -> np.ndarray:
        def scaled_solve(vector: np.ndarray) -> np.ndarray:
            return solve(vector / self._scale) * self._scale

        self._shift = np.inf
        state, states = state * self._scale, []
        for k, interval in enumerate(self._intervals):
            steps, done = int(self._steps[k]), 0
            while done < steps:
                step = interval / steps
                if not _RATIOS[0] <= step / self._shift <= _RATIOS[1]:
                    self._shift = _SHIFT * step
                    self.engine.factor(self._shifted(self._shift, spin))
                moved = propagate(scaled_solve, state, step / self._shift, tolerances[k:].min() / steps, rtol)
                if moved is not None:
                    state, done = moved, done + 1
                elif steps < _MAX_STEPS:
                    steps, done, self._shift = 2 * steps, 2 * done, np.inf
                else:
                    raise SolverError(
                        "the matrix exponential did not converge. Drift may swamp diffusion on this grid, or "
                        "the solution may grow without bound; raise --nx, or lower --p-max"
                    )
            states.append(state / self._scale)
            if rtol:  # what p = 0 needed, the others will need too
                self._steps[k] = steps
        return np.array(states)

    def _solve_live(self, rhs: np.ndarray) -> np.ndarray:
        return self.engine.solve(rhs) * self.system.grid.live

    def _refined_solver(self) -> Callable[[np.ndarray], np.ndarray]:
        """Solves with a step of iterative refinement, for round-off would leak mass like eps/dx^2."""
        precise = in_extended_precision(self._shifted.operator, self.system.grid.weights)

        def solve(rhs: np.ndarray) -> np.ndarray:
            solution = self.engine.solve(rhs)
            residual = self._shift * (precise @ solution.real) - solution.real + rhs.real
            return solution + self.engine.solve(residual.astype(complex))

        return solve
