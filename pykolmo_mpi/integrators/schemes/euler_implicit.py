"""Backward Euler, as in the paper:  (v+ - v)/dt = L v+ + ipc v+,  with c the mean over the step."""

from collections.abc import Iterator

from ...system.step import Method, PhaseIncrement, Step
from ..stepping import Stepping


class EulerImplicit(Stepping):
    name, order = "euler-implicit", 1
    method: Method = "implicit"

    def steps(self) -> Iterator[Step]:
        grid, generators = self.time_grid, self.generators(self.step_ends())
        for n, (size, phase) in enumerate(zip(grid.sizes.tolist(), self.whole_steps(), strict=True)):
            output = PhaseIncrement(phase.rates, 0) if n in grid.outputs else None
            operator, hops = next(generators)
            yield Step(self.method, operator, size, phase, output=output, hops=hops)
