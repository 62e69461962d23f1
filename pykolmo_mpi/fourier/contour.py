"""The trapezium rule in p by which `evaluate` inverts the transform in one y, and the weights of simple payoffs.

    E g(Y) = (1/period) sum_k filter(k/count) G(p_k) v(p_k),    G(p) = integral of taper(y) g(y) exp(-ipy) dy

The taper is 1 where the law lies and falls smoothly to 0 beyond, so the periodic series meets no jump of its own
making. The filter makes the sum converge fast wherever g or the density is smooth, even if Y has atoms.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..model.grain import Grain
from .lattice import PROBE_OFFSET

_MARGIN = 0.25  # of high - low: the distance from either to the middle of the taper's fall
_STEEPNESS = 8  # that distance in the fall's own deviations, so that the taper is 1 to rounding within the law
_FILTER_ORDERS = (8, 32)  # the gentle one suits a singular density, and the sharp one a smooth density
_FILTER_DEPTH = 30  # the last term is damped by exp(-30)
FARTHEST_RETURN = 1000  # times the last wavenumber. Y would have to take a million steps to return from farther
CUTOFF_RATIO = 1.3  # between the cutoffs whose sums are compared
_FIRST_SAMPLES = 8  # in an octave; they interpolate a transform that is analytic but at p = 0 to about six digits
_LEAST_STRIDE = 4  # with a shorter one, the probes and the neighbours would cost as much as is saved
STENCIL = np.arange(-4, 6)  # the samples from which one interval between them is interpolated

Margins = tuple[float, float]


@dataclass(frozen=True)
class Octave:
    """The terms from `first` up to `last`, of which only every `stride`-th is solved."""

    number: int
    first: int
    last: int
    stride: int

    @property
    def intervals(self) -> int:
        return (self.last - self.first) // self.stride + 1

    @property
    def nodes(self) -> np.ndarray:
        """The indices that are solved."""
        if self.stride == 1:
            return np.arange(self.first, self.last + 1)
        return self.first + self.stride * np.arange(STENCIL[0], self.intervals + STENCIL[-1])

    @property
    def probes(self) -> np.ndarray:
        """Places between the nodes, in strides from the first term, at which the interpolant is checked."""
        return np.array([0, self.intervals // 2, self.intervals - 1] * (self.stride > 1), dtype=float) + PROBE_OFFSET


@dataclass(frozen=True)
class Contour:
    """The rule for y variable number `variable`, whose law lies between `low` and `high`.

    Attributes:
        count: The last term's index.
        sharp: Which filter is used.
        samples: How many wavenumbers are solved in each octave, from index 1 up; None if all are. The transform is
            smooth in p, and the rest are interpolated.
        grain: The variable's. If it has a spacing, the period holds twice `count` points of its lattice.
    """

    variable: int
    low: float
    high: float
    count: int
    sharp: bool = False
    samples: tuple[int, ...] | None = ()
    grain: Grain = Grain()

    @property
    def margin(self) -> float:
        return _MARGIN * (self.high - self.low)

    @property
    def period(self) -> float:
        """The two falls of the taper overlap, where there is no mass."""
        return self.high - self.low + 2 * self.margin

    @property
    def step(self) -> float:
        return 2 * math.pi / self.period

    @property
    def filters(self) -> np.ndarray:
        """As (gentle or sharp, cutoff, k), for `count` and two lower cutoffs."""
        return _filters(self.count)

    def samples_in(self, octave: int) -> int:
        if self.samples is None:
            return 2**octave
        if octave < len(self.samples):
            return self.samples[octave]
        # Where many were needed the transform oscillates, and it will go on so, at the same pace in p.
        last = self.samples[-1] if self.samples else _FIRST_SAMPLES
        return last * 2 ** (octave + 1 - len(self.samples)) if last > 2 * _FIRST_SAMPLES else last

    @property
    def octaves(self) -> list[Octave]:
        strides = [2**j // self.samples_in(j) for j in range(self.count.bit_length())]
        return [
            Octave(j, 2**j, min(2 ** (j + 1) - 1, self.count), stride if stride >= _LEAST_STRIDE else 1)
            for j, stride in enumerate(strides)
        ]

    @property
    def wavenumbers(self) -> np.ndarray:
        """All that are solved, in order."""
        parts = [np.append(o.nodes, o.first + o.stride * o.probes) for o in self.octaves]
        return self.step * np.unique(np.concatenate([[0, PROBE_OFFSET], *parts]))

    @property
    def returns(self) -> np.ndarray:
        """Wavenumbers that the filter does not pass, and at which the transform may be large again."""
        last = self.count * self.step
        found = self.grain.returns_beyond(last / 2)
        return found[found < FARTHEST_RETURN * last]

    def doubled(self, below: float) -> "Contour":
        """Twice as wide, with the share `below` of the gain at the low end. Every wavenumber is kept."""
        gain, samples = self.high - self.low, None if self.samples is None else (_FIRST_SAMPLES, *self.samples)
        low = self.low - below * gain
        return replace(self, low=low, high=low + 2 * gain, count=2 * self.count, samples=samples)

    def taper(self, y: np.ndarray, margins: Margins) -> np.ndarray:
        """The chance that y lies between two normal variables, which are centred the `margins` beyond the law."""
        from scipy.special import ndtr

        inward = (y - self.low) / margins[0] + 1, (self.high - y) / margins[1] + 1
        return ndtr(_STEEPNESS * inward[0]) * ndtr(_STEEPNESS * inward[1])

    def whole(self, z: np.ndarray, origin: float, margins: Margins) -> np.ndarray:
        """The integral of taper(y) exp(-z (y - origin)), for complex z."""
        return self.beyond(self.low, 1, 1, z, origin, margins) + self.beyond(self.low, -1, 1, z, origin, margins)

    def beyond(self, at: float, side: int, order: int, z: np.ndarray, origin: float, margins: Margins) -> np.ndarray:
        """The same on one `side` of a place `at` within the law; times the distance from it, if the `order` is 2."""
        margin = margins[side > 0]
        end, variance = (self.low, self.high)[side > 0] + side * margin, (margin / _STEEPNESS) ** 2
        near, far = np.exp(-z * (at - origin)), np.exp(-z * (end - origin) + z * z * variance / 2)
        divisor = np.where(z == 0, 1, z)
        if order == 1:
            return side * np.where(z == 0, end - at, (near - far) / divisor)
        ramp = ((near - far) / divisor - (end - at - z * variance) * far) / divisor
        return np.where(z == 0, ((end - at) ** 2 + variance) / 2, ramp)


@lru_cache(maxsize=2)
def _filters(count: int) -> np.ndarray:
    shares = np.arange(count + 1) / count * CUTOFF_RATIO ** np.arange(3)[:, None]
    return np.array([np.exp(-np.minimum(_FILTER_DEPTH * shares**order, 100)) for order in _FILTER_ORDERS])
