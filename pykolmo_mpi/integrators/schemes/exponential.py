"""The paper's semidiscrete scheme, exact in time:  v(t) = exp((t - t0) M) v(t0),  M = L + i p.c.

Coefficients that change only on breaks give one such factor for each period between them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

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


class _Arnoldi(NamedTuple):
    """What the iteration needs of one M. See `propagate`."""

    factor: Callable[[float], Solve]  # takes the shift
    invariant: np.ndarray | None = None
    frequencies: np.ndarray | None = None


class _Period:
    """The system from one break to the next, as it is at a time `t` between them. Its unknowns have that `scale`."""

    def __init__(self, system: LinearSystem, t: float, scale: np.ndarray) -> None:
        self._system, self._t, self._scale = system, t, scale
        self.rates, ((self._diffusion, self._hops),) = system.rates_at(t), system.generators(np.array([t]))
        jumps = system.events.jumps(t) if system.events and system.events.jumps else ()
        self._has_jumps, self._turns = bool(jumps), bool(self._hops) or any(jump.transition.turns for jump in jumps)
        self.operator = self._diffusion
        if jumps:
            origin = system.event_block(np.zeros((1, system.wavenumber_size)))
            self.operator = plus_diagonal(self._diffusion + origin.generator(0, t).real, 0)
        self.on_live = self._scaled(self.operator)

    def adopt_zero(self, densities: np.ndarray) -> None:
        """Arnoldi converges best if the phase stands still where the mass is, so its `mean_rates` are taken out."""
        system, speeds = self._system, self.rates.copy()
        speeds[: system.wavenumber_size] += self._hops.speeds(system.weights) if self._hops else 0
        self.mean_rates = system.shared_rates(speeds, system.occupation(densities))
        self.traps = self._find_traps(densities) if system.has_traps else None

    def at(self, p: np.ndarray, events: EventBlock) -> Shifted:
        """M, but for its rates."""
        if not self._turns:
            return self.on_live
        matrix = self._hops.matrix(p) if self._hops else self._diffusion
        return self._scaled(plus_diagonal(matrix + events.generator(0, self._t), 0) if self._has_jumps else matrix)

    def _scaled(self, operator: Any) -> Shifted:
        return Shifted(scaled(operator, self._scale * self._system.live, 1 / self._scale))

    def _find_traps(self, densities: np.ndarray) -> np.ndarray:
        """Unknowns at which a mode can last at any wavenumber: peaks of the density, and extremes of a rate.

        Each is compared with those that its mass flows to. So a stopping wall, which has none, is a peak.
        """
        flows, occupation = self._diffusion.tocoo(), self._system.occupation(densities)
        targets, sources = flows.row[flows.data != 0], flows.col[flows.data != 0]
        found = np.zeros(self._system.size, dtype=bool)
        for values in (densities[-1] * self._system.live, *self.rates, *-self.rates):
            found |= np.bincount(sources, values[targets] > values[sources], len(found)) == 0
        traps = np.flatnonzero(found & (occupation > _EMPTY))
        traps = traps[np.unique(self.rates[:, traps], axis=1, return_index=True)[1]]
        return traps[np.argsort(-occupation[traps])[:_MOST_TRAPS]]


class Exponential(Integrator):
    """It works on sqrt(weights) * v, whose 2-norm is that of the function."""

    name, follows_breaks = "exponential", True

    def __init__(self, system: LinearSystem, engine: SparseEngine, times: np.ndarray, time_grid: None = None) -> None:
        super().__init__(system, engine, times)
        self._scale = np.sqrt(system.weights if system.norm_weights is None else system.norm_weights)
        self._stops = Stops(system.t0, times, system.dates, system.breaks)
        periods = [_Period(system, t, self._scale) for t in self.read_at.tolist()]
        middles = system.t0 + np.cumsum(self._stops.intervals) - self._stops.intervals / 2
        self._periods = [periods[n] for n in np.searchsorted(system.breaks, middles)]  # for each interval
        self._origin = system.event_block(np.zeros((1, system.wavenumber_size)))
        self._steps = np.ones(len(self._stops.intervals), dtype=int)  # per interval; more only where Arnoldi needs them

    @classmethod
    def cost(cls, engine: Any, workload: Workload, steps: int) -> tuple[float, float]:
        (solve, factor, memory), size, periods = engine.lu_cost(workload), workload.unknowns, 1 + workload.breaks
        filled = size * workload.events.jump_entries * (workload.events.jump_entries > 1)
        solve, factor = solve + 4e-9 * filled, factor + 5e-7 * filled
        stops = workload.outputs + workload.events.dates + workload.breaks
        seconds = periods * factor + _USUAL_SOLVES * stops * (solve + 6e-5 + 3e-8 * size)  # with Arnoldi's own work
        memory += 16 * (vectors_kept(size) + 18 + workload.breaks * workload.entries) * size
        return (workload.wavenumbers + 1) * seconds, memory

    def solve_zero(self) -> ZeroMode:
        live, start = self.system.live, self.system.start.astype(complex)
        density = self._march(start, self._conserving, self._origin).real
        masses = density * self.system.weights
        if (np.abs(masses @ live) < 1e-2 * np.abs(masses @ ~live)).any():
            # Beside so much absorbed mass, what is left needs a solve of its own.
            alone = self._march(
                start * live, lambda own: _Arnoldi(partial(self._factor, own.on_live, 0.0)), self._origin
            )
            density = np.where(live, alone.real, density)
        return ZeroMode(density, self._steps)

    def adopt_zero(self, zero: ZeroMode) -> None:
        self.zero, self._steps, self.effort = zero, zero.hints, float(zero.hints.mean())
        self._tolerances = TOLERANCE * np.linalg.norm(zero.density * self.system.live * self._scale, axis=1)
        for period in set(self._periods):
            period.adopt_zero(zero.density)
        means = self._stops.intervals[:, None] * [period.mean_rates for period in self._periods]
        self._travelled = np.cumsum(means, axis=0)[[is_output for _, _, is_output in self._stops]]

    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        states = []
        for p, start in zip(wavenumbers, self.system.initial(wavenumbers), strict=True):
            events = self.system.event_block(p[None])
            state = self._march(start * self.system.live, partial(self._turning, p, events), events, self._tolerances)
            states.append(state * np.exp(1j * (self._travelled @ multipliers(p, self.system.rate_rows)))[:, None])
        return np.stack(states, axis=1)

    def _turning(self, p: np.ndarray, events: EventBlock, period: _Period) -> _Arnoldi:
        spin = 1j * (multipliers(p, self.system.rate_rows) @ (period.rates - period.mean_rates[:, None]))
        frequencies = None if period.traps is None else spin.imag[period.traps]
        return _Arnoldi(partial(self._factor, period.at(p, events), spin), frequencies=frequencies)

    def _factor(self, operator: Shifted, spin: np.ndarray | float, shift: float) -> Solve:
        self.engine.factor(operator(shift, shift * spin))
        return self.engine.solve

    def _conserving(self, period: _Period) -> _Arnoldi:
        """p = 0, with iterative refinement: round-off would otherwise leak mass like eps/dx^2."""
        precise, conserving = in_extended_precision(period.operator, self.system.weights)

        def factor(shift: float) -> Solve:
            self.engine.factor(Shifted(period.operator)(shift))

            def solve(vector: np.ndarray) -> np.ndarray:
                rhs = vector / self._scale
                solution = self.engine.solve(rhs)
                residual = shift * (precise @ solution.real) - solution.real + rhs.real
                return (solution + self.engine.solve(residual.astype(complex))) * self._scale

            return solve

        invariant = self._scale if self.system.norm_weights is None else self.system.weights / self._scale
        return _Arnoldi(factor, invariant if conserving else None)

    def _march(
        self,
        start: np.ndarray,
        prepare: Callable[[_Period], _Arnoldi],
        events: EventBlock,
        tolerances: np.ndarray | None = None,
    ) -> np.ndarray:
        """Through the output times. Without `tolerances` this is p = 0, held to a relative error."""
        state, states, shift = start * self._scale, list[np.ndarray](), np.inf
        share = math.sqrt(1 + len(self.system.dates) + len(self.system.breaks))  # the errors between them add up
        for k, (interval, (_, date, is_output)) in enumerate(zip(self._stops.intervals, self._stops, strict=True)):
            steps, done = int(self._steps[k]), 0
            if not k or self._periods[k] is not self._periods[k - 1]:
                (factor, invariant, frequencies), shift = prepare(self._periods[k]), np.inf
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
