"""The sums of a `Contour`, with what they show of their own errors."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import returns
from .contour import STENCIL, Contour, Margins, Octave
from .lattice import PROBE_OFFSET
from .reading import Key, Reading

# Gives the transform at some wavenumbers, as (wavenumber, column). A column is a part of the x range.
Transform = Callable[[np.ndarray], np.ndarray]
_SEEN = 0.7  # the share of the terms that the filters pass


class Series:
    """The transform at every term of a contour, solved or interpolated.

    The residuals of its sums are, for the contour's variable:

    - "cutoff", as (filter, 3): the changes between the three cutoffs, and that of the test below. They are complex.
      The imaginary part is the conjugate series, which does not vanish by luck where the real part does, and which
      diverges where a jump of the payoff meets an atom.
    - "samples", as (octave, probe): the interpolant's misses, times the weights of their octave.
    - "wrapped": the errors in two test integrals whose true values are known, E 1 and E exp(ipY) off the lattice,
      times the payoff's peak; and how much of that the other errors could explain.
    - "payoff": the error of the payoff's own integrals, times a bound on the density.
    """

    def __init__(self, contour: Contour, transform: Transform) -> None:
        self.contour, self._octaves = contour, contour.octaves
        self.p = contour.step * np.arange(contour.count + 1)
        solved = contour.wavenumbers
        found = transform(solved)

        def at(index: np.ndarray) -> np.ndarray:
            return found[np.searchsorted(solved, contour.step * index)]

        self._tested = at(np.array([0, PROBE_OFFSET]))
        self._misses = np.zeros((len(self._octaves), 3, found.shape[1]), dtype=complex)
        parts, centre = [found[:1]], (contour.low + contour.high) / 2
        for octave in self._octaves:
            values, spacing = at(octave.nodes), octave.stride * contour.step
            # The phase turns at the place in y that this octave describes. It is followed from octave to octave.
            centre += np.angle(np.vdot(values[:-1], values[1:]) * np.exp(-1j * centre * spacing)) / spacing
            if octave.stride > 1:
                values, probed = _interpolate(octave, values, centre * spacing)
                self._misses[octave.number] = probed - at(octave.first + octave.stride * octave.probes)
            parts.append(values)
        self.values = np.concatenate(parts)
        self.factors = np.where(self.p > 0, 2, 1) / contour.period  # -p gives the conjugate of p
        # The transform's next return, which is about as wide as its peak at 0.
        returned = np.abs(transform(contour.returns)).sum(axis=0) if len(contour.returns) else 0 * found[0].real
        returned = np.maximum(returned, self._scanned(transform))
        self._returned = 2 * returned * np.abs(self.values).sum() / (np.abs(self.values).sum(axis=1).max() + 1e-300)
        self._tests: dict[Margins, dict[str, np.ndarray]] = {}

    def value(self, weights: np.ndarray) -> float:
        """The sum alone, for a payoff's Fourier integrals as (k, column)."""
        return float((self._filter * self.factors) @ (weights * self.values).real.sum(axis=1))

    def sum(self, weights: np.ndarray, peaks: np.ndarray, margins: Margins, errors: np.ndarray | float = 0) -> Reading:
        """The sum, for a payoff with these `peaks` in each column, and whose integrals have these `errors`."""
        weights = weights * self.factors[:, None]
        sums = _real_times(self.contour.filters, (weights * self.values).sum(axis=1))
        sizes = np.abs(weights) * self._filter[:, None]
        residuals = self.residuals(sums, peaks, margins, np.abs(weights[-1 - len(weights) // 4 :]).max(axis=0))
        residuals["samples", self.contour.variable] += self._misplaced(sizes).sum(axis=-1)
        residuals["payoff", 0] = np.sum(self.factors @ np.abs(self.values) * errors)
        gain = np.linalg.norm(sizes, axis=0) @ np.abs(self.values[0])
        return Reading(float(sums[int(self.contour.sharp), 0].real), float(gain), residuals)

    def residuals(
        self, sums: np.ndarray, peaks: np.ndarray, margins: Margins, last: np.ndarray | None = None
    ) -> dict[Key, np.ndarray]:
        """Those of `sums`, as (filter, cutoff), but for the payoff's own share of the interpolant's misses.

        `last` bounds the weights of the terms beyond the last. By default they are those of a payoff that jumps.
        """
        if margins not in self._tests:
            self._tests[margins] = self._test(margins)
        found = {name: values @ peaks for name, values in self._tests[margins].items()}
        beyond = self._returned @ (peaks / self.contour.count if last is None else last)
        found["cutoff"] = np.column_stack([-np.diff(sums), found["cutoff"] + beyond])
        return {(name, self.contour.variable): values for name, values in found.items()}

    def _scanned(self, transform: Transform) -> np.ndarray | float:
        """The size of a return that no formula foretold. One between the samples counts among their misses."""
        indices, seen = returns.scan(self.values.sum(axis=1), self.contour.grain.events), int(_SEEN * len(self.p))
        if not len(indices):
            return 0.0
        sparse = [(o.number, k) for o in self._octaves if o.stride > 1 for k in indices if o.first <= k <= o.last]
        found = transform(self.contour.step * np.append([k for _, k in sparse], seen + indices))
        for (number, k), value in zip(sparse, found, strict=False):
            if np.abs(miss := self.values[k] - value).sum() > np.abs(self._misses[number, 0]).sum():
                self._misses[number, 0] = miss
        largest = np.abs(found[len(sparse) :]).max(axis=0)
        return largest * returns.has_returned(largest.sum(), np.abs(self.values[:seen]).sum(axis=1), indices)

    @property
    def _filter(self) -> np.ndarray:
        return self.contour.filters[int(self.contour.sharp), 0]

    def _misplaced(self, sizes: np.ndarray) -> np.ndarray:
        return self._misses * np.add.reduceat(sizes, [octave.first for octave in self._octaves])[:, None]

    def _test(self, margins: Margins) -> dict[str, np.ndarray]:
        contour, middle = self.contour, (self.contour.low + self.contour.high) / 2
        centred, errors = self.values * (np.exp(-1j * self.p * middle) * self.factors / 2)[:, None], []
        for p, true in zip(contour.step * np.array([0, PROBE_OFFSET]), self._tested, strict=True):
            tapers = [contour.whole(1j * (way * self.p - p), middle, margins)[:, None] for way in (1, -1)]
            halves = [
                _real_times(contour.filters, terms) for terms in (tapers[0] * centred, tapers[1] * centred.conj())
            ]
            errors.append((halves[0] + halves[1])[int(contour.sharp), 0] - true * np.exp(-1j * p * middle))
        cutoff = sum(np.abs(half[:, 0] - half[:, 1]) for half in halves)
        samples = self._misplaced(np.abs(tapers[0]) * (self.factors * self._filter)[:, None])
        doubt = cutoff[int(contour.sharp)] + np.abs(samples).max(axis=1).sum(axis=0)
        return {"wrapped": np.array([*errors, doubt]), "cutoff": cutoff, "samples": samples}


def _real_times(filters: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """This spares a complex copy of the filters."""
    return filters @ np.ascontiguousarray(terms.real) + 1j * (filters @ np.ascontiguousarray(terms.imag))


def _interpolate(octave: Octave, samples: np.ndarray, turn: float) -> tuple[np.ndarray, np.ndarray]:
    """An octave's terms and its probes, by local polynomials, with a `turn` of the phase per sample taken out."""
    shares = np.append(np.arange(octave.stride) / octave.stride, PROBE_OFFSET)[:, None] - STENCIL
    gaps = STENCIL[:, None] - STENCIL + np.eye(len(STENCIL))
    basis = np.column_stack([np.delete(shares, j, 1).prod(axis=1) for j in range(len(STENCIL))]) / gaps.prod(axis=1)
    found = (basis * np.exp(1j * turn * shares)) @ sliding_window_view(samples, len(STENCIL), axis=0).swapaxes(1, 2)
    terms = found[:, :-1].reshape(-1, samples.shape[1])[: octave.last - octave.first + 1]
    return terms, found[octave.probes.astype(int), -1]


class DoubleSeries:
    """The same for a payoff in both y variables. Its terms are (k of the first, from -count up; k of the second)."""

    def __init__(self, contours: Sequence[Contour], transform: Transform) -> None:
        self._contours, first, second = contours, *contours
        self.index = np.arange(-first.count, first.count + 1), np.arange(second.count + 1)
        self._values = transform(self.wavenumbers(contours)).reshape(*map(len, self.index), -1)
        self._lines = [
            Series(contour, lambda p, way=way: transform(np.outer(p, way)))  # type: ignore[misc]
            for contour, way in zip(contours, np.eye(2), strict=True)
        ]

    @staticmethod
    def wavenumbers(contours: Sequence[Contour]) -> np.ndarray:
        first, second = contours
        mesh = np.meshgrid(np.arange(-first.count, first.count + 1), np.arange(second.count + 1), indexing="ij")
        return np.stack(mesh, axis=-1).reshape(-1, 2) * [first.step, second.step]

    def sum(self, weights: np.ndarray, peaks: np.ndarray, margins: Sequence[Margins], errors: np.ndarray) -> Reading:
        """As `Series.sum`, for Fourier integrals as (k, k, column)."""
        weights = weights * (self._lines[1].factors / self._contours[0].period)[:, None]
        terms = (weights * self._values).sum(axis=2)
        filters = [c.filters[..., np.abs(index)] for c, index in zip(self._contours, self.index, strict=True)]
        used = [own[int(contour.sharp), 0] for own, contour in zip(filters, self._contours, strict=True)]
        peak = 2 * np.abs(self._values).sum(axis=(0, 1)) / self._contours[0].period / self._contours[1].period
        residuals: dict[Key, np.ndarray] = {("payoff", 0): peak @ errors}
        for k, along in enumerate([terms @ used[1], used[0] @ terms]):
            sums = filters[k] @ (along.real + 1j * np.sign(self.index[k]) * along.imag)
            residuals |= self._lines[k].residuals(sums, peaks, margins[k])
        gain = np.sqrt((np.abs(weights) ** 2).sum(axis=(0, 1))) @ np.abs(self._lines[0].values[0])
        return Reading(float((used[0] @ terms @ used[1]).real), float(gain), residuals)
