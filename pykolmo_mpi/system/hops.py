"""What Y gains as mass hops from one unknown to another. Each such entry of L is multiplied by exp(i p . gain)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from .matrices import scaled, slots_of, with_values


@dataclass(frozen=True, eq=False)
class Hops:
    """They turn the `operator` L into a complex matrix.

    Each adds rate (exp(i p . gain) - 1) to its entry, and i p . offset to the diagonal of its column.

    Attributes:
        targets, sources: The row and the column of each hop, which L stores. They are equal for a hop that a wall
            turns back. They are the same objects for as long as they do not change.
        rates: Each hop's part of that entry.
        gains, offsets: As (component of p, hop). An offset is a rate of Y that takes out some of the mean gain.
            Alone it may be large, so it is never split from its hop.
    """

    operator: sparse.csr_matrix
    targets: np.ndarray
    sources: np.ndarray
    rates: np.ndarray
    gains: np.ndarray
    offsets: np.ndarray

    @property
    def drift(self) -> np.ndarray:
        """The sum of the offsets, as (component, unknown)."""
        return self._by_source(self.offsets)

    @cached_property
    def _slots(self) -> np.ndarray:
        """In the values of L: those of the hops, and then of their offsets."""
        rows, columns = np.append(self.targets, self.sources), np.tile(self.sources, 2)
        return slots_of(self.operator.indptr, self.operator.indices, rows, columns)

    def matrix(self, p: np.ndarray) -> sparse.csr_matrix:
        """The complex matrix at one real wavenumber."""
        angles = p @ self.gains
        real = self._placed(-2 * self.rates * np.sin(angles / 2) ** 2, 0 * angles)
        return with_values(
            self.operator, self.operator.data + real + 1j * self._placed(self.rates * np.sin(angles), p @ self.offsets)
        )

    def tilted(self, exponents: np.ndarray) -> "Hops":
        """The hops whose matrix at a real p is this one's at p - i `exponents`."""
        with np.errstate(over="ignore", invalid="ignore"):  # the solver reports what has overflowed
            more = self.rates * np.expm1(exponents @ self.gains)
        operator = with_values(self.operator, self.operator.data + self._placed(more, exponents @ self.offsets))
        return replace(self, operator=operator, rates=self.rates + more)

    def confined(self, live: np.ndarray) -> "Hops":
        """Without those that leave an unknown which is not `live`."""
        operator = scaled(self.operator, columns=1.0 * live)
        kept = live[self.sources]
        return replace(self, operator=operator, rates=self.rates * kept, offsets=self.offsets * kept)

    def chances(self, weights: np.ndarray) -> np.ndarray:
        """The rate at which a unit of mass takes each hop, for unknowns with these quadrature weights."""
        return self.rates * weights[self.targets] / weights[self.sources]

    def speeds(self, weights: np.ndarray) -> np.ndarray:
        """The mean rate of Y at each unknown, as (component, unknown)."""
        return self._by_source(self.offsets + self.gains * self.chances(weights))

    def _by_source(self, rows: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(self.sources, row, self.operator.shape[0]) for row in rows])

    def _placed(self, of_hops: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        return np.bincount(self._slots, np.append(of_hops, diagonal), self.operator.nnz)
