"""The figures of a Y that lives on a lattice. Its transform is periodic, so one FFT gives the chance of every point."""

import math
from collections.abc import Callable

import numpy as np

from ..fourier.contour import Contour
from ..fourier.lattice import PROBE_OFFSET
from ..fourier.reading import Reading, combine
from ..fourier.series import Transform
from ..model.variants import Tilt
from ..results.payoff import finite
from .figure import Figure

_ON_POINT = 1e-9  # of the spacing: a value of y so near a point is that point


class LatticeLaw:
    """From a `transform` along a `contour` whose period holds twice its count of points. Y cannot pass its `limits`.

    Beside "wrapped", its readings have the residual "lattice": how far the transform is from being periodic.
    """

    def __init__(self, contour: Contour, transform: Transform, tilt: Tilt | None, limits: tuple[float, float]) -> None:
        grain, count, self._k = contour.grain, 2 * contour.count, contour.variable
        first = math.ceil((contour.low - contour.margin - grain.origin) / grain.spacing)
        self._spacing, points = grain.spacing, grain.points(first + np.arange(count))
        p = contour.step * np.append(np.arange(contour.count + 1), [PROBE_OFFSET, count])
        found = transform(p) * np.exp(-1j * p * points[0])[:, None]
        masses, self._zero = np.fft.irfft(found[:-2].conj(), count, axis=0), np.abs(found[0])
        self._wrapped = np.exp(1j * p[-2] * (points - points[0])) @ masses - found[-2]
        self._aperiodic = np.abs(found[-1] - found[0])
        near = _ON_POINT * grain.spacing
        possible = (limits[0] - near <= points) & (points <= limits[1] + near)
        self._points, self._masses, self._count = points[possible], masses[possible], count
        self._logs = tilt.log_scale - tilt.exponents[self._k] * (self._points - tilt.origin[self._k]) if tilt else 0.0

    def expect(self, payoff: Callable[[np.ndarray], np.ndarray]) -> Reading:
        """For a function that takes the points as a column, and gives (point, column)."""
        weights = self._untilted(np.broadcast_to(finite(1.0 * payoff(self._points[:, None])), self._masses.shape))
        peaks = np.abs(weights).max(axis=0, initial=0)
        residuals = {
            ("wrapped", self._k): np.array([0, self._wrapped @ peaks, 0]),
            ("lattice", 0): self._aperiodic @ peaks,
        }
        gain = np.linalg.norm(weights, axis=0) @ self._zero / math.sqrt(self._count)
        return Reading(float(np.sum(weights * self._masses)), float(gain), residuals)

    def at(self, figure: Figure) -> Reading:
        """The mass on one side of a value of y."""
        return self.expect(lambda y: (y > figure.argument + _ON_POINT * self._spacing) == (figure.side > 0))

    def of_level(self, figure: Figure, mass: Reading, tolerance: float) -> Reading:
        """The least point at which the distribution function reaches the level, or the mean beyond it."""
        side, share = figure.side, min(figure.argument, 1 - figure.argument)
        tails = np.cumsum(self._untilted(self._masses)[::-side, 0]) / (share * mass.value)
        if not (tails > 1).any():  # the window is too narrow, and the sum over all of it shows by how much
            return combine(
                [self._count * self._spacing / (share * abs(mass.value) + 1e-300)],
                [self.expect(np.ones_like)],
                math.nan,
            )
        inner = int((tails > 1).argmax())
        quantile = float(self._points[::-side][inner])
        if figure.kind == "shortfall":
            excess, factor = self.expect(lambda y: np.maximum(side * (y - quantile), 0)), side / (share * mass.value)
            gradient = [factor, -factor * excess.value / mass.value]
            return combine(gradient, [excess, mass], quantile + factor * excess.value, self._spacing)
        # It is exact, unless the errors in the tail could carry that across the level.
        tail, margin = self.expect(lambda y: side * (y - quantile) >= 0), np.abs(tails[: inner + 1][-2:] - 1).min()
        wrapped = tail.residuals["wrapped", self._k] / (share * mass.value * max(margin, tolerance))
        residuals = {
            ("wrapped", self._k): self._spacing * wrapped * (np.abs(wrapped).max() > 0.1),
            ("lattice", 0): tail.residuals["lattice", 0] / (share * mass.value) * self._spacing,
            ("tie", 0): np.array(self._spacing * (margin < 10 * tolerance)),
        }
        return Reading(quantile, 0.0, residuals, self._spacing)

    def _untilted(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.sign(values) * np.exp(np.log(np.abs(values)) + np.reshape(self._logs, (-1, 1)))
