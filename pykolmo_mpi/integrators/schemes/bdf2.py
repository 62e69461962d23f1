"""The second-order backward differentiation formula, for steps of any size (Hairer, Norsett and Wanner, III.5).

    v+ - (1 + w)^2/(1 + 2w) v + w^2/(1 + 2w) v- = (1 + w)/(1 + 2w) dt (L + ipc) v+,   w = dt/dt-

c is the same formula's derivative of its own integral, which exists even where c is singular.
"""

from collections.abc import Iterator

import numpy as np

from ...system.step import PhaseIncrement, Step
from ..base import ZeroMode
from ..stepping import Stepping

_LARGEST_RATIO = 5  # after a much shorter step, start afresh with a step of Euler's


class Bdf2(Stepping):
    name, order, method = "bdf2", 2, "implicit"
    needs_zero = True  # for the mean of c
    _occupation: np.ndarray | None = None

    def adopt_zero(self, zero: ZeroMode) -> None:
        super().adopt_zero(zero)
        self._occupation, self._kept = self.system.occupation(zero.density), None

    def steps(self) -> Iterator[Step]:
        grid, generators = self.time_grid, self.generators(self.step_ends())
        sizes, before = grid.sizes.tolist(), None
        for n, (phase, travelled) in enumerate(self._centred()):
            w = sizes[n] / sizes[n - 1]
            w = 0 if n in grid.restarts or w > _LARGEST_RATIO else w
            older, (operator, hops) = -(w**2) / (1 + 2 * w), next(generators)
            yield Step(
                self.method,
                operator,
                sizes[n] * (1 + w) / (1 + 2 * w),
                phase.plus(before, older) if before and w else phase,
                history=(1 - older, older),
                remember=True,
                hops=hops,
                output=PhaseIncrement(np.broadcast_to(travelled[:, None], phase.rates.shape), 1)
                if n in grid.outputs
                else None,
            )
            before = phase

    def _centred(self) -> Iterator[tuple[PhaseIncrement, np.ndarray]]:
        """Each step's phase less its mean, and the sum of the means. The formula would damp a phase that all share."""
        source = None
        travelled: np.ndarray = np.zeros(self.system.rate_rows)
        for phase in self.whole_steps():
            if phase.rates is not source:
                source = phase.rates
                shares = self._occupation
                mean = np.zeros(len(source)) if shares is None else self.system.shared_rates(source, shares)
                centred = source - mean[:, None]
            travelled = travelled + phase.duration * mean
            yield PhaseIncrement(centred, phase.duration), travelled
