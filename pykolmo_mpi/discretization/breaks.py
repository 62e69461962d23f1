"""Kinks and jumps of a coefficient along one variable."""

from collections.abc import Callable

import numpy as np

from ..model.coefficient import Coefficient, Point
from .axis import Axis
from .quadrature import refined_edges

PROBES = 12


def locate_breaks(values: Callable[[np.ndarray], np.ndarray], low: float = 1e-9, high: float = 1 - 1e-9) -> list[float]:
    """Within [0, 1]. `values` gives a row for each point, one entry for each probe of the other variables."""
    # Uneven, so that a round number does not fall on an edge, where a kink would pass unseen.
    edges = refined_edges(values, np.linspace(low, high, 252) ** 1.001)
    widths = np.diff(edges)
    found: list[float] = []
    for k in np.argsort(widths)[: np.count_nonzero(widths < 1e-5)]:
        if all(abs(edges[k] - other) > 1e-4 for other in found):
            found.append(float(edges[k] + widths[k] / 2))
    return sorted(found)


def breaks_along(coefficient: Coefficient, axis: Axis, axes: tuple[Axis, ...], t0: float, end: float) -> np.ndarray:
    """As values of the axis's index. Those that move with t, or with another x, are not found."""
    if axis.name not in coefficient.switches:
        return np.zeros(0)
    random = np.random.default_rng(0)
    probes = {other.name: random.choice(other.samples, PROBES) for other in axes}
    times = t0 + (end - t0) * (np.arange(PROBES) + 0.5) / PROBES

    def values(shares: np.ndarray) -> np.ndarray:
        x = axis.position(axis.cells * shares)
        points = [{**{name: at[k] for name, at in probes.items()}, axis.name: x, "t": times[k]} for k in range(PROBES)]
        return np.array([np.broadcast_to(coefficient.unchecked(point), x.shape) for point in points]).T

    found = np.array(locate_breaks(values))
    return axis.cells * found[(found > 1e-3) & (found < 1 - 1e-3)]


def breaks_in_time(
    coefficient: Coefficient, probes: Point, begin: float, length: float, first: float, last: float
) -> list[float]:
    """As shares of the interval, less the shares `first` and `last` at its ends."""

    def values(shares: np.ndarray) -> np.ndarray:
        found = coefficient.over_times(probes, begin + length * shares, check=False)
        return np.broadcast_to(found, (len(shares), PROBES))

    return locate_breaks(values, first, 1 - last)
