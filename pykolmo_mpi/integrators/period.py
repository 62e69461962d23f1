"""A system with constant coefficients, as Arnoldi's method needs it."""

import numpy as np
import scipy.sparse as sparse

from ..engines.base import Engine
from ..system.events import EventBlock
from ..system.linear_system import LinearSystem
from ..system.matrices import Shifted, entry_rows, plus_diagonal, scaled, slab_of

_EMPTY, _MOST_TRAPS = 1e-9, 64  # a trap with a smaller share of the mass holds no mode that matters


class Period:
    """The system from one break to the next, as it is at a time `t` between them.

    Attributes:
        operator: The slab of this rank's rows of M at p = 0.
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
        self.operator = slab_of(operator, self._rows)
        self._on_live: Shifted | None = None

    def adopt_zero(self, densities: np.ndarray) -> None:
        """Arnoldi converges best if the phase stands still where the mass is, so its `mean_rates` are taken out."""
        system, speeds = self._system, self.rates.copy()
        speeds[: system.wavenumber_size] += self._hops.speeds(system.weights) if self._hops else 0
        self.mean_rates = system.shared_rates(speeds, system.occupation(densities))
        self.traps = self._find_traps(densities) if system.has_traps else None

    def scaled(self, scale: np.ndarray, live: np.ndarray | float = 1.0) -> Shifted:
        """M at p = 0, on the `live` unknowns times that `scale`."""
        return Shifted(self._scaled(self.operator, scale, live), self._rows.start)

    @property
    def on_live(self) -> Shifted:
        """M at p = 0, on the system's live and scaled unknowns."""
        self._on_live = self._on_live or self.scaled(self._system.scale, self._system.live)
        return self._on_live

    def at(self, wavenumbers: np.ndarray, events: EventBlock) -> tuple[Shifted, np.ndarray | None]:
        """The same at these wavenumbers, but for the rates: its pattern, and its entries if they differ among them."""
        system = self._system
        if not self._turns:
            return self.on_live, None
        matrices = [self._hops.matrix(p) if self._hops else self._diffusion for p in wavenumbers]
        if self._has_jumps:
            matrices = [plus_diagonal(own + events.generator(k, self._t), 0) for k, own in enumerate(matrices)]
        matrices = [self._scaled(slab_of(own, self._rows), system.scale, system.live) for own in matrices]
        return Shifted(matrices[0], self._rows.start), np.array([own.data for own in matrices])

    def _scaled(self, slab: sparse.csr_matrix, scale: np.ndarray, live: np.ndarray | float) -> sparse.csr_matrix:
        return scaled(slab, (scale * live)[self._rows.start : self._rows.stop], 1 / scale)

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
