"""A system with constant coefficients, as Arnoldi's method needs it."""

import numpy as np

from ..engines.base import Engine
from ..system.events import EventBlock
from ..system.linear_system import LinearSystem
from ..system.matrices import Shifted, entry_rows, plus_diagonal, slab_of

_EMPTY, _MOST_TRAPS = 1e-9, 64  # a trap with a smaller share of the mass holds no mode that matters


class Period:
    """The system from one break to the next, as it is at a time `t` between them.

    Attributes:
        at_zero: For the slab of this rank's rows of M at p = 0.
        shares_pattern: Whether M has one pattern at all wavenumbers.
        mean_rates, traps: Known once it has adopted the zero mode.
    """

    def __init__(self, system: LinearSystem, t: float, engine: Engine) -> None:
        self._system, self._t, self._group, self._rows = system, t, engine.group, engine.rows(system.size)
        jumps = system.events.jumps(t) if system.events and system.events.jumps else ()
        ((self._diffusion, self._hops),) = system.generators(np.array([t]), None if jumps else self._rows)
        self.rates, self._has_jumps = system.rates_at(t), bool(jumps)
        self._turns = bool(self._hops) or any(jump.transition.turns for jump in jumps)
        self.shares_pattern, operator = not (jumps and self._turns), self._diffusion
        if jumps:
            origin = system.event_block(np.zeros((1, system.wavenumber_size)))
            operator = plus_diagonal(operator + origin.generator(0, t).real, 0)
        self.at_zero = Shifted(slab_of(operator, self._rows), self._rows.start)

    def adopt_zero(self, densities: np.ndarray) -> None:
        """Arnoldi converges best if the phase stands still where the mass is, so its `mean_rates` are taken out."""
        system, speeds = self._system, self.rates.copy()
        speeds[: system.wavenumber_size] += self._hops.speeds(system.weights) if self._hops else 0
        self.mean_rates = system.shared_rates(speeds, system.occupation(densities))
        self.traps = self._find_traps(densities) if system.has_traps else None

    def at(self, wavenumbers: np.ndarray, events: EventBlock) -> tuple[Shifted, np.ndarray | None]:
        """M but for its rates; and its entries at each wavenumber, if the pattern's own are not those.

        Unless it `shares_pattern`, there is one wavenumber.
        """
        if not self._turns:
            return self.at_zero, None
        matrices = [self._hops.matrix(p) if self._hops else self._diffusion for p in wavenumbers]
        if not self._has_jumps:
            return self.at_zero, np.array([slab_of(own, self._rows).data for own in matrices])
        matrix = plus_diagonal(matrices[0] + events.generator(0, self._t), 0)
        return Shifted(slab_of(matrix, self._rows), self._rows.start), None

    def _find_traps(self, densities: np.ndarray) -> np.ndarray:
        """Unknowns at which a mode can last at any wavenumber: peaks of the density, and extremes of a rate.

        Each is compared with those that its mass flows to. So a stopping wall, which has none, is a peak.
        """
        flows, occupation = slab_of(self._diffusion, self._rows), self._system.occupation(densities)
        targets, sources = self._rows.start + entry_rows(flows)[flows.data != 0], flows.indices[flows.data != 0]
        found = np.zeros(self._system.size, dtype=bool)
        for values in (densities[-1] * self._system.live, *self.rates, *-self.rates):
            exceeded = np.zeros(len(found), dtype=bool)
            exceeded[sources[values[targets] > values[sources]]] = True
            found |= ~self._group.sum(exceeded)
        traps = np.flatnonzero(found & (occupation > _EMPTY))
        traps = traps[np.unique(self.rates[:, traps], axis=1, return_index=True)[1]]
        return traps[np.argsort(-occupation[traps])[:_MOST_TRAPS]]
