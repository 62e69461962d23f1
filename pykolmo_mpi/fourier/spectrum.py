"""The transform of the density, shared among the ranks: solved by wavenumber, inverted by slab."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..common.progress import Progress
from ..discretization.restriction import Restriction
from ..errors import Unstable
from ..integrators.level import Key, keys_of
from ..integrators.richardson import RichardsonExtrapolation, Transforms
from ..parallel.gather import BLOCK_BYTES, gather
from ..parallel.partition import dealt_to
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
    turns: dict[Key, int] | None = None  # in the deal, if a wavenumber is to go to the same rank in every run


class _Solved(NamedTuple):
    """What every rank is told of a wavenumber."""

    totals: np.ndarray  # by time
    amplitudes: np.ndarray  # by time: the largest |v| over x
    owner: int  # the rank that holds its field
    resumed: bool
    masses: np.ndarray | None = None  # as in Transforms; a checkpoint without them holds only what has been checked


class Spectrum:
    """The wavenumbers solved so far on one grid.

    All ranks call the constructor, `cover`, `solve`, `reduced` and `slabs` together. The first group of ranks solves
    p = 0, beside the first of the others if the solver allows. Its density, as (time, node) with the mass lost on
    absorbing ends, is then `x_density`. Every rank knows each solved wavenumber's integral over x; with `keep_states`,
    one rank also holds its values at the nodes.
    """

    x_density: np.ndarray

    def __init__(self, ranks: Ranks, solver: RichardsonExtrapolation, keep_states: bool) -> None:
        self.team, self.solver, self.keep_states, self._ranks = ranks.team, solver, keep_states, ranks
        self._spill, self._origin = Spill(ranks.scratch), np.zeros((1, solver.system.wavenumber_size))
        self._known: dict[Key, _Solved] = {}
        self._states: dict[Key, Sequence[Nodal]] = {}  # of this rank's own wavenumbers, by time
        if ranks.turns is not None:
            ranks.turns.setdefault(keys_of(self._origin)[0], 0)
        if saved := ranks.pieces and ranks.team.on_root(ranks.pieces.zero):
            self._share_zero(saved, resumed=True)
        elif any(ranks.team.allgather(solver.needs_zero)):
            with ranks.team.together():
                arrays = self._solve_zero() if ranks.team.rank == ranks.group.rank else {}
            self._share_zero(ranks.team.broadcast(arrays))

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
        resumed = [self._known[key].resumed for key in keys_of(wavenumbers) if key in self._known]
        return len(resumed) - sum(resumed), sum(resumed)

    def characteristic(self, wavenumbers: np.ndarray) -> np.ndarray:
        """E exp(i p.Y), as (time, wavenumber); 0 for a wavenumber that was dropped."""
        return np.array([solved.totals for solved in self._look_up(wavenumbers)], dtype=complex).T

    def amplitudes(self, wavenumbers: np.ndarray) -> np.ndarray:
        """The largest |v| over x, as (time, wavenumber)."""
        return np.array([solved.amplitudes for solved in self._look_up(wavenumbers)]).T

    def reduced(self, wavenumbers: np.ndarray, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of each wavenumber's last state, as (wavenumber, ...), on every rank."""
        keys = keys_of(wavenumbers)
        with self.team.together():
            own = {key: reduce(self._states[key][-1][:]) for key in keys if self._known[key].owner == self.team.rank}
        everyone = {key: value for part in self.team.allgather(own) for key, value in part.items()}
        return np.array([everyone[key] for key in keys])

    def on_finest(self, wavenumbers: np.ndarray, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of their states in the finest run alone, on every rank. The first group solves them."""
        found, level = np.zeros(0), self.solver.runs[-1].level
        with self.team.together():
            if self.team.rank == self._ranks.group.rank:
                states, masses = level.evolve(wavenumbers)
                if level.stepping:
                    level.stepping.check_growth(wavenumbers, masses)
                found = reduce(states)
        return self.team.broadcast(found)

    def slabs(self, wavenumbers: np.ndarray, points: int, restrict: Restriction | None = None) -> Iterator[Block]:
        """This rank's slab of the transforms, as (time index, nodes, values by wavenumber and node).

        A block leaves room for so many `points` of y at each node. `restrict` moves it to another grid.
        """
        keys, owners = keys_of(wavenumbers), np.array([solved.owner for solved in self._look_up(wavenumbers)])
        shares = [np.flatnonzero(owners == rank) for rank in range(self.team.size)]
        size = restrict.size if restrict else self.solver.system.size
        for time in range(len(self.solver.times)):
            own = [self._states[keys[k]][time] for k in shares[self.team.rank]]
            own = _restricted(own, restrict, self.solver.system.size) if restrict else own
            for nodes, transforms in gather(self.team, own, size, shares, len(keys), 8 * points):
                yield time, nodes, transforms

    def solve(self, wavenumbers: np.ndarray) -> None:
        """Shares out and solves those wavenumbers that are neither known nor in the checkpoint."""
        team, group, pieces, _, quiet, _ = self._ranks
        wavenumbers, has_zero = np.vstack([self._origin, wavenumbers[wavenumbers.any(axis=1)]]), bool(self._known)
        keys = keys_of(wavenumbers)
        found = self._resume(pieces, set(keys[1:]) - self._known.keys()) if pieces else {}
        missing = {
            key: p for key, p in zip(keys, wavenumbers, strict=True) if key not in self._known and key not in found
        }
        mine, own, zero = self._dealt(missing) if missing else wavenumbers[:0], dict[Key, _Solved](), Arrays()
        size = min(self.solver.block, _CHECKPOINT_BLOCK) if pieces else self.solver.block
        self._spill.expect(len(self.solver.times) * self.solver.system.size * len(mine) // group.size)
        with team.together(), Progress("solving", not quiet and team.rank == 0 and bool(missing)) as progress:
            for first in range(0, len(mine), size):
                solved = self.solver.evolve(block := mine[first : first + size])
                if not block[0].any():
                    zero, block, solved = self._solve_zero(), block[1:], Transforms(*(part[:, 1:] for part in solved))
                    _check_finite(self.solver.adopt_zero(zero)[1])
                self.solver.check_growth(block, solved.masses)
                piece = self._piece(block, _check_finite(solved))
                if pieces and group.rank == 0 and len(block):
                    pieces.save("modes", piece)
                # The ranks of a group take turns to hold what they have all computed.
                own |= self._keep(piece, [k for k in range(len(block)) if (first + k) % group.size == group.rank])
                del piece, solved
                progress.update(min((first + size) / len(mine), 1))
        if not has_zero:
            self._share_zero(team.broadcast(zero))
        found |= self._gathered(own) if missing else {}
        if unchecked := {key: solved.masses for key, solved in found.items() if solved.masses is not None}:
            with team.together():
                self.solver.check_growth(np.array(list(unchecked)), np.stack(list(unchecked.values()), axis=1))
        self._known |= found

    def _dealt(self, missing: dict[Key, np.ndarray]) -> np.ndarray:
        """Those that fall to this rank's group."""
        team, group, *_, turns = self._ranks
        leaders = sorted(set(team.allgather(team.rank - group.rank)))
        places = range(len(missing)) if turns is None else [turns.setdefault(key, len(turns)) for key in missing]
        owners = dealt_to(np.array(places), len(leaders))
        return np.array(list(missing.values()))[owners == leaders.index(team.rank - group.rank)]

    def _solve_zero(self) -> Arrays:
        arrays, pieces = self.solver.solve_zero(), self._ranks.pieces
        if pieces and self.team.rank == 0 and all(np.isfinite(values).all() for values in arrays.values()):
            pieces.save("zero", arrays)
        return arrays

    def _share_zero(self, arrays: Arrays, resumed: bool = False) -> None:
        with self.team.together():
            self.x_density, zero = self.solver.adopt_zero(arrays)
            piece = self._piece(self._origin, _check_finite(zero))
            found = self._keep(piece, [0] if self.team.rank == 0 else [], resumed)
        self._known |= self._gathered(found)

    def _resume(self, pieces: Pieces, wanted: set[Key]) -> dict[Key, _Solved]:
        team = self.team
        found: dict[Key, _Solved] = {}
        names = team.on_root(lambda: pieces.names("modes")) if wanted else []
        with team.together():
            for name in names[team.rank :: team.size]:
                heading = pieces.load(name, only="wavenumbers")
                if heading and wanted.intersection(keys_of(heading["wavenumbers"])) and (piece := pieces.load(name)):
                    useful = [k for k, key in enumerate(keys_of(piece["wavenumbers"])) if key in wanted]
                    found |= self._keep(piece, useful, resumed=True)
        return self._gathered(found)

    def _piece(self, wavenumbers: np.ndarray, solved: Transforms) -> Arrays:
        amplitudes = np.array([np.abs(block).max(axis=1) for block in solved.states])
        states = {"states": solved.states} if self.keep_states else {}
        return {
            "wavenumbers": wavenumbers,
            "totals": solved.totals,
            "amplitudes": amplitudes,
            "masses": solved.masses,
            **states,
        }

    def _keep(self, piece: Arrays, chosen: Sequence[int], resumed: bool = False) -> dict[Key, _Solved]:
        keys = keys_of(piece["wavenumbers"])
        if self.keep_states:
            self._states.update({keys[k]: self._spill.keep(piece["states"][:, k]) for k in chosen})
        totals, amplitudes, masses, rank = piece["totals"], piece["amplitudes"], piece.get("masses"), self.team.rank
        return {
            keys[k]: _Solved(totals[:, k], amplitudes[:, k], rank, resumed, None if masses is None else masses[:, k])
            for k in chosen
        }

    def _gathered(self, found: dict[Key, _Solved]) -> dict[Key, _Solved]:
        return {key: solved for part in self.team.allgather(found) for key, solved in part.items()}

    def _look_up(self, wavenumbers: np.ndarray) -> list[_Solved]:
        dropped = _Solved(np.zeros(len(self.solver.times)), np.zeros(len(self.solver.times)), -1, False)
        return [self._known.get(key, dropped) for key in keys_of(wavenumbers)]


def _check_finite(solved: Transforms) -> Transforms:
    if not np.isfinite(solved.totals).all():
        raise Unstable("the solution overflowed; check the signs of killing and of operator.d")
    return solved


def _restricted(fields: list[Nodal], restrict: Restriction, size: int) -> list[Nodal]:
    count = max(1, BLOCK_BYTES // (16 * size))
    blocks = (np.array([field[:] for field in fields[n : n + count]]) for n in range(0, len(fields), count))
    return [field for block in blocks for field in restrict(block)]
