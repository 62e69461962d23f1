"""A plan's spectrum, and the densities that its inversion gives."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..discretization.restriction import Restriction
from ..model.problem import Problem
from ..storage.record import Record
from ..storage.writer import Block
from .interpolation import Samples
from .lattice import Lattice
from .sampling import Sampling, sample
from .spectrum import Spectrum

_lattice = lru_cache(maxsize=1)(Lattice)  # the runs that are compared share one
_AMPLITUDE_POINTS = 4  # a largest value has corners, which a wider stencil would spread; a cubic still fits a Gaussian


class Solution:
    """The solution of `problem` under `plan`. Its arrays have the output times first, and are the same on all ranks."""

    def __init__(self, problem: Problem, plan: Plan, spectrum: Spectrum) -> None:
        self.problem, self.plan, self.spectrum = problem, plan, spectrum
        self.wavenumbers = np.zeros(0)  # those that the quantity of interest reports
        self.sources: list[Any] = []  # of error, if the controller has measured them
        self.sampling = Sampling()
        self._negative = np.zeros(len(plan.times))

    @cached_property
    def lattice(self) -> Lattice:
        return _lattice(self.plan.windows)

    @property
    def samples(self) -> Samples | None:
        return self.sampling.samples

    @property
    def solved(self) -> np.ndarray:
        """Those of the lattice's wavenumbers that are not interpolated."""
        return self.lattice.wavenumbers[self.samples.indices if self.samples else slice(None)]

    def cover(self, like: "Solution | None" = None, sparing: bool = True) -> None:
        """Solves what the lattice needs; or what it needed in a run `like` this. All ranks call this together.

        Unless it is to be `sparing`, nothing is interpolated.
        """
        if not (self.plan.interpolate and (like or sparing)):
            self.spectrum.cover(self.lattice, self.plan.drop_below)
        elif like:
            self.sampling = like.sampling
            self.spectrum.solve(np.vstack([self.solved, self.lattice.probes]))
        else:
            self.sampling = sample(self.spectrum, self.lattice, self.plan.interpolate)

    def recentred(self, axis: int, center: float) -> "Solution":
        """The same wavenumbers, inverted on a window with another centre."""
        moved = Solution(self.problem, self.plan.with_window(axis, center=center), self.spectrum)
        moved.sampling = self.sampling
        return moved

    @cached_property
    def characteristic(self) -> np.ndarray:
        """E exp(i p.Y) on the lattice."""
        return self._filled(self.spectrum.characteristic(self.solved))

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """The largest |v| over x, on the lattice."""
        return self._filled(self.spectrum.amplitudes(self.solved), _AMPLITUDE_POINTS)

    @cached_property
    def marginal(self) -> np.ndarray:
        """The density of the y variables."""
        return self.lattice.invert(self.characteristic.T)

    @property
    def start_mass(self) -> float:
        return float(self.spectrum.solver.system.start @ self.plan.grid.weights)

    def blocks(self) -> Iterator[Block]:
        """This rank's slab of the joint density, if that is kept. All ranks iterate together."""
        for time, nodes, values in self.inverted() if self.plan.joint else ():
            self._negative[time] += self._below_zero(values) @ self.plan.grid.weights[nodes]
            yield time, nodes, values

    def inverted(self, restrict: Restriction | None = None) -> Iterator[Block]:
        """The same, as (time index, nodes, values), and moved to another grid by `restrict`."""
        peaks = self.spectrum.amplitudes(self.solved[:1])[:, 0]
        for time, nodes, values in self.spectrum.slabs(self.solved, math.prod(self.lattice.shape), restrict):
            yield time, nodes, self.lattice.invert(self.samples.fill(values, peaks[time]) if self.samples else values)

    def negative_mass(self) -> np.ndarray:
        """The integral of the density's negative part. All ranks call this together, after `blocks`."""
        return np.maximum(np.sum(self.spectrum.team.allgather(self._negative), axis=0), self._below_zero(self.marginal))

    def record(self) -> Record:
        """What the result holds, but for the joint density and the summary."""
        return Record(
            times=np.array(self.plan.times),
            axes=self.plan.axes,
            windows=self.plan.windows,
            joint=self.plan.joint,
            density=None,
            marginal=self.marginal,
            wavenumbers=self.lattice.wavenumbers,
            characteristic=self.characteristic,
            amplitudes=self.amplitudes,
            problem=self.problem.record(),
            constants=self.problem.constants,
            summary={},
            probabilities=self._probabilities(),
        )

    def _filled(self, values: np.ndarray, points: int | None = None) -> np.ndarray:
        return self.samples.fill(values.T, np.abs(values[:, 0]), points).T if self.samples else values

    def _probabilities(self) -> dict[str, np.ndarray]:
        if len((grid := self.plan.grid).diffusing) == len(grid.axes):
            return {}
        weights = grid.field(math.prod(np.ix_(*(axis.quadrature for axis in grid.axes)))) * grid.live / grid.weights
        discrete = ((k, axis.name) for k, axis in enumerate(grid.axes) if axis.discrete)
        return {name: grid.masses_along(k, self.spectrum.x_density * weights) for k, name in discrete}

    def _below_zero(self, values: np.ndarray) -> np.ndarray:
        cell = math.prod(window.width / window.points for window in self.plan.windows)
        return cell * np.abs(np.minimum(values, 0).sum(axis=tuple(range(1, values.ndim))))
