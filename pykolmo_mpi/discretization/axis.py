"""One axis of the grid: nodes at whole values of an index s, placed by a smooth map x(s)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..common.compressed import compressed_rows
from ..model.bumps import Bump
from ..system.matrices import scaled
from . import stencils
from .stretch import Stretch

INTERPOLATION_POINTS = 8
_GAUSS = np.polynomial.legendre.leggauss(INTERPOLATION_POINTS // 2 + 1)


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
        nodes[0], nodes[-1] = self.low, self.high
        return nodes[: self.size]

    @cached_property
    def absorbing(self) -> np.ndarray:
        """Which nodes only collect the mass that is lost, divided by their weight."""
        return self._ends_of("absorbing")

    def _ends_of(self, wanted: str) -> np.ndarray:
        mask = np.zeros(self.size, dtype=bool)
        mask[0], mask[-1] = (kind == wanted for kind in self.boundary)
        return mask

    @cached_property
    def samples(self) -> np.ndarray:
        """Where coefficients are read: the nodes, but off an absorbing end, where one may be singular."""
        samples, inside = self.nodes.copy(), self.position((0.5, self.cells - 0.5))
        for end in (0, -1):
            samples[end] = inside[end] if self.absorbing[end] else samples[end]
        return samples

    @cached_property
    def metric(self) -> tuple[np.ndarray, np.ndarray]:
        """x'(s) and x''(s) by the grid's own differences, so that the mean of X moves exactly as it should."""
        if self.stretch.uniform:
            return self.spacing(np.arange(self.size)), np.zeros(self.size)
        first, second = stencils.CENTRAL[self.stencil_order]
        reach = self.stencil_order // 2
        beyond = self.position(np.arange(-reach, self.size + reach))
        around = beyond[np.arange(self.size)[:, None] + np.arange(2 * reach + 1)] - beyond[reach:-reach, None]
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
        points, weights = _GAUSS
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
        return lagrange_matrix(*self.interpolants(index, points), self.size)

    def interpolants(self, index: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes of those polynomials, as `lagrange_matrix` takes them."""
        points = min(points, self.size)
        first = np.floor(index).astype(int) - (points - 1) // 2
        if not self.periodic:
            first = np.minimum(np.maximum(first, 0), self.size - points)
        return index - first, first, np.full(len(index), points)


def lagrange_matrix(at: np.ndarray, first: np.ndarray, counts: np.ndarray, size: int) -> sparse.csr_matrix:
    """Row r interpolates from `counts[r]` evenly spaced nodes, starting with `first[r]`, to `at[r]` steps beyond it."""
    return compressed_rows(*lagrange_entries(at, first, counts, size), size)


def lagrange_entries(
    at: np.ndarray, first: np.ndarray, counts: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """That matrix's values, its columns, and which of them are used, each as (row, entry)."""
    offsets = np.arange(counts.max(initial=1))[:, None]
    used = offsets < counts
    factors = np.where(used, at - offsets, 1)
    before, after = np.ones((2, *factors.shape))
    for k in range(1, len(offsets)):
        np.multiply(before[k - 1], factors[k - 1], out=before[k])
        np.multiply(after[-k], factors[-k], out=after[-1 - k])
    gaps = offsets - offsets.T
    weights = before * after / (gaps + (gaps == 0)).cumprod(axis=1)[:, counts - 1]
    return weights.T, ((first + offsets) % size).T, used.T
