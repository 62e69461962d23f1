"""The paper's semidiscrete scheme, exact in time:  v(t) = exp((t - t0) M) v(t0),  M = L + i p.c."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...engines.base import Workload
from ...engines.sparse import SparseEngine
from ...errors import Unstable
from ...system.events import EventBlock
from ...system.linear_system import LinearSystem
from ...system.matrices import Shifted, in_extended_precision, plus_diagonal, scaled
from ...system.step import multipliers
from ..base import Integrator, ZeroMode
from ..krylov import propagate, vectors_kept
from ..time_grid import Stops

TOLERANCE = 1e-10  # of each wavenumber's 2-norm, as a fraction of that of p = 0
_SHIFT = 0.04  # as a fraction of the step
_RATIOS = (2, 100)  # step/shift may range over these before the matrix is factored again
_MAX_STEPS = 1024
_EMPTY, _MOST_TRAPS = 1e-9, 64  # a trap with a smaller share of the mass holds no mode that matters
_USUAL_SOLVES = 40  # for each output time

Solve = Callable[[np.ndarray], np.ndarray]


class Exponential(Integrator):
    """It works on sqrt(weights) * v, whose 2-norm is that of the function."""

    name = "exponential"

    def __init__(self, system: LinearSystem, engine: SparseEngine, times: np.ndarray, time_grid: None = None) -> None:
        super().__init__(system, engine, times)
        self._scale = np.sqrt(system.weights if system.norm_weights is None else system.norm_weights)
        self._rates, self._operator = system.rates_at(system.t0), system.operator(system.t0)
        self._hops = system.hops_at(system.t0)
        self._diffusion, self._stops = self._operator, Stops(system.t0, times, system.dates)
        self._origin = system.event_block(np.zeros((1, system.wavenumber_size)))
        jumps = system.events.jumps(system.t0) if system.events and system.events.jumps else ()
        self._has_jumps, self._jumps_turn = bool(jumps), any(jump.transition.turns for jump in jumps)
        if jumps:
            self._operator = plus_diagonal(self._diffusion + self._origin.generator(0, system.t0).real, 0)
        self._on_live = self._scaled(self._operator)
        self._steps = np.ones(len(self._stops.intervals), dtype=int)  # per interval; more only where Arnoldi needs them

    @classmethod
    def cost(cls, engine: Any, workload: Workload, steps: int) -> tuple[float, float]:
        (solve, factor, memory), size = engine.lu_cost(workload), workload.unknowns
        filled = size * workload.events.jump_entries * (workload.events.jump_entries > 1)
        solve, factor, stops = solve + 4e-9 * filled, factor + 5e-7 * filled, workload.outputs + workload.events.dates
        seconds = factor + _USUAL_SOLVES * stops * (solve + 6e-5 + 3e-8 * size)  # with Arnoldi's own work
        return (workload.wavenumbers + 1) * seconds, memory + 16 * (vectors_kept(size) + 18) * size

    def solve_zero(self) -> ZeroMode:
        live, start = self.system.live, self.system.start.astype(complex)
        density = self._march_conserving(start)
        masses = density * self.system.weights
        if (np.abs(masses @ live) < 1e-2 * np.abs(masses @ ~live)).any():
            # Beside so much absorbed mass, what is left needs a solve of its own.
            alone = self._march(start * live, partial(self._factor, self._on_live, spin=0.0), self._origin)
            density = np.where(live, alone.real, density)
        return ZeroMode(density, self._steps)

    def adopt_zero(self, zero: ZeroMode) -> None:
        self.zero, self._steps, self.effort = zero, zero.hints, float(zero.hints.mean())
        self._tolerances = TOLERANCE * np.linalg.norm(zero.density * self.system.live * self._scale, axis=1)
        # Arnoldi converges best if the phase stands still where the mass is.
        speeds, shares = self._rates.copy(), self.system.occupation(zero.density)
        speeds[: self.system.wavenumber_size] += self._hops.speeds(self.system.weights) if self._hops else 0
        self._mean_rates = self.system.shared_rates(speeds, shares)
        self._traps = self._find_traps(zero.density) if self.system.has_traps else None

    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        elapsed, states = self._output_times(), []
        for p, start in zip(wavenumbers, self.system.initial(wavenumbers), strict=True):
            turns = multipliers(p, len(self._rates))
            spin = 1j * (turns @ (self._rates - self._mean_rates[:, None]))
            frequencies = None if self._traps is None else spin.imag[self._traps]
            events, operator = self.system.event_block(p[None]), self._on_live
            if self._jumps_turn or self._hops:
                matrix = self._hops.matrix(p) if self._hops else self._diffusion
                if self._has_jumps:
                    matrix = plus_diagonal(matrix + events.generator(0, self.system.t0), 0)
                operator = self._scaled(matrix)
            factor = partial(self._factor, operator, spin=spin)
            state = self._march(start * self.system.live, factor, events, self._tolerances, frequencies=frequencies)
            states.append(state * np.exp(1j * (turns @ self._mean_rates) * elapsed)[:, None])
        return np.stack(states, axis=1)

    def _find_traps(self, densities: np.ndarray) -> np.ndarray:
        """Unknowns at which a mode can last at any wavenumber: peaks of the density, and extremes of a rate.

        Each is compared with those that its mass flows to. So a stopping wall, which has none, is a peak.
        """
        flows, occupation = self._diffusion.tocoo(), self.system.occupation(densities)
        targets, sources = flows.row[flows.data != 0], flows.col[flows.data != 0]
        found = np.zeros(self.system.size, dtype=bool)
        for values in (densities[-1] * self.system.live, *self._rates, *-self._rates):
            found |= np.bincount(sources, values[targets] > values[sources], len(found)) == 0
        traps = np.flatnonzero(found & (occupation > _EMPTY))
        traps = traps[np.unique(self._rates[:, traps], axis=1, return_index=True)[1]]
        return traps[np.argsort(-occupation[traps])[:_MOST_TRAPS]]

    def _output_times(self) -> np.ndarray:
        """From the start."""
        return np.cumsum(self._stops.intervals)[[is_output for _, _, is_output in self._stops]]

    def _scaled(self, operator: Any) -> Shifted:
        return Shifted(scaled(operator, self._scale * self.system.live, 1 / self._scale))

    def _factor(self, operator: Shifted, shift: float, spin: np.ndarray | float) -> Solve:
        self.engine.factor(operator(shift, shift * spin))
        return self.engine.solve

    def _march_conserving(self, start: np.ndarray) -> np.ndarray:
        """p = 0, with iterative refinement: round-off would otherwise leak mass like eps/dx^2."""
        precise, conserving = in_extended_precision(self._operator, self.system.weights)

        def factor(shift: float) -> Solve:
            self.engine.factor(Shifted(self._operator)(shift))

            def solve(vector: np.ndarray) -> np.ndarray:
                rhs = vector / self._scale
                solution = self.engine.solve(rhs)
                residual = shift * (precise @ solution.real) - solution.real + rhs.real
                return (solution + self.engine.solve(residual.astype(complex))) * self._scale

            return solve

        invariant = self._scale if self.system.norm_weights is None else self.system.weights / self._scale
        return self._march(start, factor, self._origin, invariant=invariant if conserving else None).real

    def _march(
        self,
        start: np.ndarray,
        factor: Callable[[float], Solve],
        events: EventBlock,
        tolerances: np.ndarray | None = None,
        invariant: np.ndarray | None = None,
        frequencies: np.ndarray | None = None,
    ) -> np.ndarray:
        """Through the output times. Without `tolerances` this is p = 0, held to a relative error."""
        state, states, shift = start * self._scale, list[np.ndarray](), np.inf
        share = math.sqrt(1 + len(self.system.dates))  # the errors between dates add up
        for k, (interval, (_, date, is_output)) in enumerate(zip(self._stops.intervals, self._stops, strict=True)):
            steps, done = int(self._steps[k]), 0
            while done < steps:
                step = interval / steps
                if not _RATIOS[0] <= step / shift <= _RATIOS[1]:
                    shift = _SHIFT * step
                    solve = factor(shift)
                atol, rtol = (
                    (0, TOLERANCE / 10) if tolerances is None else (tolerances[len(states) :].min() / steps / share, 0)
                )
                turning = None if frequencies is None else shift * frequencies
                moved = propagate(solve, state, step / shift, atol, rtol, invariant, turning)
                # Round-off is relative to a step's start, so p = 0 may not lose too much in one.
                if moved is not None and not (rtol and np.linalg.norm(moved) < 1e-5 * np.linalg.norm(state)):
                    state, done = moved, done + 1
                elif steps < _MAX_STEPS:
                    steps, done, shift = 2 * steps, 2 * done, np.inf
                else:
                    raise Unstable(
                        "the matrix exponential did not converge. Drift may swamp diffusion on this grid, or "
                        "the solution may grow without bound; raise --nx, or lower --p-max"
                    )
            if date is not None:
                state = events.on_date(date, (state / self._scale)[None])[0] * self._scale
                state *= 1 if tolerances is None else self.system.live
            states += [state / self._scale] * is_output
            if tolerances is None:  # what p = 0 needed, the others will need too
                self._steps[k] = steps
        return np.array(states)
