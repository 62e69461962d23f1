"""Richardson extrapolation: runs on finer and finer grids, combined so that their leading errors cancel."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .base import Integrator, ZeroMode


class Transforms(NamedTuple):
    """The solution for a block of wavenumbers."""

    states: np.ndarray  # (time, wavenumber, unknown); zero where the unknown is not live
    totals: np.ndarray  # (time, wavenumber): the integrals, each run's by its own weights


class Run(NamedTuple):
    """One term of the extrapolation."""

    weight: float
    integrator: Integrator
    restrict: Callable[[np.ndarray], np.ndarray]  # from its unknowns, along the last axis, to those of the first run


def weights(powers: Sequence[int]) -> np.ndarray:
    """The weights of runs with steps h, h/2, h/4, ... that cancel the error terms in these powers of h."""
    steps = 0.5 ** np.arange(len(powers) + 1)
    return np.linalg.solve([steps**power for power in (0, *powers)], np.eye(len(steps))[0])


class RichardsonExtrapolation:
    """A weighted sum of runs, on the unknowns of the first. Without extrapolation there is one run."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.coarsest, self.finest = runs, runs[0].integrator, runs[-1].integrator
        self.system, self.times = self.coarsest.system, self.coarsest.times
        self.block = min(run.integrator.block for run in runs)
        if len(runs) > 1:  # an engine keeps one run's matrices at a time, so stay with each for longer
            self.block *= max(1, min(8, 2**20 // (self.block * self.finest.system.size)))

    def solve_zero(self) -> dict[str, np.ndarray]:
        """Every run's zero mode, as named arrays that a checkpoint can keep."""
        zeros = [run.integrator.solve_zero()._asdict() for run in self.runs]
        return {f"{name}_{k}": values for k, zero in enumerate(zeros) for name, values in zero.items()}

    def adopt_zero(self, arrays: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Transforms]:
        """Takes what `solve_zero` gave. Returns the density with the mass lost, and p = 0 as `evolve` would give it."""
        for k, run in enumerate(self.runs):
            run.integrator.adopt_zero(ZeroMode(*(arrays[f"{name}_{k}"] for name in ZeroMode._fields)))
        density, totals = self._sum(lambda k: arrays[f"density_{k}"][:, None].copy())
        return density[:, 0], Transforms(density * self.system.live + 0j, totals + 0j)

    def evolve(self, wavenumbers: np.ndarray) -> Transforms:
        """Solves wavenumbers of shape (wavenumber, component)."""

        def in_blocks(k: int) -> np.ndarray:
            one = self.runs[k].integrator
            blocks = [one.evolve(wavenumbers[n : n + one.block]) for n in range(0, len(wavenumbers), one.block)]
            return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)

        solved = self._sum(in_blocks)
        solved.states[..., ~self.system.live] = 0
        return solved

    def _sum(self, solve: Callable[[int], np.ndarray]) -> Transforms:
        total = None
        for k, (weight, integrator, restrict) in enumerate(self.runs):
            states = solve(k)
            # einsum sums each row alike, whatever the block; BLAS need not.
            totals = weight * np.einsum("tkn,n->tk", states, integrator.system.weights * integrator.system.live)
            states = restrict(states)
            states *= weight
            total = Transforms(total[0] + states, total[1] + totals) if total else Transforms(states, totals)
        assert total
        return total
