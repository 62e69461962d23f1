"""A function whose integral against the density is a figure, or moves as the figure does, in forms cheap to reuse."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..discretization.axis import Axis
from ..discretization.quadrature import Integrand, loads
from ..discretization.window import Window

_OVERSAMPLING = 4  # cells for each node of a window, for cell averages to stand for the function in a Fourier series
_SAMPLES = 8  # in each of those cells, to place a jump within it


class Weights(NamedTuple):
    """A payoff at the nodes of some windows."""

    series: np.ndarray  # its dot product with a density's values is the integral; it rings where the payoff jumps
    local: np.ndarray  # the payoff's average near each node


class Payoff:
    """A function of a point, which maps the names of variables to arrays that broadcast together.

    It is either an `Integrand`, or any function of one y variable that has no feature narrower than half a cell.
    """

    def __init__(self, function: Callable[[Any], np.ndarray]) -> None:
        self.function, self._weights = function, dict[tuple[Window, ...], Weights]()

    def on_grid(self, points: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return its values on the tensor product of `points`. They need not be finite."""
        mesh = dict(zip(points, np.ix_(*points.values()), strict=True))
        with np.errstate(all="ignore"):
            return np.broadcast_to(self.function(mesh), [len(values) for values in points.values()]).astype(float)

    def weights(self, windows: tuple[Window, ...]) -> Weights:
        """Return it at the nodes of `windows`, which must be those of all its variables."""
        if windows not in self._weights:
            factor = _OVERSAMPLING // len(windows)
            averages = self._averages(windows, factor)
            kept = np.ix_(*(np.rint(np.fft.fftfreq(w.points) * w.points).astype(int) for w in windows))
            cell = math.prod(window.width / window.points / factor for window in windows)
            series = cell * np.fft.ifftn(np.fft.fftn(averages)[kept]).real
            self._weights[windows] = Weights(series, averages[(slice(None, None, factor),) * len(windows)])
        return self._weights[windows]

    def _averages(self, windows: Sequence[Window], factor: int) -> np.ndarray:
        """Over the periodic cells round `factor` times as many nodes as the windows have."""
        if isinstance(self.function, Integrand):
            axes = [Axis(w.name, w.low, w.low + w.width, factor * w.points, ("periodic", "periodic")) for w in windows]
            total = np.zeros([axis.size for axis in axes])
            for rows, piece in loads(Integrand(self.function.coefficient, self.function.fixed, finite), axes):
                total[rows] += piece
            return total * total.size / math.prod(window.width for window in windows)
        (window,) = windows
        count = factor * window.points * _SAMPLES
        shares = (np.arange(count) + (1 - _SAMPLES) / 2) / count % 1
        return self.on_grid({window.name: window.low + window.width * shares}).reshape(-1, _SAMPLES).mean(axis=1)


@dataclass(frozen=True)
class Nudged(Integrand):
    """An integrand that is read a `share` of the way from each point to `target`, and is 0 where it is not finite."""

    target: Mapping[str, float] | None = None
    share: float = 0.0

    def __call__(self, point: Any) -> np.ndarray:
        moved = {name: point[name] + self.share * (value - point[name]) for name, value in (self.target or {}).items()}
        return self.then(finite(self.coefficient.unchecked({**point, **moved, **self.fixed})))


def finite(values: np.ndarray) -> np.ndarray:
    """Return `values`, with 0 in place of each that is not finite."""
    return np.nan_to_num(values, posinf=0, neginf=0)
