"""The tensor grid of the x variables. A field on it is a flat array in C order."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..model.features import Features, find_features
from ..model.problem import Problem
from .axis import Axis
from .stretch import Stretch


class Grid:
    """The tensor product of `axes`. It holds no array until one is used, so a grid of any size can be planned."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = tuple(axes)
        self.shape = tuple(axis.size for axis in axes)
        self.size = math.prod(self.shape)

    @cached_property
    def weights(self) -> np.ndarray:
        """The quadrature weights, whose sum with u the operator conserves."""
        return self._product(axis.weights for axis in self.axes)

    @property
    def norm_weights(self) -> np.ndarray:
        """Those of the 2-norm in which an iteration measures its error."""
        return self._product(axis.norm_weights for axis in self.axes)

    @property
    def fitted(self) -> bool:
        """Whether any axis takes the fitted scheme."""
        return any(axis.fitted for axis in self.axes)

    @property
    def diffusing(self) -> list[int]:
        """The numbers of the axes that are not discrete."""
        return [k for k, axis in enumerate(self.axes) if not axis.discrete]

    @cached_property
    def live(self) -> np.ndarray:
        """False on absorbing ends, where u = 0."""
        return self._product(~axis.absorbing for axis in self.axes)

    def _product(self, factors: Iterable[np.ndarray]) -> np.ndarray:
        """The field with a factor for each axis."""
        return reduce(np.multiply.outer, factors).flatten()

    def masses_along(self, axis: int, densities: np.ndarray) -> np.ndarray:
        """From densities as (time, node), the mass at each node of one axis, as (time, node of that axis)."""
        before, after = math.prod(self.shape[:axis]), math.prod(self.shape[axis + 1 :])
        return (densities * self.weights).reshape(-1, before, self.shape[axis], after).sum(axis=(1, 3))

    def point(self, t: Any) -> dict[str, Any]:
        """Where coefficients are read."""
        return {**{axis.name: self.along(k, axis.samples) for k, axis in enumerate(self.axes)}, "t": t}

    def features(self, problem: Problem) -> list[Features]:
        """The problem's kinks and bumps along each axis, within the grid's ranges."""
        return find_features(problem, self._unfocused)

    @cached_property
    def _unfocused(self) -> tuple[Stretch, ...]:
        return tuple(replace(axis.stretch, foci=()) for axis in self.axes)

    @property
    def difference_steps(self) -> list[np.ndarray]:
        """Lengths over which to difference a coefficient at the nodes. They shrink with the cells, to keep order."""
        return [self.along(k, axis.metric[0]) / 50 for k, axis in enumerate(self.axes)]

    def field(self, values: Any) -> np.ndarray:
        """Values that broadcast over the grid, as a flat array."""
        return np.broadcast_to(values, self.shape).ravel()

    def along(self, axis: int, values: np.ndarray) -> np.ndarray:
        """Values on one axis, shaped to broadcast over the grid."""
        return values.reshape([-1 if k == axis else 1 for k in range(len(self.axes))])


def apply_along(matrix: sparse.spmatrix, values: np.ndarray, axis: int) -> np.ndarray:
    """The product of a matrix with one axis of an array."""
    front = values.swapaxes(axis, 0)
    product = matrix @ front.reshape(len(front), -1)
    return product.reshape(-1, *front.shape[1:]).swapaxes(0, axis)
