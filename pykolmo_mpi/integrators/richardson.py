"""Richardson's extrapolation: runs on finer and finer grids, combined so that their leading errors cancel."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..discretization.grid import Grid
from .base import Scheme, Zero


class Transforms(NamedTuple):
    states: np.ndarray  # (time, wavenumber, node); zero on absorbing ends
    totals: np.ndarray  # (time, wavenumber): the integrals over x, each run by its own conserving rule


def weights(powers: Sequence[int]) -> np.ndarray:
    """For runs with steps h, h/2, h/4, ..., to cancel the error terms in these powers of h."""
    steps = 0.5 ** np.arange(len(powers) + 1)
    return np.linalg.solve([steps**power for power in (0, *powers)], np.eye(len(steps))[0])


class Combination:
    """A weighted sum of runs, on the grid of the first. Most often there is just one."""

    def __init__(self, runs: Sequence[tuple[float, Scheme]]) -> None:
        self.runs = list(runs)
        self.first = self.runs[0][1]
        self.system, self.times, self.engine = self.first.system, self.first.times, self.first.engine
        self.block = min(scheme.block for _, scheme in self.runs)
        if len(self.runs) > 1:  # an engine keeps one run's matrices at a time, so stay with each for longer
            self.block *= max(1, min(8, 2**20 // (self.block * self.runs[-1][1].system.grid.size)))

    def solve_zero(self) -> dict[str, np.ndarray]:
        """Every run's wavenumber 0, in a form fit for a checkpoint."""
        zeros = [scheme.solve_zero()._asdict() for _, scheme in self.runs]
        return {f"{name}_{k}": values for k, zero in enumerate(zeros) for name, values in zero.items()}

    def adopt_zero(self, arrays: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Transforms]:
        """Returns the density of x with the mass lost, as in `Zero`; and p = 0 as `evolve` would give it."""
        zeros = {
            scheme: Zero(*(arrays[f"{name}_{k}"] for name in Zero._fields)) for k, (_, scheme) in enumerate(self.runs)
        }
        for scheme, zero in zeros.items():
            scheme.adopt_zero(zero)
        density, totals = self._sum(lambda scheme: zeros[scheme].density[:, None].copy())
        return density[:, 0], Transforms(density * self.system.grid.live + 0j, totals + 0j)

    def evolve(self, wavenumbers: np.ndarray) -> Transforms:
        def in_blocks(scheme: Scheme) -> np.ndarray:
            blocks = [
                scheme.evolve(wavenumbers[k : k + scheme.block]) for k in range(0, len(wavenumbers), scheme.block)
            ]
            return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)

        states, totals = self._sum(in_blocks)
        states[..., ~self.system.grid.live] = 0
        return Transforms(states, totals)

    def _sum(self, run: Callable[[Scheme], np.ndarray]) -> Transforms:
        coarse, total = self.system.grid, None
        for weight, scheme in self.runs:
            grid, states = scheme.system.grid, run(scheme)
            # einsum sums each row alike, whatever the block; BLAS need not.
            totals = weight * np.einsum("tkn,n->tk", states, grid.weights * grid.live)
            if grid.shape != coarse.shape:
                states = _restricted(states, grid, coarse)
            states *= weight
            total = Transforms(states, totals) if total is None else Transforms(total[0] + states, total[1] + totals)
        assert total is not None
        return total


def _restricted(states: np.ndarray, fine: Grid, coarse: Grid) -> np.ndarray:
    """At the nodes that the grids share. An absorbing node holds a mass, so it is scaled by its cell's width."""
    shared, widths = [], []
    for small, large in zip(fine.axes, coarse.axes, strict=True):
        shared.append(np.arange(0, small.size, small.cells // large.cells))
        widths.append(np.where(large.absorbing, small.weights[shared[-1]] / large.weights, 1))
    nodes = np.ravel_multi_index(np.ix_(*shared), fine.shape).ravel()
    return states[..., nodes] * coarse.field(math.prod(np.ix_(*widths)))
