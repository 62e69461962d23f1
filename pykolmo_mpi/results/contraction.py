"""A density times a matrix along each axis. It is read in blocks, so it may be larger than memory."""

import math
from collections.abc import Sequence

import numpy as np

from ..discretization.axis import Axis
from ..discretization.state_axis import StateAxis, check_state
from ..discretization.window import Window
from ..errors import InputError

Dimension = Axis | Window
VALUES_AT_ONCE = 2**20


def extent(dimension: Dimension) -> tuple[float, float]:
    """Return the two ends of an x axis or of a y window."""
    return dimension.low, dimension.high if isinstance(dimension, Axis) else dimension.low + dimension.width


def check_on_grid(dimension: Dimension, value: float, flag: str) -> None:
    """Raise InputError, naming `flag`, unless `value` lies within the dimension's extent."""
    low, high = extent(dimension)
    if isinstance(dimension, StateAxis):
        value = check_state(dimension.name, dimension.states, value, flag)
    if not low <= value <= high:
        raise InputError(f"{flag} {dimension.name}={value:g} lies off the grid, [{low:g}, {high:g}]")


def evaluating(dimension: Dimension, at: np.ndarray) -> np.ndarray:
    """Return the matrix that interpolates to the points `at`: by the Fourier series in y, by polynomials in x."""
    if isinstance(dimension, Axis):
        return dimension.interpolation(dimension.index(at), dimension.order).toarray()
    wavenumbers = dimension.step * np.arange(dimension.count // 2 + 1)
    return np.fft.irfft(np.exp(-1j * np.outer(at - dimension.low, wavenumbers)), dimension.points)


def integrating(dimension: Dimension) -> np.ndarray:
    """Return the matrix of one row that integrates along a dimension."""
    if isinstance(dimension, Axis):
        return dimension.quadrature[None]
    return np.full((1, dimension.points), dimension.width / dimension.points)


def contract(values: np.ndarray, matrices: Sequence[np.ndarray | None]) -> np.ndarray:
    """Multiply `values` by one matrix along each axis, of shape (new size, old size); None keeps an axis as it is.

    `values` is read in blocks along its first axis, and nodes with no weight are not read.
    """
    used = [slice(None) if matrix is None else _weighted(matrix) for matrix in matrices]
    wanted = range(len(values))[used[0]]
    matrices = [None if matrix is None else matrix[:, nodes] for matrix, nodes in zip(matrices, used, strict=True)]
    shape = [size if matrix is None else len(matrix) for size, matrix in zip(values.shape, matrices, strict=True)]
    step = max(1, VALUES_AT_ONCE // math.prod(map(max, values.shape[1:], shape[1:])))
    total = np.zeros(shape)
    for first in range(0, len(wanted), step):
        rows = slice(first, first + step)
        block = values[wanted[rows].start : wanted[rows].stop][(slice(None), *used[1:])]
        for axis in sorted(range(1, values.ndim), key=lambda axis: shape[axis] / values.shape[axis]):
            if (matrix := matrices[axis]) is not None:
                block = np.moveaxis(np.tensordot(block, matrix, (axis, 1)), -1, axis)
        if matrices[0] is None:
            total[rows] = block
        else:
            total += np.tensordot(matrices[0][:, rows], block, 1)
    return total


def _weighted(matrix: np.ndarray) -> slice:
    columns = np.flatnonzero(matrix.any(axis=0))
    return slice(columns[0], columns[-1] + 1)
