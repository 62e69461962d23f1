"""The transform of the density, shared among the ranks: solved by wavenumber, inverted by slab."""

import math
from collections.abc import Iterator

import numpy as np

from .analysis.checks import Evidence
from .discrete.window import Lattice
from .errors import SolverError
from .parallel.gather import gather, merge
from .parallel.partition import deal
from .parallel.team import Team
from .progress import Progress
from .schemes import Scheme
from .storage.writer import Block


class Spectrum:
    """Constructing it solves. It is collective, and so are its methods."""

    def __init__(self, team: Team, scheme: Scheme, lattice: Lattice, progress: Progress) -> None:
        self.team, self.lattice, self.grid = team, lattice, scheme.system.grid
        wavenumbers = np.vstack([lattice.wavenumbers, lattice.probes])
        shares = deal(len(wavenumbers), team.size)
        with team.together(), progress:
            self._x_density = scheme.evolve_zero()
            self._own = self._solve(scheme, wavenumbers[shares[team.rank]], progress)
            rows = np.moveaxis(self._own, 1, 0)
            totals = np.array([(row * self.grid.weights).sum(axis=1) for row in rows]).reshape(rows.shape[:2])
            peaks = np.array([np.abs(row).max(axis=1) for row in rows]).reshape(rows.shape[:2])
            if not np.isfinite(totals).all():
                raise SolverError("the solution overflowed; check the signs of killing and of operator.d")
        count = len(lattice)
        self.characteristic, self._probes = np.split(merge(team.allgather(totals), shares).T, [count], axis=1)
        self.amplitudes = merge(team.allgather(peaks), shares).T[:, :count]
        self.marginal = lattice.invert(self.characteristic.T)
        self._shares = [share[share < count] for share in shares]
        self._negative = np.zeros(len(self._own))

    def _solve(self, scheme: Scheme, wavenumbers: np.ndarray, progress: Progress) -> np.ndarray:
        own = np.empty((len(scheme.times), len(wavenumbers), self.grid.size), dtype=complex)
        begin = 0
        if self.team.rank == 0:
            own[:, 0], begin = self._x_density * self.grid.live, 1
        for first in range(begin, len(wavenumbers), scheme.block):
            block = slice(first, first + scheme.block)
            own[:, block] = scheme.evolve(wavenumbers[block])
            own[:, block] *= self.grid.live
            progress.update(min(block.stop / len(wavenumbers), 1))
        return own

    def blocks(self) -> Iterator[Block]:
        """This rank's slab of the density."""
        lattice, own_count = self.lattice, len(self._shares[self.team.rank])
        cell = math.prod(window.width / window.points for window in lattice.windows)
        self._negative[:] = 0
        for time, own in enumerate(self._own):
            for nodes, transforms in gather(self.team, own[:own_count], self._shares, 8 * math.prod(lattice.shape)):
                values = lattice.invert(transforms)
                below = np.minimum(values, 0).sum(axis=tuple(range(1, values.ndim)))
                self._negative[time] -= cell * (below @ self.grid.weights[nodes])
                yield time, nodes, values

    def evidence(self) -> Evidence:
        """To be called once the blocks have been formed."""
        negative = np.sum(self.team.allgather(self._negative), axis=0)
        return Evidence(self._x_density, self.characteristic, self._probes, self.amplitudes, self.marginal, negative)
