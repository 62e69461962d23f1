"""The tensor grid of the x variables. A field on it is a flat array in C order."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from .axis import Axis


class Grid:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.shape = tuple(axis.size for axis in axes)
        self.size = math.prod(self.shape)
        self.weights = self.field(math.prod(np.ix_(*(axis.weights for axis in axes))))
        # False on absorbing ends, where u = 0.
        self.live = self.field(math.prod(np.ix_(*(1 - axis.absorbing for axis in axes)))) > 0

    def point(self, t: Any) -> dict[str, Any]:
        """Where coefficients are read."""
        samples = np.ix_(*(axis.samples for axis in self.axes))
        return {**{axis.name: values for axis, values in zip(self.axes, samples, strict=True)}, "t": t}

    def field(self, values: Any) -> np.ndarray:
        return np.broadcast_to(values, self.shape).ravel()

    def along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Values on one axis, shaped to broadcast over the grid."""
        return values.reshape([-1 if k == axis else 1 for k in range(len(self.axes))])


def apply_along(matrix: sparse.spmatrix, values: np.ndarray, axis: int) -> np.ndarray:
    front = np.moveaxis(values, axis, 0)
    product = matrix @ front.reshape(len(front), -1)
    return np.moveaxis(product.reshape(-1, *front.shape[1:]), 0, axis)
