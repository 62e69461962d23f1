"""Which entries of L are hops, and how far each goes along each axis. `gains.py` says what Y gains on them."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..model.problem import Problem
from ..system.matrices import entry_rows, with_values
from .cell_axis import CellAxis
from .grid import Grid
from .walls import singular_walls

_EXTRAPOLATION = np.array([3, -3, 1])  # from three nodes in a row to the one before them


class _Bounces(NamedTuple):
    """The hops of a fitted axis's end cells towards a wall, beyond which the grid has no cell."""

    axis: int
    side: int
    nodes: np.ndarray
    inner: np.ndarray  # (3, bounce): the nodes of the next cells inwards
    to_wall: sparse.csr_matrix  # extrapolates a field to the wall
    length: float  # from the cell's centre to that of its mirror image, with its sign
    reflects: bool  # whether the noise of X goes on there, as it does not at a singular wall


class HopLayout:
    """The hops of one `pattern` of L that move along any of the `axes`; and then the bounces."""

    def __init__(self, problem: Problem, grid: Grid, axes: list[int], pattern: sparse.csr_matrix) -> None:
        self.pattern, rows, columns = pattern, entry_rows(pattern), pattern.indices
        ends, begins = (np.array(np.unravel_index(nodes, grid.shape)) for nodes in (rows, columns))
        self._slots = np.flatnonzero((ends != begins)[axes].any(axis=0))
        bounces = [own for i in axes for own in _bounces(problem, grid, i)]
        self.targets, self.sources = (
            np.concatenate([nodes[self._slots], *(own.nodes for own in bounces)]) for nodes in (rows, columns)
        )
        self.per_mass = grid.weights[self.targets] / grid.weights[self.sources] * grid.live[self.sources]
        # A bounce has the rate that the hops towards the wall extrapolate to, which keeps the error a series in h^2.
        self._outward = []
        for own in bounces:
            targets = np.vstack([own.nodes, own.inner[:-1]])
            index = with_values(pattern, np.arange(1.0, pattern.nnz + 1))
            slots = np.asarray(index[targets.ravel(), own.inner.ravel()], dtype=int).reshape(targets.shape)
            factors = grid.weights[targets] / grid.weights[own.inner] * (slots > 0) * own.reflects
            self._outward.append((slots - 1, factors * _EXTRAPOLATION[:, None]))
        ends_of = np.cumsum([len(self._slots), *(len(own.nodes) for own in bounces)])
        self.walls = [(slice(*ends_of[n : n + 2]), own) for n, own in enumerate(bounces)]
        self.ways = {i: _Way(problem, grid, i, self) for i in axes}

    def rates(self, values: np.ndarray) -> np.ndarray:
        """From the values of L, as (time, entry)."""
        bounces = [np.maximum((values[:, slots] * factors).sum(axis=1), 0) for slots, factors in self._outward]
        return np.hstack([values[:, self._slots], *bounces])


def interfaces(problem: Problem, grid: Grid, i: int) -> list[float]:
    """The places along axis `i` at which its diffusivity may jump. The upper end stands for a periodic seam."""
    features, axis = grid.features(problem)[i], grid.axes[i]
    own = [problem.form.diffusivity[i]] if i in problem.form.diffusivity else []
    places = features.kinks(own) if any(map(features.jumps, own)) else []
    ends = {
        **grid.point((problem.t0 + problem.T) / 2),
        axis.name: grid.along(i, axis.stretch(np.array([1e-12, 1 - 1e-12]))),
    }
    torn = axis.periodic and any(not np.allclose(values := c(ends), np.flip(values, i), 1e-6, 0) for c in own)
    return places + [axis.high] * torn


def _bounces(problem: Problem, grid: Grid, i: int) -> Iterator[_Bounces]:
    axis = grid.axes[i]
    if not isinstance(axis, CellAxis) or axis.periodic or axis.cells <= len(_EXTRAPOLATION):
        return
    singular, numbers = singular_walls(problem, grid.axes, i), np.arange(grid.size).reshape(grid.shape)
    for side, inward in enumerate((1, -1)):
        place = np.array([1.0 * side * axis.cells])
        cells = axis.wall_nodes[0] + side * (axis.cells - 1) + inward * np.arange(len(_EXTRAPOLATION) + 1)
        nodes = np.array([numbers.take(cell, i).ravel() for cell in cells])
        factors = [axis.interpolation(place, 3) if j == i else sparse.eye(n) for j, n in enumerate(grid.shape)]
        reflects = axis.boundary[side] == "reflecting" and side not in singular
        length = -inward * float(axis.spacing(place)[0])
        yield _Bounces(i, side, nodes[0], nodes[1:], reduce(sparse.kron, factors).tocsr(), length, reflects)


class _Way:
    """How far each hop goes along one axis: `near` within the cell that it leaves, and `far` beyond it."""

    def __init__(self, problem: Problem, grid: Grid, i: int, layout: HopLayout) -> None:
        axis, self._targets, self._sources = grid.axes[i], layout.targets, layout.sources
        ends, begins = (np.array(np.unravel_index(nodes, grid.shape)) for nodes in (self._targets, self._sources))
        end, begin, self.fitted = ends[i], begins[i], axis.fitted
        turns = np.rint((end - begin) / axis.size) * axis.periodic
        whole = axis.nodes[end] - axis.nodes[begin] - turns * (axis.high - axis.low)
        self._near, self.across = whole / 2, np.flatnonzero([])
        self._walls = [(hops, own) for hops, own in layout.walls if own.axis == i]
        if isinstance(axis, CellAxis):
            faces = [axis.with_walls(axis.half_edges[first::2][: axis.cells], axis.low, axis.high) for first in (0, 2)]
            self._near = (np.where(whole < 0, faces[0][begin], faces[1][begin]) - axis.nodes[begin]) * (whole != 0)
            self._straight = (whole != 0) & ((ends != begins).sum(axis=0) == 1)
            pieces = np.searchsorted(axis.faces, axis.nodes)
            self.across = np.flatnonzero(self._straight & ((pieces[end] != pieces[begin]) | (turns != 0)))
            # Times the diffusion: a hop's entry in L if there were no drift.
            self._conductances = self._straight / np.where(self._straight, np.abs(whole) * axis.weights[end], 1)
            self._widths = axis.weights[begin]
        self._far = self._corrected = whole - self._near  # the second is the length for which a hop takes Ito's term
        if isinstance(axis, CellAxis) and problem.form.fickian[i]:  # where D jumps, each side has its own
            places = interfaces(problem, grid, i)
            layers, seam = np.searchsorted(places, axis.nodes), axis.high in places
            self._corrected = np.where(np.where(turns, seam, layers[end] != layers[begin]), self._near, self._far)

    def integrals(self, field: np.ndarray) -> np.ndarray:
        """Of a field, as (time, node), along each hop."""
        return field[:, self._sources] * self._near + field[:, self._targets] * self._far

    def at_jumps(self, field: np.ndarray, ratios: np.ndarray | float) -> np.ndarray:
        """What gives the hops across a face the variance of the local time there. The `ratios` are those of dx/ds."""
        hops, found = self.across, np.zeros((len(field), len(self._near)))
        jumps = field[:, self._sources[hops]] * ratios - field[:, self._targets[hops]] / ratios
        found[:, hops] = jumps * np.sign(self._near[hops]) * np.sqrt(self._near[hops] * self._far[hops])
        return found

    def noise_beside(self, loading: np.ndarray, diffusivity: np.ndarray) -> np.ndarray:
        """What the correlated noise gains at faces, and in a bounce."""
        here, there = (diffusivity[:, nodes[self.across]] + 1e-300 for nodes in (self._sources, self._targets))
        found = self.at_jumps(loading, np.sqrt(here / there))
        for hops, wall in self._walls:
            found[:, hops] = (wall.to_wall @ loading.T).T * wall.length
        return found

    def ito(self, integrand: np.ndarray, diffusion: np.ndarray, drift: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Each hop's part of Ito's correction, a dh/dx, in the units of L's entries."""
        changes = (integrand[:, self._targets] - integrand[:, self._sources]) * self._corrected
        if not self.fitted:
            return rates * changes
        # Where cells of two sizes meet, the drift in the rates would leave an error of first order.
        found = np.where(self._straight, diffusion[:, self._sources] * self._conductances, rates) * changes
        leaving = self._sources[self.across]  # the density on a face differs so from that in the cell
        peclet = drift[:, leaving] * self._near[self.across] / (diffusion[:, leaving] + 1e-300)
        found[:, self.across] *= 1 + np.tanh(peclet)
        for hops, wall in self._walls:
            change = (wall.to_wall @ integrand.T).T - integrand[:, wall.nodes]
            found[:, hops] = diffusion[:, wall.nodes] * change * np.sign(wall.length) / self._widths[hops]
        return found
