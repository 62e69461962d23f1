"""The figures whose payoffs have weights in closed form: the density, the two tails, quantiles and shortfalls."""

import math

import numpy as np

from ..fourier.reading import Reading, combine
from ..fourier.series import Series
from ..model.variants import Tilt
from .figure import SAME, Figure

_CLEAR = 0.01  # a residual below this share of a margin cannot close it, however slowly its series converges
_SCAN = 8  # intervals, to bracket a quantile in


class Tails:
    """Of the law that a `series` describes under a `tilt`, and of any `atom` that it leaves out.

    Y cannot pass its `limits`.
    """

    def __init__(self, series: Series, tilt: Tilt | None, limits: tuple[float, float], atom: Reading | None) -> None:
        self._atom, self._place = atom or Reading(0.0), series.contour.grain.atom or 0.0
        self._series, self._contour, self._limits, k = series, series.contour, limits, series.contour.variable
        middle, self._margins = (series.contour.low + series.contour.high) / 2, (series.contour.margin,) * 2
        self._exponent = tilt.exponents[k] if tilt else 0.0
        # y is measured from the middle of the window, so that no factor overflows.
        self._log_scale = tilt.log_scale - self._exponent * (middle - tilt.origin[k]) if tilt else 0.0
        self._middle, self._z = middle, self._exponent + 1j * series.p
        self._factors = np.exp(self._log_scale - 1j * series.p * middle)

    def at(self, figure: Figure) -> Reading:
        """The density at a value of y, or the mass on one side of it."""
        y, (least, most) = figure.argument, self._limits
        # An atom on a limit belongs below a value that is on it too, whatever the rounding.
        y = math.inf if y >= most - SAME * abs(most) and figure.kind != "pdf" else -math.inf if y < least else y
        return self._beyond(y, figure.side, 0 if figure.kind == "pdf" else 1)

    def of_level(self, figure: Figure, mass: Reading) -> Reading:
        """A quantile, or the mean beyond it."""
        side, share = figure.side, min(figure.argument, 1 - figure.argument)
        quantile = self._quantile(side, share * mass.value)
        scale = (self._contour.high - self._contour.low) / 10 * (self._contour.low < 0 < self._contour.high)
        if math.isnan(quantile):  # the window is too narrow, and the sum over all of it shows by how much
            outside = self._beyond(-side * math.inf, side, 1)
            return combine([self._contour.period / (share * abs(mass.value) + 1e-300)], [outside], math.nan)
        if figure.kind == "quantile" and self._atom.value and quantile == self._place:
            return self._on_atom(side, share * mass.value, scale)
        if figure.kind == "quantile":
            slope = side / (abs(self._value(quantile, side, 0)) + 1e-300)
            return combine([slope, -slope * share], [self._beyond(quantile, side, 1), mass], quantile, scale)
        # This form holds at an atom too, and an error in the quantile changes it only to second order.
        excess, factor = self._beyond(quantile, side, 2), side / (share * mass.value)
        gradient = [factor, -factor * excess.value / mass.value]
        return combine(gradient, [excess, mass], quantile + factor * excess.value, scale)

    def _quantile(self, side: int, wanted: float) -> float:
        """Sought from the far end inwards, for under a tilt the near end is lost in rounding."""
        from scipy.optimize import brentq

        contour = self._contour
        places = np.linspace(contour.low - contour.margin / 8, contour.high + contour.margin / 8, _SCAN + 1)[::-side]
        shortfalls = (wanted - self._value(y, side, 1) for y in places)
        inner = next((n for n, shortfall in enumerate(shortfalls) if shortfall < 0), None)
        if inner is None or not wanted > 0:
            return math.nan
        if inner == 0:
            return float(places[0])
        bracket = sorted(places[inner - 1 : inner + 1])
        if self._atom.value and 0 <= wanted - self._smooth_value(self._place, side, 1) <= self._atom.value:
            return self._place
        return float(brentq(lambda y: self._value(y, side, 1) - wanted, *bracket, xtol=1e-15 * contour.period))

    def _on_atom(self, side: int, wanted: float, scale: float) -> Reading:
        """A quantile there is exact, but for the errors of a tail that come near to either edge of the atom's step."""
        beyond = self._smooth(self._place, side, 1)
        margin = min(wanted - beyond.value, beyond.value + self._atom.value - wanted)
        large = {key: own * (np.abs(own).max() > _CLEAR * margin) for key, own in beyond.residuals.items()}
        slope = 1 / (abs(self._smooth_value(self._place, side, 0)) + 1e-300)
        return combine([slope], [Reading(0.0, 0.0, large)], self._place, scale or self._contour.period)

    def _atom_weight(self, y: float, side: int, order: int) -> float:
        distance = side * (self._place - y)
        beyond = distance > 0 if abs(distance) > SAME * abs(self._place) else side < 0
        return 0 if not order or not beyond else distance if order == 2 else 1

    def _value(self, y: float, side: int, order: int) -> float:
        return self._smooth_value(y, side, order) + self._atom.value * self._atom_weight(y, side, order)

    def _beyond(self, y: float, side: int, order: int) -> Reading:
        """The density for `order` 0, the mass on that `side` for 1, and the integral of the distance there for 2."""
        smooth = self._smooth(y, side, order)
        return combine([1, self._atom_weight(y, side, order)], [smooth, self._atom]) if self._atom.value else smooth

    def _weights(self, y: float, side: int, order: int) -> np.ndarray:
        contour, z = self._contour, self._z
        if not contour.low - contour.margin / 2 <= y <= contour.high + contour.margin / 2:
            covers = order and side * (self._middle - y) > 0
            weights = contour.whole(z, self._middle, self._margins) if covers else 0 * z
        elif order:
            weights = contour.beyond(y, side, order, z, self._middle, self._margins)
        else:
            weights = np.exp(-z * (y - self._middle))
        return (weights * self._factors)[:, None]

    def _smooth_value(self, y: float, side: int, order: int) -> float:
        return self._series.value(self._weights(y, side, order))

    def _smooth(self, y: float, side: int, order: int) -> Reading:
        contour = self._contour
        places = np.linspace(np.clip(y, contour.low, contour.high), (contour.low, contour.high)[side > 0], 200)
        sizes = np.exp(self._log_scale - self._exponent * (places - self._middle))
        if order == 0:  # mass that has wrapped round is taken to be as concentrated as the series can show
            peak = sizes[0] * self._series.p[-1] / math.pi
        else:
            peak = (sizes * (np.abs(places - y) if order == 2 else 1)).max()
        return self._series.sum(self._weights(y, side, order), np.array([peak]), self._margins)
