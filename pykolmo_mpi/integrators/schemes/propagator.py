"""Exact in time, for small systems: exp(dt M) is formed as a dense matrix, and carries v from one date to the next.

If Y gains only on dates, M is free of p, and one matrix serves every wavenumber.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...engines.base import BLOCK_VALUES, Workload
from ...errors import InputError, Unstable
from ...system.linear_system import LinearSystem
from ...system.step import multipliers
from ...system.transition import Action, Transfer
from ..base import Integrator, ZeroMode
from ..dense import expm
from ..time_grid import Stops

MOST_UNKNOWNS = 4000  # a dozen matrices of this size fill some gigabytes
_PRODUCTS = 22  # of matrices, in a usual exponential


class Propagator(Integrator):
    name, uses_engine, noise = "propagator", False, 1e-12

    def __init__(self, system: LinearSystem, engine: Any, times: np.ndarray, time_grid: None = None) -> None:
        super().__init__(system, engine, times)
        if system.size > MOST_UNKNOWNS:
            raise InputError(f"the propagator scheme takes at most {MOST_UNKNOWNS} unknowns; use --scheme split")
        self._stops, rates = Stops(system.t0, times, system.dates), system.rates_at(system.t0)
        at_start, self._hops = np.arange(system.size) == np.abs(system.start).argmax(), system.hops_at(system.t0)
        self._own_rates = system.shared_rates(rates, at_start)  # their phase is taken out, and so has no rounding
        self._rates = (rates - self._own_rates[:, None]) * system.live
        jumps = system.events.jumps(system.t0) if system.events and system.events.jumps else ()
        self._jumps_turn = any(jump.transition.turns for jump in jumps)
        self._is_shared = not (self._rates.any() or self._jumps_turn or self._hops)
        values = system.size if self._is_shared else (8 + len(self._stops.lengths)) * system.size**2
        self.block = int(np.clip(min(BLOCK_VALUES // values, system.block_limit(BLOCK_VALUES)), 1, 256))

    @classmethod
    def cost(cls, engine: Any, workload: Workload, steps: int) -> tuple[float, float]:
        size, modes, events = workload.unknowns, workload.wavenumbers + 1, workload.events
        product = 8e-11 * size**3 + 3e-9 * size**2 + 1e-6
        exponentials = events.intervals * (4 * modes if events.turning else 1)
        stops = (workload.outputs + events.dates) * (modes * size * (3e-10 * size + 1e-8) + 4e-5)
        return _PRODUCTS * product * exponentials + stops, 16.0 * (8 + events.intervals) * size**2

    def solve_zero(self) -> ZeroMode:
        return ZeroMode(self.evolve_real(np.zeros((1, self.system.wavenumber_size)))[:, 0].real.copy(), np.zeros(0))

    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        system, events, states = self.system, self.system.event_block(wavenumbers), []
        with np.errstate(over="ignore", invalid="ignore"):
            carry, state = self._shared if self._is_shared else self._own(wavenumbers), system.initial(wavenumbers)
            for kind, date, is_output in self._stops:
                self.engine.poll()
                state = carry[kind](state)
                state = state if date is None else events.on_date(date, state)
                states += [state] * is_output
        angles = np.outer(
            self.times - system.t0, (multipliers(wavenumbers, len(self._rates)) * self._own_rates).sum(axis=1)
        )
        return np.array(states) * np.exp(1j * angles)[..., None]

    @cached_property
    def _unturned(self) -> np.ndarray:
        """The part of M that is free of p."""
        system = self.system
        jumps = system.event_block(np.zeros((1, system.wavenumber_size))).generator(0, system.t0).real
        return (system.operator(system.t0) + jumps * (not self._jumps_turn)).toarray()

    @cached_property
    def _shared(self) -> list[Action]:
        return [Transfer(matrix[0], [len(matrix[0])], [0]) for matrix in self._exponentials(self._unturned[None])]

    def _own(self, wavenumbers: np.ndarray) -> list[Action]:
        matrices, diagonal = np.tile(self._unturned + 0j, (len(wavenumbers), 1, 1)), np.arange(self.system.size)
        matrices[:, diagonal, diagonal] += 1j * np.einsum(
            "ky,yn->kn", multipliers(wavenumbers, len(self._rates)), self._rates
        )
        if self._hops:
            matrices += [(self._hops.matrix(p) - self._hops.operator).toarray() for p in wavenumbers]
        if self._jumps_turn:
            self.system.event_block(wavenumbers).add_generators(matrices, self.system.t0)
        return [lambda v, own=own: (own @ v[..., None])[..., 0] for own in self._exponentials(matrices)]  # type: ignore[misc]

    def _exponentials(self, matrices: np.ndarray) -> list[np.ndarray]:
        if not np.isfinite(matrices).all():
            raise Unstable("the solution overflowed; check the signs of killing and of operator.d")
        return [expm(length * matrices) for length in self._stops.lengths]
