"""Integrals of a function against a grid's interpolants, accurate also where it has a kink or a jump.

The loads  l_j = integral of f(x) phi_j(x) dx  turn the integral of f times a smooth field into a sum
over nodes. They serve for start densities and for expectations.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse

from ..common.panels import gauss_rule, refined_edges
from ..model.bumps import find_bumps, marks_round
from ..model.coefficient import Coefficient, Point
from .axis import Axis
from .grid import apply_along

_POINTS_IN_ALL = 4e6  # cells are split evenly up to this many points, for kinks that run obliquely
_POINTS_AT_ONCE = 1e6
_PROBES = 24


@dataclass(frozen=True)
class Integrand:
    coefficient: Coefficient
    fixed: Point  # the variables that are not integrated over
    then: Callable[[np.ndarray], np.ndarray] = np.asarray  # applied to its values

    def __call__(self, point: Point) -> np.ndarray:
        return self.then(self.coefficient.unchecked({**point, **self.fixed}))


def loads(
    function: Integrand, axes: Sequence[Axis], boxes: Sequence[tuple[float, float]] | None = None
) -> Iterator[tuple[slice, np.ndarray]]:
    """Pieces that add up to the loads, each for a range of nodes of the first axis.

    With `boxes`, one for each axis, the function is a start density that is zero outside them, and the loads are
    for the system's unknowns. Without, it is a payoff, and they are for a result's values, atoms included.
    """
    is_start = boxes is not None
    boxes = boxes or [(axis.low, axis.high) for axis in axes]
    spans = [np.clip(axis.index(box), 0, axis.cells) for axis, box in zip(axes, boxes, strict=True)]
    panels = [
        axis.size // 4 + 1 if axis.discrete else max(math.ceil(np.ptp(s)), 8)
        for axis, s in zip(axes, spans, strict=True)
    ]
    split = int(np.clip((_POINTS_IN_ALL / math.prod(4 * count for count in panels)) ** (1 / len(axes)), 1, 8))
    probes = _probes(axes, spans)
    points, spreads = [], []
    for axis, span, count in zip(axes, spans, panels, strict=True):
        if axis.discrete:
            points.append(axis.nodes)
            spreads.append(sparse.eye(axis.size, format="csr"))
            continue
        edges = np.linspace(span[0], span[1], count * split + 1)
        if axis.fitted:  # its basis jumps at the faces
            edges = np.union1d(np.arange(axis.cells * split + 1) / split, span).clip(*span)
        edges = np.union1d(edges, _at_bumps(function, axis, span, probes))
        edges = refined_edges(_along(function, axis, probes), edges)
        index, weights = gauss_rule(edges)
        weighted = axis.basis(index, of_unknowns=is_start)
        weighted.data *= np.repeat(weights * axis.spacing(index), np.diff(weighted.indptr))
        points.append(axis.position(index))
        if not is_start and axis.stopping.any():
            points[-1] = np.append(points[-1], axis.nodes[axis.stopping])
            weighted = sparse.vstack([weighted, sparse.diags(axis.weights, format="csr")[axis.stopping]], "csr")
        spreads.append(weighted)
    step = max(1, int(_POINTS_AT_ONCE / math.prod(map(len, points[1:]))))
    for first in range(0, len(points[0]), step):
        mesh = np.ix_(points[0][first : first + step], *points[1:])
        values = function({axis.name: x for axis, x in zip(axes, mesh, strict=True)})
        values = np.broadcast_to(values, [x.size for x in mesh])
        for k in range(len(axes) - 1, 0, -1):
            values = apply_along(spreads[k].T, values, k)
        spread = spreads[0][first : first + step]
        rows = slice(spread.indices.min(), spread.indices.max() + 1)
        yield rows, apply_along(spread[:, rows].T, values, 0)


def _probes(axes: Sequence[Axis], spans: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    """Points scattered over the box, as a Latin hypercube."""
    random = np.random.default_rng(0)
    return {
        axis.name: axis.position(span[0] + np.ptp(span) * (random.permutation(_PROBES) + 0.37) / _PROBES)
        for axis, span in zip(axes, spans, strict=True)
    }


def _at_bumps(function: Integrand, axis: Axis, span: np.ndarray, probes: dict[str, np.ndarray]) -> np.ndarray:
    """Edges, as values of the index, that keep a narrow bump from falling between the points."""
    points = [{name: values[k] for name, values in probes.items()} | dict(function.fixed) for k in range(3)]
    bumps = find_bumps(function.coefficient, axis.name, lambda at: axis.position(span[0] + np.ptp(span) * at), points)
    return axis.index(marks_round(bumps, *axis.position(span))) if bumps else span


def _along(function: Integrand, axis: Axis, probes: dict[str, np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    def values(index: np.ndarray) -> np.ndarray:
        result = function({**probes, axis.name: axis.position(index)[:, None]})
        return np.broadcast_to(result, (len(index), _PROBES if len(probes) > 1 else 1))

    return values
