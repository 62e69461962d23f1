"""Coefficients that multiply u itself, at the nodes; averaged on a fitted axis, and beside a kink or a jump."""

import numpy as np
import scipy.sparse as sparse

from ..common.panels import gauss_rule
from ..model.clocks import changes
from ..model.coefficient import Coefficient
from ..model.noise_terms import stated_for
from ..model.problem import Problem
from .axis import Axis
from .fitted import FittedChain
from .grid import Grid, apply_along


class Sampler:
    """Called with an array of times, it gives the coefficients as (time, coefficient, node)."""

    def __init__(self, problem: Problem, grid: Grid, coefficients: list[Coefficient]) -> None:
        self._coefficients, self._grid = coefficients, grid
        self._point = grid.point(None)
        self._averages, stated = {}, [own for coefficient in coefficients for own in stated_for(coefficient)]
        for k, axis in enumerate(grid.axes):
            if axis.fitted and any(axis.name in coefficient.variables for coefficient in coefficients):
                points, self._averages[k] = FittedChain(problem, grid, k).averaging()
            # At order 2 the central scheme is the paper's, which reads the nodes.
            elif not axis.fitted and axis.order > 2 and (kinks := grid.features(problem)[k].kinks(stated)):
                points, self._averages[k] = _hat_rule(axis, axis.index(kinks))
            else:
                continue
            self._point[axis.name] = grid.along(k, points)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        new = changes(self._coefficients, times)
        return self._at(times) if new.all() else self._at(times[new])[new.cumsum() - 1]

    def _at(self, times: np.ndarray) -> np.ndarray:
        fields = np.empty((len(times), len(self._coefficients), *self._grid.shape))
        for n, coefficient in enumerate(self._coefficients):
            values = coefficient.over_times(self._point, times)
            values = values.reshape((1,) * (fields.ndim - 1 - values.ndim) + values.shape)
            for k, matrix in self._averages.items():
                values = apply_along(matrix, values, k + 1) if values.shape[k + 1] > 1 else values
            fields[:, n] = values
        return fields.reshape(len(times), len(self._coefficients), self._grid.size)


def _hat_rule(axis: Axis, breaks: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
    """Points and weights that give the nodes beside a break an average, weighted by their hat functions.

    A value read at the node would move a jump by up to half a cell, an error of first order.
    The other nodes keep their own values.
    """
    nodes = np.unique(np.clip(np.concatenate([np.floor(breaks), np.floor(breaks) + 1]), 0, axis.size - 1))
    edges = np.unique(np.clip(np.concatenate([nodes - 1, nodes, nodes + 1, breaks]), 0, axis.cells))
    index, weights = gauss_rule(edges)
    beside = np.floor(index) + [[0], [1]]  # the two nodes whose hats cover each point
    side, point = np.nonzero(np.isin(beside, nodes))
    entries = (1 - np.abs(index - beside)[side, point]) * weights[point]
    hats = sparse.csr_matrix((entries, (np.searchsorted(nodes, beside[side, point]), point)), (len(nodes), len(index)))
    averaged = sparse.eye(axis.size, format="csc")[:, nodes.astype(int)]
    plain = sparse.eye(axis.size) - averaged @ averaged.T
    matrix = sparse.hstack([plain, averaged @ sparse.diags(1 / (hats @ np.ones(len(index)))) @ hats], "csr")
    return np.append(axis.samples, axis.position(index)), matrix
