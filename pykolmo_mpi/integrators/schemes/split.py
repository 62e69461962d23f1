"""Strang's splitting: the exact phase exp(ip integral of c dt), alternating with a step of diffusion alone.

Unless the system has hops, the diffusion step is real, and the same for every wavenumber.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ...system.step import DAMPING_STEPS, PhaseIncrement, Step
from ..stepping import Stepping


def damping_for(grading: tuple[float, float]) -> int:
    """A mildly graded first step is short, and so damps enough only in more parts. A steeper one is past that help."""
    return 4 * DAMPING_STEPS if 1 < grading[0] < 2 else DAMPING_STEPS


class Split(Stepping):
    name, order, method = "split", 2, "split"
    jump_lead = 0.5

    def steps(self) -> Iterator[Step]:
        step = partial(Step, self.method, damping=damping_for(self.time_grid.grading))
        return self._in_runs(step) if self._constant and not self.system.events else self._one_by_one(step)

    def _in_runs(self, step: Callable[..., Step]) -> Iterator[Step]:
        """Equal steps at once, for on a small grid stating a step costs more than taking it."""
        grid, sizes, rates = self.time_grid, self.time_grid.sizes, self.system.rates_at(self.system.t0)
        operator, hops = next(self.generators(grid.edges[:1] + sizes[0] / 2))
        durations = sizes / 2 + np.append(0, sizes[:-1]) / 2
        changes = np.flatnonzero((sizes[1:] != sizes[:-1]) | (durations[1:] != durations[:-1]))
        ends = sorted({*changes.tolist(), *grid.outputs, len(grid) - 1})
        for before, n in pairwise([-1, *ends]):
            size, phase = float(sizes[n]), PhaseIncrement(rates, float(durations[n]))
            output = PhaseIncrement(rates, size / 2) if n in grid.outputs else None
            yield step(operator, size, phase, repeat=n - before, output=output, hops=hops)

    def _one_by_one(self, step: Callable[..., Step]) -> Iterator[Step]:
        grid = self.time_grid
        middles, sizes = grid.inside((grid.edges[:-1] + grid.edges[1:]) / 2), grid.sizes.tolist()
        pending, generators = None, self.generators(middles)
        for n, (first, second) in enumerate(self.half_steps()):
            phase = first.plus(pending) if pending else first
            closing, pending = (second, None) if n in self.pauses else (None, second)
            output = (pending or PhaseIncrement(second.rates, 0)) if n in grid.outputs else None
            operator, hops = next(generators)
            yield step(operator, sizes[n], phase, output=output, closing=closing, hops=hops)
