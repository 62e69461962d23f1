"""Weights that cut or resample one axis of a density."""

import numpy as np

from ...discretization.axis import Axis
from ..contraction import Dimension


def extent(dimension: Dimension) -> tuple[float, float]:
    return dimension.low, dimension.high if isinstance(dimension, Axis) else dimension.low + dimension.width


def evaluating(dimension: Dimension, at: np.ndarray) -> np.ndarray:
    """A row for each point: in y the Fourier series, in x polynomials of the grid's own order."""
    if isinstance(dimension, Axis):
        return dimension.interpolation(dimension.index(at), dimension.order).toarray()
    wavenumbers = dimension.step * np.arange(dimension.count // 2 + 1)
    return np.fft.irfft(np.exp(-1j * np.outer(at - dimension.low, wavenumbers)), dimension.points)
