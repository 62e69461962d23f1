"""The transform of the density, shared among the ranks: solved by wavenumber, inverted by slab."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .discrete.window import Lattice
from .errors import SolverError
from .parallel.gather import gather
from .parallel.partition import deal
from .parallel.team import Team
from .progress import Progress
from .schemes.richardson import Combination, Transforms

_SIEVE_STRIDE = 4


class Restriction(NamedTuple):
    """Moves a field to another grid, of `size` nodes."""

    apply: Callable[[np.ndarray], np.ndarray]
    size: int


class Spectrum:
    """The wavenumbers solved so far on one grid. Its constructor and its methods are collective."""

    def __init__(self, team: Team, solver: Combination, keep_states: bool, quiet: bool) -> None:
        self.team, self.solver, self.keep_states = team, solver, keep_states
        self._shown = not quiet and team.rank == 0
        with team.together():
            self.x_density, zero = solver.evolve_zero()
            _check_finite(zero)
        self._rows = {_key(np.zeros(len(solver.system.problem.y))): 0}  # each wavenumber's place in the tables
        self._owners: np.ndarray = np.zeros(1, dtype=int)
        self._totals, self._amplitudes = zero.totals, np.abs(zero.states).max(axis=2)
        self._states = {0: zero.states[:, 0]} if team.rank == 0 else {}  # by row, as (time, node)

    def cover(self, lattice: Lattice, drop_below: float | None) -> None:
        """Solves what the lattice needs and is not yet known.

        With `drop_below`, a sparse sublattice goes first, and the rest is solved only next to those
        of its points that are above that share of p = 0. So the choice is free of the rank count.
        """
        wanted = np.ones(len(lattice), dtype=bool)
        if drop_below:
            self.solve(lattice.wavenumbers[lattice.sublattice(_SIEVE_STRIDE)])
            sizes = self.amplitudes(lattice.wavenumbers)
            wanted = lattice.around((sizes - drop_below * sizes[:, :1]).max(axis=0) > 0, _SIEVE_STRIDE)
        self.solve(np.vstack([lattice.wavenumbers[wanted], lattice.probes]))

    def count(self, lattice: Lattice) -> int:
        return int((self._find(lattice.wavenumbers) >= 0).sum())

    def characteristic(self, wavenumbers: np.ndarray) -> np.ndarray:
        """(time, wavenumber); 0 for one that was dropped."""
        rows = self._find(wavenumbers)
        return self._totals[:, rows] * (rows >= 0)

    def amplitudes(self, wavenumbers: np.ndarray) -> np.ndarray:
        """(time, wavenumber): the largest |v| over x."""
        rows = self._find(wavenumbers)
        return self._amplitudes[:, rows] * (rows >= 0)

    def blocks(self, lattice: Lattice, restrict: Restriction | None = None) -> Iterator[tuple[int, slice, np.ndarray]]:
        """This rank's slab of the density, as (time index, nodes, values). `restrict` moves it to another grid."""
        rows = self._find(lattice.wavenumbers)
        owners = np.where(rows >= 0, self._owners[rows], -1)
        shares = [np.flatnonzero(owners == rank) for rank in range(self.team.size)]
        size = restrict.size if restrict else self.solver.system.grid.size
        for time in range(len(self.solver.times)):
            own = [self._states[row][time] for row in rows[shares[self.team.rank]]]
            own = list(map(restrict.apply, own)) if restrict else own
            for nodes, transforms in gather(self.team, own, size, shares, len(lattice), 8 * math.prod(lattice.shape)):
                yield time, nodes, lattice.invert(transforms)

    def _find(self, wavenumbers: np.ndarray) -> np.ndarray:
        return np.array([self._rows.get(key, -1) for key in _keys(wavenumbers)], dtype=int)

    def solve(self, wavenumbers: np.ndarray) -> None:
        """Those that are not yet known."""
        missing = wavenumbers[self._find(wavenumbers) < 0]
        if not len(missing):
            return
        team, solver, known = self.team, self.solver, len(self._rows)
        shares = deal(len(missing), team.size)
        mine = shares[team.rank]
        totals = np.zeros((len(solver.times), len(mine)), dtype=complex)
        amplitudes = np.zeros(totals.shape)
        with team.together(), Progress("solving", self._shown) as progress:
            for first in range(0, len(mine), solver.block):
                block = slice(first, first + solver.block)
                solved = solver.evolve(missing[mine[block]])
                _check_finite(solved)
                totals[:, block] = solved.totals
                amplitudes[:, block] = np.abs(solved.states).max(axis=2)
                if self.keep_states:
                    self._states.update(zip(known + mine[block], np.moveaxis(solved.states, 1, 0), strict=True))
                progress.update(min(block.stop / len(mine), 1))
        order = np.argsort(np.concatenate(shares))
        self._totals = np.hstack([self._totals, np.hstack(team.allgather(totals))[:, order]])
        self._amplitudes = np.hstack([self._amplitudes, np.hstack(team.allgather(amplitudes))[:, order]])
        self._owners = np.append(self._owners, np.repeat(range(team.size), [len(share) for share in shares])[order])
        self._rows.update(zip(_keys(missing), range(known, known + len(missing)), strict=True))


def _check_finite(solved: Transforms) -> None:
    if not np.isfinite(solved.totals).all():
        raise SolverError("the solution overflowed; check the signs of killing and of operator.d")


def _keys(wavenumbers: np.ndarray) -> list[tuple[float, ...]]:
    """Rounded, for the same wavenumber may come from two lattices by different arithmetic."""
    fraction, exponent = np.frexp(wavenumbers)
    return list(map(tuple, np.ldexp(np.rint(fraction * 2.0**40), exponent - 40).tolist()))


def _key(wavenumber: np.ndarray) -> tuple[float, ...]:
    return _keys(wavenumber[None])[0]
