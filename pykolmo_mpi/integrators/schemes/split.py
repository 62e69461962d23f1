"""Strang's splitting: the exact phase exp(ip integral of c dt), alternating with a step of diffusion alone.

The diffusion step is real, and the same for every wavenumber.
"""

from collections.abc import Iterator

from ...system.step import Step
from ..stepping import Stepping


class Split(Stepping):
    name, order, method = "split", 2, "split"

    def steps(self) -> Iterator[Step]:
        grid, system = self.time_grid, self.system
        middles, sizes = grid.inside((grid.edges[:-1] + grid.edges[1:]) / 2), grid.sizes.tolist()
        pending, operators = None, system.operators(middles)
        for n, (first, second) in enumerate(self.half_steps()):
            phase = first.plus(pending) if pending else first
            output = second if n in grid.outputs else None
            yield Step(self.method, next(operators), sizes[n], phase, output=output)
            pending = second
