"""Max and L1 norms of the error in a density at T: the joint one, or the marginal if there is no other.

Each rank reads its own slab of the x nodes, a block at a time.
"""

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import scipy.sparse as sparse

from ..discretization.grid import Grid, apply_along
from ..discretization.restriction import restriction_matrix
from ..parallel.partition import slabs
from ..parallel.team import Team
from ..results.result import Result
from ..storage.record import Record
from .exact import ExactSolution

NORMS = ("max", "l1")
_VALUES_AT_ONCE = 2**18


def error_norms(level: Record, exact: ExactSolution, team: Team) -> dict[str, float]:
    """Of the difference between a level and the exact density. All ranks call this together."""
    axes = level.axes if level.joint else ()

    def values(rows: np.ndarray) -> np.ndarray:
        rows, *y = np.ix_(rows, *(window.nodes for window in level.windows))
        index = np.unravel_index(rows, Grid(axes).shape) if axes else ()
        x = [axis.nodes[at] for axis, at in zip(axes, index, strict=True)]
        return exact(dict(zip(list(level.coordinates)[-len(x + y) :], x + y, strict=True)))

    return _distance(level, values, team)


def change_norms(coarse: Record, fine: Record, team: Team) -> dict[str, float]:
    """Of the difference between two levels, at the nodes of the coarser. All ranks call this together."""
    matrices = map(restriction_matrix, fine.axes, coarse.axes) if fine.joint else ()
    in_x = reduce(partial(sparse.kron, format="csr"), matrices, sparse.eye(1, format="csr"))
    pairs = zip(fine.windows, coarse.windows, strict=True)
    in_y = [np.rint((theirs.nodes - ours.low) * ours.points / ours.width).astype(int) for ours, theirs in pairs]

    def values(rows: np.ndarray) -> np.ndarray:
        used = np.unique(in_x[rows].indices)
        return apply_along(in_x[rows][:, used], _by_node(fine)[np.ix_(used, *in_y)], 0)

    return _distance(coarse, values, team)


def _distance(level: Record, other: Callable[[np.ndarray], np.ndarray], team: Team) -> dict[str, float]:
    density, cell = _by_node(level), math.prod(window.width / window.points for window in level.windows)
    weights = cell * (Grid(level.axes).weights if level.joint else np.ones(1))
    slab, step = slabs(len(density), team.size)[team.rank], max(1, _VALUES_AT_ONCE // density[0].size)
    largest = total = 0.0
    with team.together():
        for first in slab[::step]:
            rows = np.arange(first, min(first + step, slab.stop))
            gap = np.abs(density[rows] - other(rows)).reshape(len(rows), -1)
            largest, total = np.maximum(largest, gap.max()), total + weights[rows] @ gap.sum(axis=1)
    shares = np.array(team.allgather((largest, total)))
    return {"max": float(shares[:, 0].max()), "l1": float(shares[:, 1].sum())}


def _by_node(level: Record) -> np.ndarray:
    """The density at T, as (x node, y...). A marginal has one such node."""
    return (Result(level).density if level.joint else level.marginal)[-1].reshape(-1, *level.marginal.shape[1:])
