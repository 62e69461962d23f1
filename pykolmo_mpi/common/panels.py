"""Composite Gauss quadrature, on panels that are halved where the integrand is not smooth."""

import math
from collections.abc import Callable

import numpy as np

_TOLERANCE = 1e-10
# Two rules of degree 7 on [0, 1]. Lobatto's has the ends, so that no jump hides from their difference.
_GAUSS_POINTS, _GAUSS_WEIGHTS = (np.array(np.polynomial.legendre.leggauss(4)) + [[1], [0]]) / 2
_LOBATTO_POINTS = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_BOTH_POINTS = np.concatenate([_GAUSS_POINTS, _LOBATTO_POINTS])
_DIFFERENCE = np.concatenate([_GAUSS_WEIGHTS, -np.array([9, 49, 64, 49, 9]) / 180])


def gauss_rule(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of the four-point rule on each panel between `edges`."""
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
