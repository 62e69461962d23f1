"""Where a move puts mass on the grid.

The mass of a node goes to the nodes round its target, with the weights that interpolate there. They sum to 1 and have
the target's own moments, so mass is kept, and so is the order wherever the target lies in its cell.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sparse

from ..model.coefficient import Point
from ..model.events import Event, land
from ..model.problem import Problem
from ..system.matrices import entry_rows, scaled
from ..system.transition import Transfer
from .axis import Axis
from .grid import Grid

_MOST_DENSE = 1500  # rows of a matrix that is formed whole


class Rows:
    """The nodes of some `axes` of a grid, as rows in C order. A formula that uses no other axis is read on them."""

    def __init__(self, grid: Grid, names: set[str]) -> None:
        self.grid, self.axes = grid, [k for k, axis in enumerate(grid.axes) if axis.name in names]
        self.shape = [grid.shape[k] for k in self.axes]
        self.count, self._names = math.prod(self.shape), [grid.axes[k].name for k in self.axes]
        self.indices = dict(zip(self.axes, np.indices(self.shape).reshape(len(self.axes), self.count), strict=True))
        self.weights = math.prod(
            (grid.axes[k].weights[at] for k, at in self.indices.items()), start=np.ones(self.count)
        )

    def point(self, rows: np.ndarray, t: float) -> Point:
        """A wall that holds paths is read on the wall itself."""
        axes = [self.grid.axes[k] for k in self.axes]
        places = (np.where(axis.stopping, axis.nodes, axis.samples) for axis in axes)
        return {n: at[i[rows]] for n, at, i in zip(self._names, places, self.indices.values(), strict=True)} | {"t": t}

    def field(self, values: np.ndarray) -> np.ndarray:
        """From values by row, along the last axis, to values by node of the whole grid."""
        shape = [size if k in self.axes else 1 for k, size in enumerate(self.grid.shape)]
        front = values.shape[:-1]
        return np.broadcast_to(values.reshape(*front, *shape), (*front, *self.grid.shape)).reshape(*front, -1)


class Landings:
    """The targets of an event from some `rows` of `source`, each with its `values` of the size, or of an x.

    With `positive`, each target goes to its two neighbours alone, as a Markov chain needs.
    """

    def __init__(
        self,
        problem: Problem,
        event: Event,
        source: Rows,
        rows: np.ndarray,
        values: Point,
        t: float,
        positive: bool = False,
    ) -> None:
        point, grid, self._source = {**source.point(rows, t), **values}, source.grid, source
        spreads = []
        moved = [k for k in source.axes if grid.axes[k].name in event.move]
        for k in moved:
            axis = grid.axes[k]
            targets, outside = land(problem.x[k], point[axis.name], finite_target(event, axis.name, point))
            spreads.append(_spread(axis, targets, outside, positive))
        # The target's row is a sum over the axes. All but the last moved one go with the source, into one index.
        strides = {k: math.prod(source.shape[n + 1 :]) for n, k in enumerate(source.axes)}
        staying = sum((source.indices[k][rows] * strides[k] for k in source.axes if k not in moved), 0 * rows)
        owner, keys, weights = np.arange(len(rows)), rows * source.count + staying, np.ones(len(rows))
        for k, spread in zip(moved[:-1], spreads, strict=False):
            entries = spread[owner].tocoo()
            owner, weights = owner[entries.row], weights[entries.row] * entries.data
            keys = keys[entries.row] + entries.col * strides[k]
        self._keys, numbers = np.unique(keys, return_inverse=True)
        self._gather = sparse.csr_matrix((weights, (numbers, owner)), (len(self._keys), len(rows)))
        self._last = spreads[-1] if moved else sparse.csr_matrix(np.ones((len(rows), 1)))
        self._is_line = len(moved) == 1
        self._stride = strides[moved[-1]] if moved else 0

    def matrix(self, chances: np.ndarray) -> sparse.csr_matrix:
        """Takes masses by row to masses by row, where each target has this chance, or complex weight."""
        entries, count = (scaled(self._gather, columns=chances) @ self._last).tocoo(), self._source.count
        sources, targets = np.divmod(self._keys[entries.row], count)
        return sparse.csr_matrix((entries.data, (targets + entries.col * self._stride, sources)), (count, count))

    def transfer(self, chances: np.ndarray) -> Transfer:
        """The same, from densities to densities on the whole grid."""
        rows = self._source
        if np.iscomplexobj(chances) and rows.count <= _MOST_DENSE and self._is_line:
            matrix = (self._to_entries @ chances.real + 1j * (self._to_entries @ chances.imag)).reshape(rows.count, -1)
            return Transfer(matrix * rows.weights / rows.weights[:, None], rows.grid.shape, rows.axes)
        return Transfer(scaled(self.matrix(chances), 1 / rows.weights, rows.weights), rows.grid.shape, rows.axes)

    @cached_property
    def _to_entries(self) -> sparse.csc_matrix:
        """From the chances to the entries of a dense matrix, for one that is formed anew at each wavenumber."""
        gather, last, count = self._gather.tocsc(), self._last, self._source.count
        sources, targets = np.divmod(self._keys[gather.indices], count)
        owner = entry_rows(last)
        entries = (targets[owner] + last.indices * self._stride) * count + sources[owner]
        return sparse.csc_matrix((last.data, entries, last.indptr), (count**2, last.shape[0]))


def finite_target(event: Event, name: str, point: Point) -> np.ndarray:
    """The new value of one variable. One that overflows is only far away; one that is not a number raises."""
    values = event.move[name].unchecked(point)
    return event.move[name](point) if np.isnan(values).any() else np.clip(values, -1e100, 1e100)


def unwrapped_index(axis: Axis, x: np.ndarray) -> np.ndarray:
    """The index, continued beyond the ends so that it goes on rising."""
    inside = np.clip(x, axis.low, axis.high)
    return axis.index(inside) + np.clip((x - inside) * axis.cells / (axis.high - axis.low), -1e9, 1e9)


def stencil_changes(axis: Axis) -> np.ndarray:
    """The indices at which a target's weights have a kink."""
    if axis.discrete:
        return np.zeros(0)
    turns: Sequence[int] = range(-2, 3) if axis.periodic else [0]  # a law that wraps more often is nearly flat
    own = reduce(np.union1d, [axis.places, getattr(axis, "bounds", [0, axis.cells])])
    return np.unique(np.add.outer(axis.cells * np.array(turns), own))


def _spread(axis: Axis, targets: np.ndarray, outside: np.ndarray, positive: bool) -> sparse.csr_matrix:
    """The weights, as (target, node). What passes an end goes to its node, if that collects what is lost.

    Past any other wall it is lost with no trace. In the pilot's chain, an end that only cuts the range holds it.
    """
    inside = np.clip(targets, axis.low, axis.high)
    ends = np.where(inside == axis.low, 0, np.where(inside == axis.high, axis.size - 1, -1))
    on_end = (ends >= 0) & (axis.absorbing[ends] | (axis.stopping[ends] & ~outside))
    within = np.flatnonzero(~on_end & ~outside)
    index = axis.index(inside[within])
    weights = axis.interpolation(index, 2 if positive else axis.order + 2).tocoo()
    if positive:
        weights.data = weights.data.clip(0, 1)
    rows, columns = np.append(within[weights.row], np.flatnonzero(on_end)), np.append(weights.col, ends[on_end])
    return sparse.csr_matrix((np.append(weights.data, np.ones(on_end.sum())), (rows, columns)), (len(ends), axis.size))
