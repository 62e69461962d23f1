"""One level of an extrapolation, and what it has solved. Under a tolerance, several runs have levels in common."""

from collections.abc import Callable, Collection, Hashable
from functools import lru_cache

import numpy as np

from .base import Integrator, ZeroMode
from .stepping import Stepping

KEPT_BYTES = 512 * 2**20  # on each rank. Beyond it a level is solved again, which costs time and changes nothing
_MOST_LEVELS = 24  # a run has up to nine, and its comparisons as many again
_BYTES_PER_UNKNOWN = 600  # of a system's matrices, at the widest stencil in two variables
_FEW = 1024  # wavenumbers, whose keys are worth remembering

Key = tuple[float, ...]


def keys_of(wavenumbers: np.ndarray) -> list[Key]:
    """Rounded, for the same wavenumber may come from two lattices by different arithmetic."""
    if wavenumbers.size > _FEW or wavenumbers.dtype != float:
        return _keys(wavenumbers)
    return list(_few_keys(wavenumbers.tobytes(), wavenumbers.shape))


@lru_cache(maxsize=16)  # the runs that are compared ask for the same ones many times
def _few_keys(data: bytes, shape: tuple[int, ...]) -> list[Key]:
    return _keys(np.frombuffer(data).reshape(shape))


def _keys(wavenumbers: np.ndarray) -> list[Key]:
    fraction, exponent = np.frexp(wavenumbers)
    return list(map(tuple, np.ldexp(np.rint(fraction * 2.0**40), exponent - 40).tolist()))


class Level:
    """An integrator, which solves no wavenumber twice for as long as its `store` has room.

    Attributes:
        zero: The solution at p = 0, once it is known here.
        stepping: The integrator, if it can solve p = 0 beside the others, and have their growth checked afterwards.
    """

    def __init__(self, integrator: Integrator, store: "Levels | None" = None) -> None:
        self.integrator, self._store = integrator, store
        self.stepping = integrator if isinstance(integrator, Stepping) and not integrator.needs_zero else None
        self.zero: ZeroMode | None = None
        self.kept: dict[Key, tuple[np.ndarray, np.ndarray]] = {}

    @property
    def bytes_each(self) -> int:
        """Of one wavenumber."""
        return 16 * len(self.integrator.times) * self.integrator.system.size

    def solve_zero(self) -> ZeroMode:
        self.zero = self.zero or self.integrator.solve_zero()
        return self.zero

    def evolve(self, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """New arrays: the states as (time, wavenumber, unknown), and the masses that are yet to be checked, or 0."""
        keys = keys_of(wavenumbers) if self._store else []
        found = {key: self.kept[key] for key in keys if key in self.kept}
        if not found:
            return self._solve(wavenumbers)
        if len(missing := wavenumbers[[key not in found for key in keys]]):
            states, masses = self._solve(missing)
            found |= {key: (states[:, k], masses[:, k]) for k, key in enumerate(keys_of(missing))}
        return np.stack([found[key][0] for key in keys], axis=1), np.stack([found[key][1] for key in keys], axis=1)

    def _solve(self, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.integrator.block
        blocks = [self._solve_block(wavenumbers[n : n + size]) for n in range(0, len(wavenumbers), size)]
        states, masses = blocks[0] if len(blocks) == 1 else (np.hstack(own) for own in zip(*blocks, strict=True))
        if self._store and self._store.make_room(self, states.nbytes):
            self.kept |= {key: (states[:, k].copy(), masses[:, k]) for k, key in enumerate(keys_of(wavenumbers))}
        return states, masses

    def _solve_block(self, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        has_origin = not wavenumbers[0].any()
        if self.stepping:
            states, masses = self.stepping.evolve_unchecked(wavenumbers)
            if has_origin:
                self.zero = ZeroMode(states[:, 0].real.copy(), np.zeros(0))
            return states, masses
        parts = [self.solve_zero().density[:, None] + 0j] if has_origin else []
        parts += [self.integrator.evolve(wavenumbers[has_origin:])] if len(wavenumbers) > has_origin else []
        states = parts[0] if len(parts) == 1 else np.hstack(parts)
        return states, np.zeros(states.shape[:2])


class Levels:
    """The levels of one rank's latest runs."""

    def __init__(self) -> None:
        self._levels: dict[Hashable, Level] = {}

    def get(self, key: Hashable, make: Callable[[], Integrator]) -> Level:
        """The level that `key` describes in full."""
        level = self._levels.pop(key) if key in self._levels else Level(make(), self)
        self._levels[key] = level
        self.make_room(level, 0)
        return level

    def make_room(self, asking: Level, size: int) -> bool:
        """Forgets the levels that were used longest ago, until so many more bytes fit. Returns whether they do."""
        if asking not in self._levels.values() or _bytes([asking]) + size > KEPT_BYTES:
            self._levels = {key: level for key, level in self._levels.items() if _bytes([level]) <= KEPT_BYTES}
            return False
        while len(self._levels) > _MOST_LEVELS or _bytes(self._levels.values()) + size > KEPT_BYTES:
            self._levels.pop(next(key for key, level in self._levels.items() if level is not asking)).kept.clear()
        return True

    def clear(self) -> None:
        while self._levels:
            self._levels.popitem()[1].kept.clear()


def _bytes(levels: Collection[Level]) -> int:
    unknowns = sum(system.size for system in {level.integrator.system for level in levels})
    return sum(len(level.kept) * level.bytes_each for level in levels) + _BYTES_PER_UNKNOWN * unknowns
