"""A spectrum on a lattice: the density that it makes, and what the checks need to know of it."""

import math
from collections.abc import Iterator

import numpy as np

from ..fourier.lattice import Lattice
from ..model.problem import Problem
from ..results.diagnostics import Evidence
from ..storage.record import Record
from ..storage.writer import Block
from .spectrum import Spectrum


class Solution:
    def __init__(self, spectrum: Spectrum, lattice: Lattice) -> None:
        self.spectrum, self.lattice = spectrum, lattice
        self.characteristic = spectrum.characteristic(lattice.wavenumbers)
        self.amplitudes = spectrum.amplitudes(lattice.wavenumbers)
        spectrum.solver.first.check_spectrum(lattice.wavenumbers, self.amplitudes)
        self.marginal = lattice.invert(self.characteristic.T)
        self._negative = np.zeros(len(self.marginal))

    def blocks(self) -> Iterator[Block]:
        """This rank's slab of the joint density, if there is one. It is collective."""
        if not self.spectrum.keep_states:
            return
        weights = self.spectrum.solver.system.grid.weights
        for time, nodes, values in self.spectrum.blocks(self.lattice):
            self._negative[time] += self._below_zero(values) @ weights[nodes]
            yield time, nodes, values

    def evidence(self) -> Evidence:
        """It is collective. The joint density's negative mass is known once its blocks have been formed."""
        spectrum = self.spectrum
        negative = np.maximum(np.sum(spectrum.team.allgather(self._negative), axis=0), self._below_zero(self.marginal))
        probes = spectrum.characteristic(self.lattice.probes)
        # Without the joint density, only the marginal's spectrum has to decay.
        amplitudes = self.amplitudes if spectrum.keep_states else np.abs(self.characteristic)
        return Evidence(spectrum.x_density, self.characteristic, probes, amplitudes, self.marginal, negative)

    def record(self, problem: Problem) -> Record:
        """With the density and the summary still to come."""
        solver = self.spectrum.solver
        return Record(
            times=solver.times,
            axes=solver.system.grid.axes,
            windows=self.lattice.windows,
            joint=self.spectrum.keep_states,
            density=None,
            marginal=self.marginal,
            wavenumbers=self.lattice.wavenumbers,
            characteristic=self.characteristic,
            amplitudes=self.amplitudes,
            problem=problem.record(),
            constants=problem.constants,
            summary={},
        )

    def _below_zero(self, values: np.ndarray) -> np.ndarray:
        cell = math.prod(window.width / window.points for window in self.lattice.windows)
        return cell * np.abs(np.minimum(values, 0).sum(axis=tuple(range(1, values.ndim))))
