"""Richardson extrapolation: runs on finer and finer grids, combined so that their leading errors cancel."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .base import ZeroMode
from .level import Level


class Transforms(NamedTuple):
    """The solution for a block of wavenumbers."""

    states: np.ndarray  # (time, wavenumber, unknown); zero where the unknown is not live
    totals: np.ndarray  # (time, wavenumber): the integrals, each run's by its own weights
    masses: np.ndarray  # (time, wavenumber, run): for `check_growth`


class Run(NamedTuple):
    """One term of the extrapolation."""

    weight: float
    level: Level
    restrict: Callable[[np.ndarray], np.ndarray]  # from its unknowns, along the last axis, to those of the first run


@cache
def weights(powers: range) -> tuple[float, ...]:
    """The weights of runs with steps h, h/2, h/4, ... that cancel the error terms in these powers of h."""
    steps = 0.5 ** np.arange(len(powers) + 1)
    return tuple(np.linalg.solve([steps**power for power in (0, *powers)], np.eye(len(steps))[0]).tolist())


class RichardsonExtrapolation:
    """A weighted sum of runs, on the unknowns of the first. Without extrapolation there is one run."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.integrators = runs, [run.level.integrator for run in runs]
        self.coarsest, self.finest = self.integrators[0], self.integrators[-1]
        self.system, self.times = self.coarsest.system, self.coarsest.times
        self.block = min(integrator.block for integrator in self.integrators)
        if len(runs) > 1:  # an engine keeps one run's matrices at a time, so stay with each for longer
            self.block *= max(1, min(8, 2**20 // (self.block * self.finest.system.size)))

    @property
    def needs_zero(self) -> bool:
        """Whether other wavenumbers must wait until p = 0, or something near it, is adopted."""
        return not all(run.level.stepping or run.level.integrator.zero for run in self.runs)

    def solve_zero(self) -> dict[str, np.ndarray]:
        """Every run's zero mode, as named arrays that a checkpoint can keep."""
        zeros = [run.level.solve_zero()._asdict() for run in self.runs]
        return {f"{name}_{k}": values for k, zero in enumerate(zeros) for name, values in zero.items()}

    def adopt_zero(self, arrays: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Transforms]:
        """Takes what `solve_zero` gave. Returns the density with the mass lost, and p = 0 as `evolve` would give it."""
        for k, (_, level, _) in enumerate(self.runs):
            level.zero = ZeroMode(*(arrays[f"{name}_{k}"] for name in ZeroMode._fields))
            if not level.integrator.zero:  # one that has gone by an estimate keeps to it, so that order is no matter
                level.integrator.adopt_zero(level.zero)
        blank = np.zeros((len(self.times), 1))
        density, totals, masses = self._sum(lambda k: (arrays[f"density_{k}"][:, None].copy(), blank))
        return density[:, 0], Transforms(density * self.system.live + 0j, totals + 0j, masses)

    def evolve(self, wavenumbers: np.ndarray) -> Transforms:
        """Solves wavenumbers of shape (wavenumber, component). Only the first may be 0."""
        solved = self._sum(lambda k: self.runs[k].level.evolve(wavenumbers))
        solved.states[..., ~self.system.live] = 0
        return solved

    def check_growth(self, wavenumbers: np.ndarray, masses: np.ndarray) -> None:
        """Raises if the `masses` of their Transforms show a run to be unstable. It needs p = 0, and else passes."""
        for k, (_, level, _) in enumerate(self.runs):
            if level.stepping and level.stepping.zero:
                level.stepping.check_growth(wavenumbers, masses[..., k])

    def _sum(self, solve: Callable[[int], tuple[np.ndarray, np.ndarray]]) -> Transforms:
        """The runs on one grid are summed before they are restricted."""
        total, part, totals, masses = None, None, [], []
        with np.errstate(over="ignore", invalid="ignore"):  # an unstable run is reported by those who check it
            for k, (weight, level, restrict) in enumerate(self.runs):
                (states, own), system = solve(k), level.integrator.system
                states *= weight
                part = states if part is None else np.add(part, states, out=part)
                masses.append(own)
                if k + 1 == len(self.runs) or self.runs[k + 1].restrict is not restrict:
                    # einsum sums each row alike, whatever the block; BLAS need not.
                    totals.append(np.einsum("tkn,n->tk", part, system.weights * system.live))
                    total, part = restrict(part) if total is None else total + restrict(part), None
            assert total is not None
            return Transforms(total, sum(totals[1:], totals[0]), np.stack(masses, axis=-1))
