"""Integrals of a function against a grid's interpolants, accurate also where it has a kink or a jump.

The loads  l_j = integral of f(x) phi_j(x) dx  turn the integral of f times a smooth field into a sum
over nodes. They serve for start densities and for expectations.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.bumps import find_bumps, marks_round
from ..model.coefficient import Coefficient, Point
from .axis import INTERPOLATION_POINTS, Axis
from .grid import apply_along

_POINTS_IN_ALL = 4e6  # cells are split evenly up to this many points, for kinks that run obliquely
_POINTS_AT_ONCE = 1e6
_PROBES = 24
_TOLERANCE = 1e-10

# Two rules of degree 7 on [0, 1]. Lobatto's has the ends, so that no jump hides from their difference.
_GAUSS_POINTS, _GAUSS_WEIGHTS = (np.array(np.polynomial.legendre.leggauss(4)) + [[1], [0]]) / 2
_LOBATTO_POINTS = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_BOTH_POINTS = np.concatenate([_GAUSS_POINTS, _LOBATTO_POINTS])
_DIFFERENCE = np.concatenate([_GAUSS_WEIGHTS, -np.array([9, 49, 64, 49, 9]) / 180])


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

    Outside `boxes`, one for each axis, the function is taken as zero.
    """
    boxes = boxes or [(axis.low, axis.high) for axis in axes]
    spans = [np.clip(axis.index(box), 0, axis.cells) for axis, box in zip(axes, boxes, strict=True)]
    panels = [max(math.ceil(np.ptp(span)), 8) for span in spans]
    split = int(np.clip((_POINTS_IN_ALL / math.prod(4 * count for count in panels)) ** (1 / len(axes)), 1, 8))
    probes = _probes(axes, spans)
    points, spreads = [], []
    for axis, span, count in zip(axes, spans, panels, strict=True):
        edges = np.union1d(np.linspace(span[0], span[1], count * split + 1), _at_bumps(function, axis, span, probes))
        edges = refined_edges(_along(function, axis, probes), edges)
        index, weights = gauss_rule(edges)
        points.append(axis.position(index))
        weighted = axis.interpolation(index, INTERPOLATION_POINTS)
        weighted.data *= np.repeat(weights * axis.spacing(index), np.diff(weighted.indptr))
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


def gauss_rule(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * _GAUSS_POINTS).ravel(), (widths * _GAUSS_WEIGHTS).ravel()


def refined_edges(function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray) -> np.ndarray:
    """`edges`, with panels halved where `function` is not smooth.

    The function gives a row of values for each point. A break counts if two columns share it, for
    one that moves from column to column cannot be met by an edge.
    """
    starts, widths = edges[:-1], np.diff(edges)
    added, size = [edges], None
    while 0 < len(starts) <= len(edges) + 256 and len(added) < 40:
        values = function((starts[:, None] + widths[:, None] * _BOTH_POINTS).ravel())
        values = np.nan_to_num(values, posinf=0, neginf=0).reshape(len(starts), len(_BOTH_POINTS), -1)
        if size is None:
            local = np.abs(values).max(axis=1)
            size = widths[:, None] * (local + 1e-3 * local.mean(axis=0))
        rough = np.abs(_DIFFERENCE @ values) * widths[:, None] > _TOLERANCE * size
        halve = rough.sum(axis=1) >= min(2, rough.shape[1])
        starts, widths, size = starts[halve], widths[halve] / 2, size[halve]
        added.append(starts + widths)
        starts, widths, size = np.append(starts, starts + widths), np.tile(widths, 2), np.vstack([size, size])
    return np.unique(np.concatenate(added))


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
