"""The axis of the fitted scheme: finite volumes, with a face on every jump and kink of a coefficient."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..common.panels import gauss_rule
from ..model.bumps import Bump
from .axis import INTERPOLATION_POINTS, Axis
from .stencils import Kind

_FEWEST_IN_PIECE = 3  # cells, for a piece's own polynomial to have any curvature


@dataclass(frozen=True)
class CellAxis(Axis):
    """Cell i spans i < s < i + 1, and its node is its centre. An absorbing or stopping wall has a node of its own.

    The `faces` cut the axis into pieces, on each of which x(s) and the density are smooth, so nothing is interpolated
    across one. The pieces keep their shares of the cells on every grid, as extrapolation needs; `cells` is rounded
    up to allow that.

    The system's unknowns are cell averages. Above order 2, a result holds the values at the centres instead.
    """

    faces: tuple[float, ...] = ()

    fitted = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "cells", int(-(-self.cells // self._shares.sum()) * self._shares.sum()))

    @cached_property
    def _knots(self) -> np.ndarray:
        """The ends of the pieces, in the stretched coordinate u."""
        return self.stretch.straighten(np.array([self.low, *self.faces, self.high]))

    @cached_property
    def _shares(self) -> np.ndarray:
        """Small whole numbers, roughly in proportion to the pieces' lengths."""
        lengths = np.diff(self._knots) / np.ptp(self._knots)
        shares = np.maximum(np.rint(2 * (len(lengths) + 1) * lengths), 1).astype(int)
        return shares // np.gcd.reduce(shares)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The ends of the pieces, in s."""
        return np.append(0, np.cumsum(self._shares)) * self.cells // self._shares.sum()

    @property
    def wall_nodes(self) -> tuple[int, int]:
        """How many nodes lie below the first cell, and above the last: 0 or 1."""
        low, high = (int(kind in ("absorbing", "stopping")) for kind in self.boundary)
        return low, high

    @property
    def size(self) -> int:
        return self.cells + sum(self.wall_nodes)

    @property
    def stencil_order(self) -> int:
        return 2

    @property
    def fewest_cells(self) -> int:
        return max(2 * self.order, _FEWEST_IN_PIECE * int(self._shares.sum()))

    def unresolved(self, bumps: list[Bump]) -> list[Bump]:
        """A layer between two faces has cells of its own, however thin it is."""
        return super().unresolved([bump for bump in bumps if not bump.lies_between(self.faces)])

    def with_walls(self, cells: np.ndarray, low: Any, high: Any) -> np.ndarray:
        """Values for the cells, along the last axis, with those for the walls that have nodes."""
        ends = [
            np.broadcast_to(end, (*cells.shape[:-1], n)) for end, n in zip((low, high), self.wall_nodes, strict=True)
        ]
        return np.concatenate([ends[0], cells, ends[1]], axis=-1)

    @property
    def places(self) -> np.ndarray:
        return self.with_walls(np.arange(self.cells) + 0.5, 0, self.cells)

    def _piece(self, index: Any) -> np.ndarray:
        return np.searchsorted(self.bounds[1:-1], index, "right")

    @cached_property
    def _steps(self) -> np.ndarray:
        """du/ds on each piece."""
        return np.diff(self._knots) / np.diff(self.bounds)

    def position(self, index: Any) -> np.ndarray:
        piece = self._piece(index)
        return self.stretch.invert(self._knots[piece] + self._steps[piece] * (index - self.bounds[piece]))

    def index(self, x: Any) -> np.ndarray:
        piece = np.searchsorted(self.faces, x, "right")
        return self.bounds[piece] + (self.stretch.straighten(np.asarray(x)) - self._knots[piece]) / self._steps[piece]

    def spacing(self, index: Any) -> np.ndarray:
        return self._steps[self._piece(index)] / self.stretch.slope(self.position(index))

    @cached_property
    def half_edges(self) -> np.ndarray:
        """The faces and the centres of the cells, in turn."""
        edges = self.position(np.arange(2 * self.cells + 1) / 2)
        edges[2 * self.bounds] = self.low, *self.faces, self.high
        return edges

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.with_walls(self.half_edges[1::2], self.low, self.high)

    @cached_property
    def beside_walls(self) -> tuple[float, float]:
        """The nearest points inside the range at which a coefficient that is singular at a wall is still finite."""
        gaps = np.maximum(1e-30 * (self.high - self.low), 4 * np.spacing(np.abs([self.low, self.high])))
        return self.low + gaps[0], self.high - gaps[1]

    @cached_property
    def samples(self) -> np.ndarray:
        centres = self.half_edges[1::2]
        return self.with_walls(centres, *np.where(self.stopping[[0, -1]], self.beside_walls, centres[[0, -1]]))

    @cached_property
    def metric(self) -> tuple[np.ndarray, np.ndarray]:
        widths = np.diff(self.half_edges[::2])
        return self.with_walls(widths, widths[0], widths[-1]), np.zeros(self.size)

    @cached_property
    def weights(self) -> np.ndarray:
        """The widths of the cells. A wall's node has the length of the axis, which is the same on every grid."""
        return self.with_walls(np.diff(self.half_edges[::2]), self.high - self.low, self.high - self.low)

    @property
    def norm_weights(self) -> np.ndarray:
        """A cell that a focus has shrunk counts by its mass, or a density that is singular there would be all of it."""
        unfocused = 1 / self.cells / replace(self.stretch, foci=()).slope(self.nodes)
        return self.weights**2 / np.maximum(self.weights, unfocused)

    @cached_property
    def averaging(self) -> sparse.csr_matrix:
        """Takes a result's values to the system's unknowns: the average of their interpolant over each cell."""
        index, weights = gauss_rule(np.arange(self.cells + 1.0))
        weights = (weights * self.spacing(index)).reshape(self.cells, -1)
        rows = np.repeat(np.arange(self.cells) + self.wall_nodes[0], weights.shape[1])
        entries = (weights / weights.sum(axis=1, keepdims=True)).ravel(), (rows, np.arange(len(index)))
        means = sparse.csr_matrix(entries, (self.size, len(index))) @ self.basis(index, of_unknowns=False)
        return means + sparse.diags(1.0 * (self.absorbing | self.stopping))

    @cached_property
    def quadrature(self) -> np.ndarray:
        return self.averaging.T @ self.weights

    @property
    def correction(self) -> np.ndarray:
        return np.ones(self.size)

    def basis(self, index: np.ndarray, of_unknowns: bool) -> sparse.csr_matrix:
        return self.interpolation(index, 1 if of_unknowns or self.order == 2 else INTERPOLATION_POINTS)

    def interpolants(self, index: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        piece = self._piece(index)
        low, high = self.bounds[piece], self.bounds[piece + 1]
        counts = np.minimum(points, high - low)
        first = np.clip(np.floor(index + (1 - counts) / 2).astype(int), low, high - counts)
        return index - 0.5 - first, first + self.wall_nodes[0], counts

    def difference(self, kind: Kind) -> sparse.csr_matrix:
        """d/dx, with nothing passing the walls; what a reflecting "wall" adds to it; or a jump to the next node."""
        cells: np.ndarray = np.arange(self.cells) + self.wall_nodes[0]
        edges, weights, shape = self.half_edges, self.weights, (self.size, self.size)
        if kind in ("up", "down"):
            targets = cells + (1 if kind == "up" else -1)
            kept = self.periodic | ((targets >= 0) & (targets < self.size))
            cells, targets = cells[kept], targets[kept] % self.size
            entries = np.append(-np.ones(len(cells)), weights[cells] / weights[targets])
            return sparse.csr_matrix((entries, (np.append(cells, targets), np.tile(cells, 2))), shape)
        halves = np.diff(edges)
        if kind == "wall":
            matrix = sparse.lil_matrix(shape)
            for side, (end, inward) in enumerate([(0, 1), (-1, -1)]):
                beyond = halves[end] / (halves[end + inward] + halves[end + 2 * inward])
                if self.boundary[side] == "reflecting":
                    matrix[end, [end, end + inward]] = -inward * np.array([1 + beyond, -beyond]) / weights[end]
            return matrix.tocsr()
        count = self.cells - (not self.periodic)
        below, above = cells[:count], np.roll(cells, -1)[:count]
        near, far = halves[1::2][:count], np.roll(halves[::2], -1)[:count]
        pairs = np.tile(np.arange(count), 2), np.append(below, above)
        at_faces = sparse.csr_matrix((np.append(far, near) / np.tile(near + far, 2), pairs), (count, self.size))
        signs = sparse.csr_matrix((np.append(1 / weights[below], -1 / weights[above]), pairs), (count, self.size))
        return (signs.T @ at_faces).tocsr()
