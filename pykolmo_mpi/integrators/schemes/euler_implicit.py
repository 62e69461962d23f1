"""The paper's fully discrete schemes: implicit in L, and named for how they treat the term ipc.

(v+ - v)/dt = L v+ + ipc v+   or   L v+ + ipc v,   with c the mean over the step
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from ...discretization.rates import PhaseIncrement
from ...errors import SolverError
from ...system.step import Step
from ..stepping import Stepping


class EulerImplicit(Stepping):
    order = 1
    method: Literal["implicit", "explicit"] = "implicit"

    def steps(self) -> Iterator[Step]:
        grid, operator = self.time_grid, self.system.operator
        for n, (size, turn) in enumerate(zip(grid.sizes.tolist(), self.whole_steps(), strict=True)):
            output = PhaseIncrement(turn.rates, 0) if n in grid.outputs else None
            yield Step(self.method, operator.matrix(self.just_before(n)), size, turn, output=output)


class EulerExplicit(EulerImplicit):
    method = "explicit"
    growth_allowed = 1.1

    def evolve(self, wavenumbers: np.ndarray) -> np.ndarray:
        try:
            return super().evolve(wavenumbers)
        except SolverError:  # p = 0 went well with the same matrices, so an engine's complaint is an overflow
            raise self.unstable(wavenumbers[-1]) from None

    def check_spectrum(self, wavenumbers: np.ndarray, amplitudes: np.ndarray) -> None:
        """A spectrum that has decayed and then climbs again is the instability at an earlier stage."""
        if wavenumbers.shape[1] == 1:
            lowest = np.minimum.accumulate(np.where(amplitudes > 0, amplitudes, np.inf), axis=1)
            climbing = amplitudes > np.maximum(30 * lowest, 1e-3 * amplitudes[:, :1])
            if climbing.any():
                raise self.unstable(wavenumbers[climbing.max(axis=0)][0])
