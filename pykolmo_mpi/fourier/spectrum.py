"""The transform of the density, shared among the ranks: solved by wavenumber, inverted by slab."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..common.progress import Progress
from ..discretization.restriction import Restriction
from ..errors import Unstable
from ..integrators.richardson import RichardsonExtrapolation, Transforms
from ..parallel.gather import gather
from ..parallel.partition import deal
from ..parallel.team import Team
from ..storage.checkpoint import Arrays, Pieces
from ..storage.spill import Nodal, Spill
from ..storage.writer import Block
from .lattice import Lattice

_SIEVE_STRIDE = 4  # the transform is smooth over this many steps of a window that holds the law
_CHECKPOINT_BLOCK = 32  # the most wavenumbers whose work an interruption can cost a rank


class Ranks(NamedTuple):
    """Who solves the wavenumbers, and where they keep them."""

    team: Team
    group: Team  # the ranks that solve the same wavenumbers as this one, together
    pieces: Pieces | None  # the checkpoint
    scratch: Path | None  # where to keep what does not fit in memory
    quiet: bool


class _Solved(NamedTuple):
    """What every rank is told of a wavenumber."""

    totals: np.ndarray  # by time
    amplitudes: np.ndarray  # by time: the largest |v| over x
    owner: int  # the rank that holds its field
    resumed: bool


Key = tuple[float, ...]


class Spectrum:
    """The wavenumbers solved so far on one grid.

    All ranks call the constructor, `cover`, `solve`, `reduced` and `blocks` together. The constructor solves p = 0,
    whose density, as (time, node) with the mass lost on absorbing ends, is `x_density`. Every rank knows each solved
    wavenumber's integral over x; with `keep_states`, one rank also holds its values at the nodes.
    """

    def __init__(self, ranks: Ranks, solver: RichardsonExtrapolation, keep_states: bool) -> None:
        self.team, self.solver, self.keep_states, self._ranks = ranks.team, solver, keep_states, ranks
        self._spill = Spill(ranks.scratch)
        self._known: dict[Key, _Solved] = {}
        self._states: dict[Key, Sequence[Nodal]] = {}  # of this rank's own wavenumbers, by time
        team, pieces = ranks.team, ranks.pieces
        saved = team.on_root(pieces.zero) if pieces else None
        with team.together():
            arrays = saved or solver.solve_zero()
            self.x_density, zero = solver.adopt_zero(arrays)
            _check_finite(zero)
            if pieces and not saved and team.rank == 0:
                pieces.save("zero", arrays)
            origin = np.zeros((1, solver.system.wavenumber_size))
            found = self._keep(self._piece(origin, zero), [0] if team.rank == 0 else [], resumed=bool(saved))
        self._share(found)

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

    @property
    def tally(self) -> np.ndarray:
        """How many wavenumbers are known, and how many of those came from the checkpoint."""
        return np.array([len(self._known), sum(solved.resumed for solved in self._known.values())])

    def count(self, wavenumbers: np.ndarray) -> tuple[int, int]:
        """How many of these were solved in this run, and how many came from the checkpoint."""
        resumed = [self._known[key].resumed for key in _keys(wavenumbers) if key in self._known]
        return len(resumed) - sum(resumed), sum(resumed)

    def characteristic(self, wavenumbers: np.ndarray) -> np.ndarray:
        """E exp(i p.Y), as (time, wavenumber); 0 for a wavenumber that was dropped."""
        return np.array([solved.totals for solved in self._look_up(wavenumbers)], dtype=complex).T

    def amplitudes(self, wavenumbers: np.ndarray) -> np.ndarray:
        """The largest |v| over x, as (time, wavenumber)."""
        return np.array([solved.amplitudes for solved in self._look_up(wavenumbers)]).T

    def reduced(self, wavenumbers: np.ndarray, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of each wavenumber's last state, as (wavenumber, ...), on every rank."""
        keys = _keys(wavenumbers)
        with self.team.together():
            own = {key: reduce(self._states[key][-1][:]) for key in keys if self._known[key].owner == self.team.rank}
        everyone = {key: value for part in self.team.allgather(own) for key, value in part.items()}
        return np.array([everyone[key] for key in keys])

    def blocks(self, lattice: Lattice, restrict: Restriction | None = None) -> Iterator[Block]:
        """This rank's slab of the density, as (time index, nodes, values). `restrict` moves it to another grid."""
        keys = _keys(lattice.wavenumbers)
        owners = np.array([solved.owner for solved in self._look_up(lattice.wavenumbers)])
        shares = [np.flatnonzero(owners == rank) for rank in range(self.team.size)]
        size = restrict.size if restrict else self.solver.system.size
        for time in range(len(self.solver.times)):
            own = [self._states[keys[k]][time] for k in shares[self.team.rank]]
            own = [restrict(field[:]) for field in own] if restrict else own
            for nodes, transforms in gather(self.team, own, size, shares, len(lattice), 8 * math.prod(lattice.shape)):
                yield time, nodes, lattice.invert(transforms)

    def solve(self, wavenumbers: np.ndarray) -> None:
        """Shares out and solves those wavenumbers that are neither known nor in the checkpoint."""
        team, group, pieces, _, quiet = self._ranks
        if pieces:
            self._resume(pieces, set(_keys(wavenumbers)) - self._known.keys())
        missing = wavenumbers[[key not in self._known for key in _keys(wavenumbers)]]
        if not len(missing):
            return
        leaders = sorted(set(team.allgather(team.rank - group.rank)))
        mine = missing[deal(len(missing), len(leaders))[leaders.index(team.rank - group.rank)]]
        size = min(self.solver.block, _CHECKPOINT_BLOCK) if pieces else self.solver.block
        self._spill.expect(self.x_density.size * len(mine) // group.size)
        found: dict[Key, _Solved] = {}
        with team.together(), Progress("solving", not quiet and team.rank == 0) as progress:
            for first in range(0, len(mine), size):
                block = mine[first : first + size]
                piece = self._piece(block, _check_finite(self.solver.evolve(block)))
                if pieces and group.rank == 0:
                    pieces.save("modes", piece)
                # The ranks of a group take turns to hold what they have all computed.
                found |= self._keep(piece, [k for k in range(len(block)) if (first + k) % group.size == group.rank])
                del piece
                progress.update((first + len(block)) / len(mine))
        self._share(found)

    def _resume(self, pieces: Pieces, wanted: set[Key]) -> None:
        team = self.team
        found: dict[Key, _Solved] = {}
        names = team.on_root(lambda: pieces.names("modes")) if wanted else []
        with team.together():
            for name in names[team.rank :: team.size]:
                heading = pieces.load(name, only="wavenumbers")
                if heading and wanted.intersection(_keys(heading["wavenumbers"])) and (piece := pieces.load(name)):
                    useful = [k for k, key in enumerate(_keys(piece["wavenumbers"])) if key in wanted]
                    found |= self._keep(piece, useful, resumed=True)
        self._share(found)

    def _piece(self, wavenumbers: np.ndarray, solved: Transforms) -> Arrays:
        amplitudes = np.array([[np.abs(field).max() for field in block] for block in solved.states])
        states = {"states": solved.states} if self.keep_states else {}
        return {"wavenumbers": wavenumbers, "totals": solved.totals, "amplitudes": amplitudes, **states}

    def _keep(self, piece: Arrays, chosen: Sequence[int], resumed: bool = False) -> dict[Key, _Solved]:
        keys = _keys(piece["wavenumbers"])
        if self.keep_states:
            self._states.update({keys[k]: self._spill.keep(piece["states"][:, k]) for k in chosen})
        return {
            keys[k]: _Solved(piece["totals"][:, k], piece["amplitudes"][:, k], self.team.rank, resumed) for k in chosen
        }

    def _share(self, found: dict[Key, _Solved]) -> None:
        for part in self.team.allgather(found):
            self._known |= part

    def _look_up(self, wavenumbers: np.ndarray) -> list[_Solved]:
        dropped = _Solved(np.zeros(len(self.solver.times)), np.zeros(len(self.solver.times)), -1, False)
        return [self._known.get(key, dropped) for key in _keys(wavenumbers)]


def _check_finite(solved: Transforms) -> Transforms:
    if not np.isfinite(solved.totals).all():
        raise Unstable("the solution overflowed; check the signs of killing and of operator.d")
    return solved


def _keys(wavenumbers: np.ndarray) -> list[Key]:
    """Rounded, for the same wavenumber may come from two lattices by different arithmetic."""
    fraction, exponent = np.frexp(wavenumbers)
    return list(map(tuple, np.ldexp(np.rint(fraction * 2.0**40), exponent - 40).tolist()))
