"""The sum over the end values of X: weights that turn a state into the masses at a payoff's points."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.sparse as sparse

from ..common.panels import gauss_rule
from ..discretization.axis import Axis
from ..discretization.grid import apply_along
from ..discretization.quadrature import Integrand, loads
from ..model.breaks import find_breaks
from ..model.bumps import find_bumps, marks_round
from ..model.coefficient import Point
from ..results.field import cut
from ..results.payoff import finite
from .figure import Payoff


class EndValues:
    """Integrates out the x variables that a `payoff` does not use, and cuts at those that are `given`.

    What is left are its columns. Along an axis where the payoff breaks, they are the points of a rule that fits
    between the breaks, if `probes` of the other variables are given. Otherwise they are the nodes.

    Attributes:
        points: The value of each used variable in each column.
    """

    def __init__(
        self, axes: Sequence[Axis], given: Mapping[str, float], payoff: Payoff | None, probes: Sequence[Point] = ()
    ) -> None:
        self._shape, self._matrices, points = [axis.size for axis in axes], list[sparse.spmatrix](), {}
        self._used = [axis for axis in axes if payoff and axis.name in payoff.x_names]
        for axis in axes:
            if axis.name in given:
                matrix = cut(axis, given[axis.name]) * axis.correction
            elif payoff and axis in self._used:
                points[axis.name], matrix = _rule(
                    axis, _breaks(axis, payoff, probes) if probes and not axis.discrete else []
                )
            else:
                matrix = axis.quadrature[None]
            self._matrices.append(sparse.csr_matrix(matrix))
        meshes = np.meshgrid(*points.values(), indexing="ij")
        self.points = {name: mesh.ravel() for name, mesh in zip(points, meshes, strict=True)}
        self.size = math.prod(map(len, points.values()))

    def __call__(self, state: np.ndarray) -> np.ndarray:
        values = state.reshape(self._shape)
        for k in np.argsort([matrix.shape[0] for matrix in self._matrices]):
            values = apply_along(self._matrices[k], values, k)
        return values.ravel()

    def values(self, payoff: Payoff, y: Point) -> np.ndarray:
        """The payoff in each column, for one value of each y. At the nodes, a rough one is integrated against the
        density's interpolant instead.
        """
        smooth = (a.discrete or (payoff.coefficient.degree(a.name) < math.inf and not a.periodic) for a in self._used)
        if all(smooth):
            return np.broadcast_to(payoff({**self.points, **y}), self.size)
        total = np.zeros([axis.size for axis in self._used])
        for rows, piece in loads(Integrand(payoff.coefficient, {**y, **payoff.fixed}, finite), self._used):
            total[rows] += piece
        return (total * math.prod(np.ix_(*(axis.correction / axis.quadrature for axis in self._used)))).ravel()


def _breaks(axis: Axis, payoff: Payoff, probes: Sequence[Point]) -> np.ndarray:
    places = [each.place for each in find_breaks(payoff.coefficient, axis.name, axis.stretch, probes).fixed]
    places += [axis.low] * axis.periodic  # a payoff need not be periodic
    bumps = find_bumps(payoff.coefficient, axis.name, axis.stretch, probes[:3])
    return np.append(places, marks_round(bumps, axis.low, axis.high) if bumps else [])


def _rule(axis: Axis, breaks: Sequence[float] | np.ndarray) -> tuple[np.ndarray, sparse.spmatrix]:
    if not len(breaks):
        return np.where(axis.stopping, axis.nodes, axis.samples), sparse.diags(axis.quadrature)
    index, weights = gauss_rule(
        np.union1d(np.arange(axis.cells + 1.0), axis.index(np.array(breaks)).clip(0, axis.cells))
    )
    inner = sparse.diags(weights * axis.spacing(index)) @ axis.basis(index, False) @ sparse.diags(axis.correction)
    atoms = sparse.diags(axis.weights, format="csr")[axis.stopping]
    return np.append(axis.position(index), axis.nodes[axis.stopping]), sparse.vstack([inner, atoms])
