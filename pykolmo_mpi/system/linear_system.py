"""The contract between a discretised problem and the integrators and engines that solve it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from .events import EventBlock, Events, block_limit
from .matrices import plus_diagonal, scaled


class Band(NamedTuple):
    """One factor of a tensor structure: `size` unknowns, each coupled to those within `reach` of it."""

    size: int
    reach: int
    periodic: bool


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """dv/dt = M(p, t) v for each wavenumber p, real or complex, with M = L(t) + i sum_k p_k diag(c_k(t)).

    Any `events` add their jumps to M, and apply a matrix to v on each of their dates.

    Attributes:
        operators: Yields L at each of an array of times, as a real CSR matrix with sorted columns and its whole
            diagonal stored. It yields the same object for as long as L does not change, which tells an engine to
            keep its factors.
        rates: Gives the real c at an array of times, as (time, k, unknown).
        initial: Gives v(t0) for wavenumbers of shape (wavenumber, k), as (wavenumber, unknown). It is real where
            the wavenumber has no real part.
        weights: The positive quadrature weights, so that `weights @ v` is the integral of v.
        live: False for the unknowns that only collect the mass lost at a wall. Their columns of L are zero.
        wavenumber_size: The number of components of p.
        t0: The start time.
        constant_operator, constant_rates: Whether L, and whether c, is the same at all times.
        bands: An optional hint that the unknowns form a tensor product in C order, on which L is banded.
        norm_weights: Those of the 2-norm in which errors are measured, if `weights` would not suit.
        has_traps: False promises that no part of the mass keeps to one rate for long, as it does in a well.
    """

    operators: Callable[[np.ndarray], Iterator[sparse.csr_matrix]]
    rates: Callable[[np.ndarray], np.ndarray]
    initial: Callable[[np.ndarray], np.ndarray]
    weights: np.ndarray
    live: np.ndarray
    wavenumber_size: int = 1
    t0: float = 0.0
    constant_operator: bool = True
    constant_rates: bool = True
    bands: tuple[Band, ...] = ()
    norm_weights: np.ndarray | None = None
    has_traps: bool = True
    events: Events | None = None

    @classmethod
    def constant(cls, operator: Any, rates: Any, initial: Any) -> "LinearSystem":
        """The system of a real matrix L, real rates c as (unknown) or (k, unknown), and a real start vector."""
        rates, initial = (np.asarray(values).astype(float, casting="safe") for values in (rates, initial))
        matrix, rates = (
            plus_diagonal(sparse.csr_matrix(operator).astype(float, casting="safe"), 0),
            np.atleast_2d(rates),
        )
        return cls(
            operators=lambda times: (matrix for _ in times),
            rates=lambda times: np.broadcast_to(rates, (len(times), *rates.shape)),
            initial=lambda wavenumbers: np.tile(initial + 0j, (len(wavenumbers), 1)),
            weights=np.ones(len(initial)),
            live=np.ones(len(initial), dtype=bool),
            wavenumber_size=len(rates),
        )

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.weights)

    @cached_property
    def start(self) -> np.ndarray:
        """v(t0) at p = 0."""
        return self.initial(np.zeros((1, self.wavenumber_size)))[0].real.copy()

    @property
    def band_count(self) -> int:
        """The number of its bands along which L couples the unknowns, or 1 if it does along none."""
        return max(sum(band.reach > 0 for band in self.bands), 1)

    @property
    def dates(self) -> tuple[float, ...]:
        return self.events.dates if self.events else ()

    def event_block(self, wavenumbers: np.ndarray) -> EventBlock:
        """The events, ready to act on the states of these wavenumbers."""
        return EventBlock(self.events or Events(), self.live, wavenumbers)

    def block_limit(self, values: int) -> float:
        """The most wavenumbers whose `event_block` holds no more than so many values."""
        return block_limit(self.events or Events(), self.t0, np.zeros(self.wavenumber_size), values)

    def operator(self, t: float) -> sparse.csr_matrix:
        """L(t)."""
        return next(self.operators(np.array([t])))

    def rates_at(self, t: float) -> np.ndarray:
        """c(t), as (k, unknown)."""
        return self.rates(np.array([t]))[0]

    def shifted(self, imaginary: np.ndarray) -> "LinearSystem":
        """The system whose solution at a real q is this one's at q + i `imaginary`. Its L is L - imaginary . c."""
        constant = self.constant_operator and self.constant_rates
        operator = lru_cache(1)(lambda t: plus_diagonal(self.operator(t), -imaginary @ self.rates_at(t) * self.live))
        return replace(
            self,
            operators=lambda times: (operator(self.t0 if constant else t) for t in times),
            initial=lambda wavenumbers: self.initial(wavenumbers + 1j * imaginary),
            constant_operator=constant,
            events=self.events and self.events._replace(shift=self.events.shift + 1j * imaginary),
        )

    def confined(self, inside: np.ndarray) -> "LinearSystem":
        """The system in which the mass that reaches an unknown not `inside` is lost."""
        live, cut = self.live & inside, dict[int, tuple[sparse.csr_matrix, sparse.csr_matrix]]()

        def operators(times: np.ndarray) -> Iterator[sparse.csr_matrix]:
            for whole in self.operators(times):
                if id(whole) not in cut:
                    cut.clear()
                    cut[id(whole)] = whole, scaled(whole, columns=1.0 * live)
                yield cut[id(whole)][1]

        return replace(self, operators=operators, live=live)

    def occupation(self, densities: np.ndarray) -> np.ndarray:
        """Weights that sum to 1 and show roughly where the mass spends its time, from p = 0 at the output times."""
        masses = (np.abs(densities).sum(axis=0) + np.abs(self.start)) * self.weights * self.live
        return masses / max(masses.sum(), 1e-300)
