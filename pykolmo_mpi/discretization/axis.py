"""One axis of the grid: nodes at whole values of an index s, placed by a smooth map x(s)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.lib.stride_tricks import sliding_window_view

from ..model.bumps import Bump
from ..system.matrices import scaled
from . import stencils
from .stretch import Stretch

INTERPOLATION_POINTS = 8


@dataclass(frozen=True)
class Axis:
    """The nodes of one x variable, from `low` to `high`. `center`, `width` and `foci` are those of its Stretch."""

    name: str
    low: float
    high: float
    cells: int
    boundary: tuple[str, str] = ("reflecting", "reflecting")
    center: float = 0.0
    width: float = math.inf
    order: int = 2
    richardson: bool = False  # whether the order comes from extrapolating second-order runs
    foci: tuple[tuple[float, float], ...] = ()

    fitted = discrete = False  # see CellAxis and StateAxis

    @property
    def periodic(self) -> bool:
        return self.boundary[0] == "periodic"

    @property
    def size(self) -> int:
        return self.cells + (not self.periodic)

    @property
    def stencil_order(self) -> int:
        return 2 if self.richardson else self.order

    @property
    def fewest_cells(self) -> int:
        """Of a grid that is still worth solving on."""
        return 2 * self.order

    @property
    def places(self) -> np.ndarray:
        """The value of s at each node."""
        return np.arange(self.size)

    @cached_property
    def stopping(self) -> np.ndarray:
        """Which nodes hold an atom: the mass that has stopped on a wall, divided by the node's weight."""
        return self._ends_of("stopping")

    @cached_property
    def stretch(self) -> Stretch:
        return Stretch(self.low, self.high, self.center, self.width, self.foci)

    def position(self, index: Any) -> np.ndarray:
        """x(s), for any real s."""
        return self.stretch(np.asarray(index), self.cells)

    def index(self, x: Any) -> np.ndarray:
        """s(x), the inverse of `position`."""
        return self.cells * (self.stretch.straighten(np.asarray(x)) - self.stretch.span[0]) / self.stretch.span[1]

    def spacing(self, index: Any) -> np.ndarray:
        """dx/ds."""
        return self.stretch.span[1] / self.cells / self.stretch.slope(self.position(index))

    def refined(self, factor: int) -> "Axis":
        """The axis of a finer run of the extrapolation."""
        return replace(self, cells=factor * self.cells) if self.richardson else self

    def unresolved(self, bumps: list[Bump]) -> list[Bump]:
        """The bumps that could fall between two nodes."""
        return [bump for bump in bumps if self.spacing(self.index(bump.place)) > bump.width]

    @cached_property
    def nodes(self) -> np.ndarray:
        nodes = self.position(np.arange(self.cells + 1))
        nodes[[0, -1]] = self.low, self.high
        return nodes[: self.size]

    @cached_property
    def absorbing(self) -> np.ndarray:
        """Which nodes only collect the mass that is lost, divided by their weight."""
        return self._ends_of("absorbing")

    def _ends_of(self, wanted: str) -> np.ndarray:
        mask = np.zeros(self.size, dtype=bool)
        mask[[0, -1]] = [kind == wanted for kind in self.boundary]
        return mask

    @cached_property
    def samples(self) -> np.ndarray:
        """Where coefficients are read: the nodes, but off an absorbing end, where one may be singular."""
        inside = self.position(np.clip(np.arange(self.size), 0.5, self.cells - 0.5))
        return np.where(self.absorbing, inside, self.nodes)

    @cached_property
    def metric(self) -> tuple[np.ndarray, np.ndarray]:
        """x'(s) and x''(s) by the grid's own differences, so that the mean of X moves exactly as it should."""
        if self.stretch.uniform:
            return self.spacing(np.arange(self.size)), np.zeros(self.size)
        first, second = stencils.CENTRAL[self.stencil_order]
        reach = self.stencil_order // 2
        around = sliding_window_view(self.position(np.arange(-reach, self.size + reach)), 2 * reach + 1)
        around = around - around[:, [reach]]
        return around @ first, around @ second

    @cached_property
    def weights(self) -> np.ndarray:
        """Of the quadrature whose sum the operator conserves."""
        return self.metric[0] * stencils.weights(self.size, self.periodic)

    @cached_property
    def quadrature(self) -> np.ndarray:
        """The weights that integrate a result. An extrapolated one deserves better than the trapezium rule."""
        if not self.richardson:
            return self.weights
        points, weights = np.polynomial.legendre.leggauss(INTERPOLATION_POINTS // 2 + 1)
        index = (np.arange(self.cells)[:, None] + (points + 1) / 2).ravel()
        lengths = np.tile(weights / 2, self.cells) * self.spacing(index)
        return self.interpolation(index, INTERPOLATION_POINTS).T @ lengths

    @property
    def norm_weights(self) -> np.ndarray:
        """Those of the 2-norm in which an iteration measures its error."""
        return self.weights

    @property
    def correction(self) -> np.ndarray:
        """The factors on the values that make their interpolant hold the mass that the scheme conserves."""
        return np.ones(self.size) if self.richardson else self.metric[0] / self.spacing(self.places)

    def basis(self, index: np.ndarray, of_unknowns: bool) -> sparse.csr_matrix:
        """The functions, at `index`, that a result's values stand for; or those `of_unknowns` of the system."""
        return self.interpolation(index, INTERPOLATION_POINTS)

    def difference(self, kind: stencils.Kind) -> sparse.csr_matrix:
        """d/dx or d2/dx2."""
        slope, bend = self.metric
        in_s = stencils.difference(kind, self.size, self.stencil_order, self.periodic)
        if kind != "second":
            return scaled(in_s, rows=1 / slope)
        matrix = scaled(in_s, rows=1 / slope, columns=1 / slope)
        return matrix + scaled(self.difference("divergence"), columns=bend / slope**2) if bend.any() else matrix

    def interpolation(self, index: np.ndarray, points: int) -> sparse.csr_matrix:
        """The matrix that takes values at the nodes to values at `index`, by local polynomials in s."""
        points = min(points, self.size)
        first = np.floor(index).astype(int) - (points - 1) // 2
        if not self.periodic:
            first = np.clip(first, 0, self.size - points)
        return lagrange_matrix(index - first, first, np.full(len(index), points), self.size)


def lagrange_matrix(at: np.ndarray, first: np.ndarray, counts: np.ndarray, size: int) -> sparse.csr_matrix:
    """Row r interpolates from `counts[r]` evenly spaced nodes, starting with `first[r]`, to `at[r]` steps beyond it."""
    offsets = np.arange(counts.max(initial=1))
    used, distances = offsets < counts[:, None], at[:, None] - offsets
    factors = np.where(used, distances, 1).T.copy()
    before, after = np.ones(factors.shape), np.ones(factors.shape)
    for k in offsets[1:]:
        before[k], after[-1 - k] = before[k - 1] * factors[k - 1], after[-k] * factors[-k]
    gaps = offsets[:, None] - offsets
    weights = (before * after).T / np.cumprod(gaps + (gaps == 0), axis=1).T[counts - 1]
    columns = (first[:, None] + offsets) % size
    return sparse.csr_matrix((weights[used], columns[used], np.append(0, np.cumsum(counts))), shape=(len(at), size))
