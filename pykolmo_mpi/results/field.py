"""A density at one time, and its integrals. It is read in blocks, so it may be larger than memory."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..discretization.axis import INTERPOLATION_POINTS, Axis
from ..discretization.quadrature import Integrand, loads
from ..discretization.window import Window
from ..errors import InputError, unknown
from .contraction import VALUES_AT_ONCE, Dimension, check_on_grid, contract, integrating

_OVERSAMPLING = 4  # in y, for local polynomials to match the Fourier series
_NEGLIGIBLE_MASS = 1e-5


@dataclass(frozen=True)
class Field:
    """A density at one time, over any number of x axes and y windows.

    `values` has the axes (x..., y...). It may be a `StoredArray`, for it is only ever read in blocks.
    """

    values: np.ndarray  # (x..., y...)
    axes: tuple[Axis, ...]
    windows: tuple[Window, ...]

    def reduced(self, keep: Collection[str], given: Mapping[str, float]) -> "Field":
        """Return the density of the variables in `keep`, cut at the `given` values of x and integrated over the
        rest.

        It is not normalised. Raises InputError if a given name is no x variable, or its value lies off the grid.
        """
        names = [axis.name for axis in self.axes]
        for name in given:
            if name not in names:
                raise unknown("x variable", name, names, "--given")
        cuts = {axis.name: cut(axis, given[axis.name]) for axis in self.axes if axis.name in given}
        kept = set(keep) - cuts.keys()
        matrices = [None if d.name in kept else cuts.get(d.name, integrating(d)) for d in self._dimensions]
        gone = tuple(k for k, matrix in enumerate(matrices) if matrix is not None)
        return Field(
            contract(self.values, matrices).squeeze(gone) if gone else self.values,
            tuple(axis for axis in self.axes if axis.name in kept),
            tuple(window for window in self.windows if window.name in kept),
        )

    @property
    def _dimensions(self) -> list[Dimension]:
        return [*self.axes, *self.windows]

    def integral(self, function: Integrand, what: str) -> float:
        """Return the integral of `function` times the density.

        Where there is no mass the function need not be finite, as log(y) is not. Elsewhere that raises an
        InputError, which calls the function `what`.
        """
        if not self.values.ndim:
            return float(self.values * function({}))
        undefined = False

        def finite(values: np.ndarray) -> np.ndarray:
            nonlocal undefined
            undefined |= not np.isfinite(values).all()
            return np.nan_to_num(values, posinf=0, neginf=0)

        total = self._integral(replace(function, then=finite))
        if undefined:
            missing = replace(function, then=lambda values: 1.0 * ~np.isfinite(values))
            share = self._integral(missing) / self.reduced((), {}).values
            if abs(share) > _NEGLIGIBLE_MASS:
                raise InputError(f"{what} is not finite on a share {abs(share):.1e} of the mass")
        return total

    def spread(self, function: Integrand) -> tuple[float, float, float, float]:
        """Return the mass, and the function's mean, standard deviation and range of values, all from a subsample."""
        dimensions = self._dimensions
        strides = [max(1, len(d.nodes) // int(VALUES_AT_ONCE ** (1 / len(dimensions)))) for d in dimensions]
        nodes = [dimension.nodes[::stride] for dimension, stride in zip(dimensions, strides, strict=True)]
        point = {dimension.name: values for dimension, values in zip(dimensions, np.ix_(*nodes), strict=True)}
        density = self.values[tuple(slice(None, None, stride) for stride in strides)]
        weights = np.abs(density) * math.prod(np.ix_(*map(np.gradient, nodes)))
        values = np.nan_to_num(np.broadcast_to(function(point), weights.shape), posinf=0, neginf=0)
        mean = float(np.average(values, weights=weights))
        deviation = math.sqrt(np.average((values - mean) ** 2, weights=weights))
        return float(weights.sum()), mean, deviation, float(np.ptp(values))

    def _integral(self, function: Integrand) -> float:
        factor = _OVERSAMPLING if len(self.windows) == 1 else _OVERSAMPLING // 2
        finer = [replace(window, points=factor * window.count) for window in self.windows]
        y_axes = [Axis(w.name, w.low, w.low + w.width, w.points, ("periodic", "periodic")) for w in finer]
        exact = (axis.correction for axis in self.axes)
        correction = np.reshape(math.prod(np.ix_(*exact)), [axis.size for axis in self.axes] + [1] * len(finer))
        marginal = None if self.axes else _resampled(self.values, finer)
        total = 0.0
        for rows, piece in loads(function, [*self.axes, *y_axes]):
            if marginal is not None:
                total += float(np.vdot(piece, marginal[rows]))
                continue
            step = max(1, VALUES_AT_ONCE // math.prod(self.values.shape[1:]))
            for first in range(0, len(piece), step):
                some = slice(rows.start + first, min(rows.start + first + step, rows.stop))
                block = _resampled(self.values[some] * correction[some], finer)
                total += float(np.vdot(piece[first : first + step], block))
        return total


def cut(axis: Axis, value: float) -> np.ndarray:
    """The row that reads a density at one value of x. On a stopping wall, it is the atom that is meant."""
    check_on_grid(axis, value, "--given")
    if (atom := axis.stopping & (axis.nodes == value)).any():
        return 1.0 * atom[None]
    return axis.interpolation(axis.index([value]), INTERPOLATION_POINTS).toarray()


def _resampled(values: np.ndarray, windows: list[Window]) -> np.ndarray:
    """The same Fourier series, at each window's points."""
    for axis, window in enumerate(windows, start=values.ndim - len(windows)):
        size = values.shape[axis]
        series = np.moveaxis(np.fft.rfft(values, axis=axis), axis, 0)[: window.count // 2 + 1]
        if size == window.count and size % 2 == 0:
            series[-1] /= 2
        values = np.moveaxis(np.fft.irfft(series, window.points, axis=0), 0, axis) * (window.points / size)
    return values
