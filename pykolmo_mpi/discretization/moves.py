"""The transfer of a move that has no random size."""

import numpy as np

from ..model.events import Event
from ..model.problem import Problem
from ..model.size import POINTS, WEIGHTS
from ..system.transition import Transfer
from .axis import Axis, lagrange_matrix
from .grid import Grid
from .landing import Landings, Rows, finite_target, stencil_changes, unwrapped_index
from .size_rule import Function, Pieces, cut_at_levels

_EVEN = 1e-9  # neighbours that land within this of one cell apart leave a ripple of no larger share


def plain_transfer(problem: Problem, grid: Grid, event: Event, t: float) -> Transfer:
    """Each node's mass lands as a point; or, under a move that stretches or squeezes an axis, as its interpolant.

    Points that land unevenly are right in every integral, but leave a ripple in the density that no grid removes.
    """
    rows = Rows(grid, set(event.move).union(*(move.variables for move in event.move.values())))
    every, moved = np.arange(rows.count), [k for k in rows.axes if grid.axes[k].name in event.move]
    continuous = [k for k in moved if not grid.axes[k].discrete]
    if len(continuous) == 1 and (axis := grid.axes[continuous[0]]).name in event.move[axis.name].variables:
        places = axis.places[rows.indices[continuous[0]]]

        def sources(own: np.ndarray, offsets: np.ndarray) -> dict[str, np.ndarray]:
            index = places[own] + offsets
            return {axis.name: axis.position(index % axis.cells if axis.periodic else index)}

        def targets(own: np.ndarray, offsets: np.ndarray) -> np.ndarray:
            point = {**rows.point(own[:, None], t), **sources(own[:, None], offsets)}
            return unwrapped_index(axis, finite_target(event, axis.name, point) + 0 * offsets)

        inner = every[_has_room(axis, places)]
        gaps = np.abs(np.diff(targets(inner, np.tile([-0.5, 0.5], (len(inner), 1)))))
        if (np.abs(gaps - 1) > _EVEN).any():
            own, offsets, weights = _spread_out(axis, inner, targets)
            points = np.setdiff1d(every, inner)
            before = rows.point(own := np.append(own, points), t)[axis.name].copy()
            before[: len(offsets)] = sources(own[: len(offsets)], offsets)[axis.name]
            landings = Landings(problem, event, rows, own, {axis.name: before}, t)
            return landings.transfer(np.append(weights, np.ones(len(points))))
    return Landings(problem, event, rows, every, {}, t).transfer(np.ones(rows.count))


def _has_room(axis: Axis, places: np.ndarray) -> np.ndarray:
    """Whether a node's interpolant keeps clear of the ends, and of the faces."""
    ends = np.array(getattr(axis, "bounds", [] if axis.periodic else [0, axis.cells]), dtype=float)
    return np.abs(places[:, None] - ends).min(axis=1, initial=np.inf) > axis.order / 2 + 1


def _spread_out(axis: Axis, rows: np.ndarray, targets: Function) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A quadrature over the interpolant of each row's node: rows, distances from the node in cells, and weights."""
    count = axis.order + 2
    starts = np.tile(np.arange(count) - count / 2, len(rows))
    pieces = Pieces(np.repeat(rows, count), starts, np.ones(len(starts)))
    pieces = cut_at_levels(pieces, targets, stencil_changes(axis), np.ones(len(starts), dtype=bool))
    offsets = (pieces.starts[:, None] + pieces.widths[:, None] * POINTS).ravel()
    first = np.floor(offsets).clip(-count // 2, count // 2 - 1).astype(int) - count // 2 + 1
    basis = lagrange_matrix(offsets - first, first + count, np.full(len(first), count), 2 * count + 1)
    weights = basis[:, [count]].toarray()[:, 0] * (pieces.widths[:, None] * WEIGHTS).ravel()
    return np.repeat(pieces.rows, len(POINTS)), offsets, weights
