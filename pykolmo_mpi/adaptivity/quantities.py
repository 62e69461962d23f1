"""What is wanted of a spectrum, and how two of them differ in it."""

from abc import ABC, abstractmethod

import numpy as np

from ..discretization.axis import INTERPOLATION_POINTS
from ..discretization.grid import Grid, apply_along
from ..fourier.lattice import Lattice
from ..fourier.spectrum import Restriction, Spectrum
from ..model.problem import Problem
from ..options.options import Options
from ..planning.build import build_lattice
from .norms import errors


class View(ABC):
    """Its methods are collective."""

    @abstractmethod
    def count(self, settings: Options) -> int:
        """The most wavenumbers that it can need."""

    @abstractmethod
    def cover(self, spectrum: Spectrum, settings: Options) -> None: ...

    @abstractmethod
    def difference(self, fine: Spectrum, coarse: Spectrum, settings: Options) -> np.ndarray: ...


class Listed(View):
    """The characteristic function at given wavenumbers. Its error, as a share of the mass, stands for every norm."""

    def __init__(self, wavenumbers: np.ndarray) -> None:
        self.wavenumbers = np.unique(np.vstack([0 * wavenumbers[:1], wavenumbers]), axis=0)

    def count(self, settings: Options) -> int:
        return len(self.wavenumbers)

    def cover(self, spectrum: Spectrum, settings: Options) -> None:
        spectrum.solve(self.wavenumbers)

    def difference(self, fine: Spectrum, coarse: Spectrum, settings: Options) -> np.ndarray:
        ours, theirs = (spectrum.characteristic(self.wavenumbers) for spectrum in (fine, coarse))
        return errors(*[_share(ours - theirs, ours)] * 4)


class Density(View):
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._kept: dict[tuple, Lattice] = {}

    def lattice(self, settings: Options) -> Lattice:
        key = (settings.p_max, settings.np, settings.ny, settings.y_center)
        if key not in self._kept:
            self._kept = {key: build_lattice(self._problem, settings)}
        return self._kept[key]

    def count(self, settings: Options) -> int:
        return int(np.prod(settings.np or 0)) // (2 * len(self._problem.y)) + 2

    def cover(self, spectrum: Spectrum, settings: Options) -> None:
        spectrum.cover(self.lattice(settings), settings.drop_below)

    def difference(self, fine: Spectrum, coarse: Spectrum, settings: Options) -> np.ndarray:
        lattice = self.lattice(settings)
        ours, theirs = (spectrum.characteristic(lattice.wavenumbers) for spectrum in (fine, coarse))
        marginal, change = lattice.invert(ours.T), lattice.invert((ours - theirs).T)
        cumulative = change
        for axis in range(1, change.ndim):
            cumulative = cumulative.cumsum(axis=axis)
        return errors(
            joint=self._joint_difference(fine, coarse, lattice) if fine.keep_states else 0,
            marginal=_share(change, marginal),
            cdf=_share(cumulative, marginal.reshape(len(marginal), -1).sum(axis=1)),
            mass=_share(ours[:, 0] - theirs[:, 0], ours[:, 0]),
        )

    def _joint_difference(self, fine: Spectrum, coarse: Spectrum, lattice: Lattice) -> float:
        restrict = _restriction(fine.solver.system.grid, coarse.solver.system.grid)
        largest = np.zeros((2, len(fine.solver.times)))  # of the difference, and of the density
        with fine.team.together():
            for (time, _, ours), (_, _, theirs) in zip(
                fine.blocks(lattice, restrict), coarse.blocks(lattice), strict=True
            ):
                largest[:, time] = np.maximum(
                    largest[:, time], [np.abs(a).max(initial=0) for a in (ours - theirs, ours)]
                )
        return _share(*np.max(fine.team.allgather(largest), axis=0))


def _share(change: np.ndarray, values: np.ndarray) -> float:
    """The largest change over the largest value, at the worst output time."""
    top, bottom = (np.abs(array).reshape(len(array), -1).max(axis=1) for array in (change, values))
    return float((top / (bottom + 1e-300)).max())


def _restriction(fine: Grid, coarse: Grid) -> Restriction | None:
    pairs = list(enumerate(zip(fine.axes, coarse.axes, strict=True)))
    matrices = {
        k: ours.interpolation(np.arange(theirs.size) * ours.cells / theirs.cells, INTERPOLATION_POINTS)
        for k, (ours, theirs) in pairs
        if ours != theirs
    }

    def restrict(field: np.ndarray) -> np.ndarray:
        values = field.reshape(fine.shape)
        for k, matrix in matrices.items():
            values = apply_along(matrix, values, k)
        return values.ravel()

    return Restriction(restrict, coarse.size) if matrices else None
