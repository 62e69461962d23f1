"""Coefficients that multiply u itself, at the nodes; beside a kink or a jump, averaged."""

import numpy as np

from ..common.panels import gauss_rule
from ..model.coefficient import Coefficient
from ..model.problem import Problem
from .axis import Axis
from .grid import Grid


class Sampler:
    """Called with an array of times, it gives the coefficients as (time, coefficient, node)."""

    def __init__(self, problem: Problem, grid: Grid, coefficients: list[Coefficient]) -> None:
        self._coefficients, self._grid = coefficients, grid
        self._point = grid.point(None)
        self._hats = []
        for k, axis in enumerate(grid.axes):
            # At order 2 the scheme is the paper's, which reads the nodes.
            if axis.order > 2 and (kinks := grid.features(problem)[k].kinks(coefficients)):
                nodes, points, weights = _hat_rule(axis, axis.index(kinks))
                self._point[axis.name] = grid.along(k, np.append(axis.samples, points))
                self._hats.append((k, nodes, weights))

    def __call__(self, times: np.ndarray) -> np.ndarray:
        shape = (len(times), *(np.size(self._point[axis.name]) for axis in self._grid.axes))
        values = np.stack([np.broadcast_to(c.over_times(self._point, times), shape) for c in self._coefficients], 1)
        for k, nodes, weights in self._hats:
            at_nodes, between = np.split(np.moveaxis(values, k + 2, -1), [self._grid.shape[k]], axis=-1)
            at_nodes[..., nodes] = between @ weights.T
            values = np.moveaxis(at_nodes, -1, k + 2)
        return values.reshape(len(times), len(self._coefficients), -1)


def _hat_rule(axis: Axis, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points and weights that give the nodes beside a break an average, weighted by their hat functions.

    A value read at the node would move a jump by up to half a cell, an error of first order.
    Returns the nodes, the points, and the weights as (node, point).
    """
    nodes = np.unique(np.clip(np.concatenate([np.floor(breaks), np.floor(breaks) + 1]), 0, axis.size - 1))
    edges = np.unique(np.clip(np.concatenate([nodes - 1, nodes, nodes + 1, breaks]), 0, axis.cells))
    index, weights = gauss_rule(edges)
    hats = np.maximum(1 - np.abs(index - nodes[:, None]), 0) * weights
    return nodes.astype(int), axis.position(index), hats / hats.sum(axis=1, keepdims=True)
