"""Strang's splitting: the exact phase exp(ip integral of c dt), alternating with a step of diffusion alone.

Unless the system has hops, the diffusion step is real, and the same for every wavenumber.
"""

from collections.abc import Iterator

from ...system.step import PhaseIncrement, Step
from ..stepping import Stepping


class Split(Stepping):
    name, order, method = "split", 2, "split"
    jump_lead = 0.5

    def steps(self) -> Iterator[Step]:
        grid, system = self.time_grid, self.system
        middles, sizes = grid.inside((grid.edges[:-1] + grid.edges[1:]) / 2), grid.sizes.tolist()
        pending, generators = None, system.generators(middles)
        for n, (first, second) in enumerate(self.half_steps()):
            phase = first.plus(pending) if pending else first
            closing, pending = (second, None) if n in self.pauses else (None, second)
            output = (pending or PhaseIncrement(second.rates, 0)) if n in grid.outputs else None
            operator, hops = next(generators)
            yield Step(self.method, operator, sizes[n], phase, output=output, closing=closing, hops=hops)
