"""The paper's semidiscrete scheme, exact in time:  v(t) = exp((t - t0) M) v(t0),  M = L + i p.c.

Coefficients that change only on breaks give one such factor for each period between them.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...engines.base import BLOCK_VALUES, Workload
from ...engines.costs import Shape
from ...engines.sparse import SparseEngine
from ...engines.use import Use
from ...system.events import EventBlock
from ...system.linear_system import LinearSystem
from ...system.matrices import Shifted, in_extended_precision
from ...system.step import PhaseIncrement, multipliers
from ..base import BEST_ACCURACY, Integrator, ZeroMode
from ..crossing import Crossing, Generators
from ..krylov import Solve, vectors_kept
from ..period import Period
from ..time_grid import Stops

_LOOSEST = 1e-4  # beyond this, approximations that vanish under strong drift could pass for converged
_SHIFT = 0.04  # as a fraction of the step, at that tolerance. The best is larger for fewer digits
_MOST_REFINED = 2**15  # nodes in two x; on more, the other ranks would wait long for the last digits of the mass
_SPARE_VECTORS = 1.2  # the dearest wavenumber takes this many times the usual solves
_REFINED_RESIDUAL = 1e-7  # of each of the two solves of a refinement


def _tolerance(accuracy: float) -> float:
    return min(max(accuracy, BEST_ACCURACY), _LOOSEST)


def _digits(accuracy: float) -> float:
    return -math.log10(_tolerance(accuracy))


def _shift(accuracy: float) -> float:
    return _SHIFT * math.sqrt(_digits(0) / _digits(accuracy))


def _usual_solves(accuracy: float) -> float:
    """For each output time. A density that has filled its range takes half as many, and a drifting one half more."""
    return 5 + 2.8 * _digits(accuracy)


def _is_zero_plain(accuracy: float, bands: int, nodes: int) -> bool:
    """Whether p = 0 is solved like any other. Only a line has cells so small that round-off would leak much mass."""
    return bands > 1 and (accuracy > BEST_ACCURACY or nodes >= _MOST_REFINED)


class Exponential(Integrator):
    """It works on `system.scale` * v, whose 2-norm is that of the function. In a group it holds its rank's share."""

    name, follows_breaks = "exponential", True

    def __init__(self, system: LinearSystem, engine: SparseEngine, times: np.ndarray, time_grid: None = None) -> None:
        super().__init__(system, engine, times)
        self._rows = engine.rows(system.size)
        self._own = slice(self._rows.start, self._rows.stop)
        self._stops = Stops(system.t0, times, system.dates, system.breaks)
        periods = [Period(system, t, engine) for t in self.read_at.tolist()]
        middles = system.t0 + np.cumsum(self._stops.intervals) - self._stops.intervals / 2
        self._periods = [periods[n] for n in np.searchsorted(system.breaks, middles)]  # for each interval
        self._origin = system.event_block(np.zeros((1, system.wavenumber_size)))
        if all(period.shares_pattern for period in periods):
            held = min(
                BLOCK_VALUES // max(period.at_zero.operator.nnz for period in periods), system.block_limit(BLOCK_VALUES)
            )
            self.block = max(int(min(engine.stack_limit(system), held)), 1) if engine.stacks else 1

    @classmethod
    def noise_at(cls, accuracy: float) -> float:
        return 2 * _tolerance(accuracy)

    @classmethod
    def cost(cls, engine: Any, workload: Workload, steps: int) -> tuple[float, float]:
        size, periods, accuracy = workload.unknowns, 1 + workload.breaks, workload.accuracy
        stops, solves = workload.outputs + workload.events.dates + workload.breaks, _usual_solves(accuracy)
        solve, factor, memory = engine.solver_cost(
            Shape(size, workload.widths), _SHIFT / stops, solves * stops / periods, _digits(accuracy) / 2
        )
        filled = size * workload.events.jump_entries * (workload.events.jump_entries > 1)
        solve, factor = solve + 4e-9 * filled, factor + 5e-7 * filled
        # Arnoldi's own work: for each node, for each call that a stack shares, and for the checks.
        stack = min(engine.stack_size(size, workload.entries), max(workload.wavenumbers, 1))
        each = periods * factor + stops * (solves * (solve + 5e-8 * size) + 1e-3 * (solves / 33) ** 2)
        calls = stops * (solves * 7e-5 + 6e-4) + periods * 3e-4
        zero = (each + calls) * (1 if _is_zero_plain(accuracy, len(workload.widths), size) else 2)
        filled_in = min(vectors_kept(size), _SPARE_VECTORS * solves)  # the rest of the basis is never resident
        memory += 16 * (filled_in + 18 + workload.breaks * workload.entries) * size * stack
        return zero + workload.wavenumbers * (each + calls / stack), memory

    def solve_zero(self) -> ZeroMode:
        system, steps = self.system, np.ones((1, len(self._stops.intervals)), dtype=int)
        live, start, scale = system.live, system.start[None, self._own], system.scale
        if self._zero_is_plain:
            # On a node, the lost mass would outweigh the rest in the norm, and leave that with too few digits.
            scale = np.where(live, scale, scale / (10 * math.sqrt(max(band.size for band in system.bands))))
        prepare: Callable[[Period], Generators] = (
            partial(self._plain, scale, False) if self._zero_is_plain else self._conserving
        )
        density = self._march(start, scale, prepare, self._origin, steps)[:, 0].real.copy()
        masses = density * system.weights
        if (np.abs(masses @ live) < 1e-2 * np.abs(masses @ ~live)).any():
            # Beside so much absorbed mass, what is left needs a solve of its own.
            prepare = partial(self._plain, system.scale, True)
            alone = self._march(start * live[self._own], system.scale, prepare, self._origin, steps)
            density = np.where(live, alone[:, 0].real, density)
        return ZeroMode(density, steps[0])

    def adopt_zero(self, zero: ZeroMode) -> None:
        """Its hints are the steps that p = 0 needed in each interval, which the others will need too."""
        self.zero, self._steps, self.effort = zero, zero.hints, float(zero.hints.mean())
        self._sizes = np.linalg.norm(zero.density * self.system.live * self.system.scale, axis=1)
        for period in dict.fromkeys(self._periods):
            period.adopt_zero(zero.density)
        means = self._stops.intervals[:, None] * [period.mean_rates for period in self._periods]
        self._travelled = np.cumsum(means, axis=0)[[is_output for _, _, is_output in self._stops]]

    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        if len(wavenumbers) > self.block:
            blocks = np.array_split(wavenumbers, -(-len(wavenumbers) // self.block))
            return np.concatenate([self.evolve_real(block) for block in blocks], axis=1)
        system, steps = self.system, np.tile(self._steps, (len(wavenumbers), 1))
        start = system.initial(wavenumbers)[:, self._own] * system.live[self._own]
        events = system.event_block(wavenumbers)
        prepare = partial(self._turning, wavenumbers, events)
        states = self._march(start, system.scale, prepare, events, steps, _tolerance(self.accuracy) * self._sizes)
        angles = np.einsum("ty,ky->tk", self._travelled, multipliers(wavenumbers, system.rate_rows))
        states *= np.exp(1j * angles)[:, :, None]
        return states

    @property
    def _zero_is_plain(self) -> bool:
        return _is_zero_plain(self.accuracy, self.system.band_count, self.system.size)

    def _turning(self, wavenumbers: np.ndarray, events: EventBlock, period: Period) -> Generators:
        def spins(nodes: slice | np.ndarray) -> np.ndarray:
            return 1j * PhaseIncrement(period.rates[:, nodes] - period.mean_rates[:, None], 1.0).angles(wavenumbers)

        def factor(rows: np.ndarray, shifts: np.ndarray) -> Solve:
            operator, entries = period.at(wavenumbers[rows], events)
            extra = shifts[:, None] * spins(self._own)[rows]
            return self._factor(operator, self.system.scale, shifts, True, extra, entries)

        return Generators(factor, frequencies=None if period.traps is None else spins(period.traps).imag)

    def _plain(self, scale: np.ndarray, on_live: bool, period: Period) -> Generators:
        return Generators(lambda _, shifts: self._factor(period.at_zero, scale, shifts, on_live))

    def _conserving(self, period: Period) -> Generators:
        """p = 0, with iterative refinement: round-off would otherwise leak mass like eps/dx^2."""
        system, engine, scale = self.system, self.engine, self.system.scale[self._own]
        precise, conserving = in_extended_precision(period.at_zero.operator, system.weights, self._rows, engine.group)

        def factor(_: np.ndarray, shifts: np.ndarray) -> Solve:
            roughly = self._factor(period.at_zero, system.scale, shifts, False, refined=True)

            def solve(vectors: np.ndarray, members: np.ndarray, _: float) -> np.ndarray:
                first = roughly(vectors, members, _REFINED_RESIDUAL)[0].real / scale
                change = shifts[0] * (precise @ engine.whole(first, system.size))
                residual = ((change - first + vectors.real / scale) * scale).astype(complex)
                return first * scale + roughly(residual, members, _REFINED_RESIDUAL)

            return solve

        return Generators(factor, system.weights[self._own] / scale if conserving else None)

    def _factor(
        self,
        operator: Shifted,
        scale: np.ndarray,
        shifts: np.ndarray,
        on_live: bool,
        extra: np.ndarray | float = 0.0,
        entries: np.ndarray | None = None,
        refined: bool = False,
    ) -> Solve:
        """For the unknowns times that `scale`, and perhaps only the live ones. See `Shifted.stack`."""
        engine, length = self.engine, (self.times[-1] - self.system.t0) / (1 + len(self.system.breaks))
        solves = _usual_solves(self.accuracy) * max(length * _shift(self.accuracy) / shifts.max(), 1)
        # The solves begin with all the digits, and end with few.
        digits = -math.log10(_REFINED_RESIDUAL) if refined else _digits(self.accuracy) / 2
        use = Use(self.system, True, solves * (1 + refined), digits)
        scales = scale[self._own] * (self.system.live[self._own] if on_live else 1), scale
        engine.factor_each(operator.operator, operator.stack(shifts, extra, entries, scales), use)

        def solve(vectors: np.ndarray, members: np.ndarray, residual: float) -> np.ndarray:
            engine.tolerance = residual
            solutions, engine.tolerance = engine.solve_each(vectors, members), 0.0
            return solutions

        return solve

    def _march(
        self,
        start: np.ndarray,
        scale: np.ndarray,
        prepare: Callable[[Period], Generators],
        events: EventBlock,
        steps: np.ndarray,
        tolerances: np.ndarray | None = None,
    ) -> np.ndarray:
        """Through the output times, to whole states as (time, wavenumber, unknown).

        `steps` is (wavenumber, interval), and is raised where Arnoldi needs more. Without `tolerances` this is p = 0,
        held to a relative error.
        """
        system, scale, states = self.system, scale[self._own], list[np.ndarray]()
        state, accuracy = np.multiply(start, scale, dtype=complex), _tolerance(self.accuracy)
        rtol = 0 if tolerances is not None else accuracy if self._zero_is_plain else accuracy / 10
        share = math.sqrt(1 + len(system.dates) + len(system.breaks))  # the errors between them add up
        for k, (interval, (_, date, is_output)) in enumerate(zip(self._stops.intervals, self._stops, strict=True)):
            if not k or self._periods[k] is not self._periods[k - 1]:
                crossing = Crossing(self.engine, prepare(self._periods[k]), len(state), system.size, _shift(accuracy))
            atol = 0 if tolerances is None else tolerances[len(states) :].min() / share
            crossing.cross(state, interval, steps[:, k], atol, rtol)
            if date is not None:
                state = events.on_date(date, self.engine.whole(state / scale, system.size))[:, self._own] * scale
                state *= 1 if tolerances is None else system.live[self._own]
            states += [state / scale] if is_output else []
        return self.engine.whole(np.array(states), system.size)
