"""The contract between a discretised problem and the integrators and engines that solve it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from operator import is_
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from .events import EventBlock, Events, block_limit
from .hops import Hops
from .matrices import diagonal_slots, plus_diagonal, scaled, with_values

_VALUES_AT_ONCE = 2**15  # of the rates, which then stay in the cache
Generator = tuple[sparse.csr_matrix, Hops | None]  # L, and any hops that turn its entries
Operators = Callable[[np.ndarray], Iterator[sparse.csr_matrix]]


class Band(NamedTuple):
    """One factor of a tensor structure: `size` unknowns, each coupled to those within `reach` of it."""

    size: int
    reach: int
    periodic: bool


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """dv/dt = M(p, t) v for each real or complex wavenumber p, with M = L + diag(i p . c - p^2 . s).

    Any `hops` turn the entries of L with p. Any `events` add their jumps to M, and apply a matrix to v on each of
    their dates.

    Attributes:
        operators: Yields L at each of an array of times, as a real CSR matrix with sorted columns and its whole
            diagonal stored. It yields the same object for as long as L does not change, which tells an engine to
            keep its factors.
        rates: Gives the real c at an array of times, as (time, k, unknown). If it is `damped`, the rows of s follow.
        hops: Yields those of L at each of an array of times; the same object for as long as they do not change.
        initial: Gives v(t0) for wavenumbers of shape (wavenumber, k), as (wavenumber, unknown). It is real where
            the wavenumber has no real part.
        weights: The positive quadrature weights, so that `weights @ v` is the integral of v.
        live: False for the unknowns that only collect the mass lost at a wall. Their columns of L are zero.
        wavenumber_size: The number of components of p.
        t0: The start time.
        constant_operator, constant_rates: Whether L with its hops, and whether the rates, never change.
        breaks: For an integrator that takes no steps, the only times at which they do change.
        bands: An optional hint that the unknowns form a tensor product in C order, on which L is banded.
        norm_weights: Those of the 2-norm in which errors are measured, if `weights` would not suit.
        has_traps: False promises that no part of the mass keeps to one rate for long, as it does in a well.
        slabs: Optionally, gives what `operators` would be for those rows of L alone, without building the others.
            All slabs change at the same times.
    """

    operators: Operators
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
    hops: Callable[[np.ndarray], Iterator[Hops]] | None = None
    damped: bool = False
    breaks: tuple[float, ...] = ()
    slabs: Callable[[range], Operators] | None = None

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

    @property
    def rate_rows(self) -> int:
        return self.wavenumber_size * (1 + self.damped)

    @cached_property
    def start(self) -> np.ndarray:
        """v(t0) at p = 0."""
        return self.initial(np.zeros((1, self.wavenumber_size)))[0].real.copy()

    @cached_property
    def scale(self) -> np.ndarray:
        """The factors on v that make its 2-norm that of the function."""
        return np.sqrt(self.weights if self.norm_weights is None else self.norm_weights)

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

    def generators(self, times: np.ndarray, rows: range | None = None) -> Iterator[Generator]:
        """L and its hops at each time. Where it can, it builds only the slab of these `rows`."""
        if self.hops:
            return ((hops.operator, hops) for hops in self.hops(times))
        operators = self.slabs(rows) if self.slabs and rows is not None and len(rows) < self.size else self.operators
        return ((operator, None) for operator in operators(times))

    def hops_at(self, t: float) -> Hops | None:
        return next(self.hops(np.array([t]))) if self.hops else None

    def rates_at(self, t: float) -> np.ndarray:
        """c(t) and any s(t), as (row, unknown)."""
        return self.rates(np.array([t]))[0]

    def shared_rates(self, rates: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The part of each row that an integrator may take out and apply exactly: the mean of c, and the least s."""
        return np.append(rates[: self.wavenumber_size] @ shares, rates[self.wavenumber_size :].min(axis=1))

    def shifted(self, imaginary: np.ndarray) -> "LinearSystem":
        """The system whose solution at a real q is this one's at q + i `imaginary`."""
        return replace(
            self.tilted(-imaginary, with_c=True),
            initial=lambda wavenumbers: self.initial(wavenumbers + 1j * imaginary),
            events=self.events and self.events._replace(shift=self.events.shift + 1j * imaginary),
        )

    def tilted(self, exponents: np.ndarray, with_c: bool) -> "LinearSystem":
        """The system whose hops and s, and perhaps c, act at p as they do here at p - i `exponents`."""
        count, powers = self.wavenumber_size, np.append(with_c * exponents, exponents**2)[: self.rate_rows]
        steady = self.constant_rates or not powers.any()

        def rates(times: np.ndarray) -> np.ndarray:
            c, s = np.split(self.rates(times), [count], axis=1)
            return np.concatenate([c + 2 * exponents[:, None] * s, s], axis=1) if s.size else c

        def growths(times: np.ndarray) -> Iterator[np.ndarray]:
            for first in range(0, len(times), chunk := 1 + _VALUES_AT_ONCE // self.size):
                yield from powers @ self.rates(times[first : first + chunk]) * self.live

        def tilt(operator: sparse.csr_matrix, hops: Hops | None, diagonal: np.ndarray, first: int) -> Generator:
            hops = hops and hops.tilted(exponents)
            operator = hops.operator if hops else operator
            operator = with_values(operator, operator.data.copy())
            operator.data[diagonal_slots(operator, first)] += diagonal[first : first + operator.shape[0]]
            return operator, hops and replace(hops, operator=operator)

        kept = powers @ self.rates_at(self.t0) * self.live if self.constant_rates else np.zeros(self.size)
        changed = self._mapped(tilt, (lambda times: [kept] * len(times)) if steady else growths)
        return replace(changed, rates=rates, constant_operator=self.constant_operator and steady)

    def confined(self, inside: np.ndarray) -> "LinearSystem":
        """The system in which the mass that reaches an unknown not `inside` is lost."""
        live = self.live & inside

        def cut(operator: sparse.csr_matrix, hops: Hops | None, live: np.ndarray, first: int) -> Generator:
            hops = hops and hops.confined(live)
            return hops.operator if hops else scaled(operator, columns=1.0 * live), hops

        return replace(self._mapped(cut, lambda times: [live] * len(times)), live=live)

    def _mapped(self, change: Callable[..., Generator], inputs: Callable[[np.ndarray], Iterable]) -> "LinearSystem":
        """With a `change` to L or its slab, and its hops. That also takes one of the `inputs`, and the first row."""

        @cache
        def changed(rows: range) -> Callable[[np.ndarray], Iterator[Any]]:
            kept: list[Any] = [(None,) * 3, None]  # the same three are changed once

            def generators(times: np.ndarray) -> Iterator[Any]:
                for generator, more in zip(self.generators(times, rows), inputs(times), strict=True):
                    if not all(map(is_, given := (*generator, more), kept[0])):
                        kept[:] = given, change(*given, rows.start)
                    yield kept[1]

            return generators

        def operators(rows: range) -> Operators:
            return lambda times: (operator for operator, _ in changed(rows)(times))

        return replace(
            self,
            operators=operators(range(self.size)),
            slabs=operators if self.slabs and not self.hops else None,
            hops=self.hops and (lambda times: (hops for _, hops in changed(range(self.size))(times))),
        )

    def occupation(self, densities: np.ndarray) -> np.ndarray:
        """Weights that sum to 1 and show roughly where the mass spends its time, from p = 0 at the output times."""
        masses = (np.abs(densities).sum(axis=0) + np.abs(self.start)) * self.weights * self.live
        return masses / max(masses.sum(), 1e-300)
