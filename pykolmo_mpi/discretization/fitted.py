"""The exponentially fitted scheme along one axis: a Markov chain on its cells, positive at any Peclet number.

For a f'' + b f', let Phi be the integral of b/a. The speed density is m = exp(Phi)/a, and the scale density
s = exp(-Phi). Cell i has the mass M_i, the integral of m over it, and jumps to a neighbour at the rate g/(M_i S),
where S is the integral of s between their centres. So the chain has the diffusion's own equilibrium, cell for cell.
Under Fick's law b is the stated drift, and the factor 1/a belongs to s and not to m. So no slope of a is needed.

With g = 1 it would move exponentially slowly down a steep slope. The factor g = sinh(z)/z, with z the change in Phi
over half a cell, makes it Scharfetter and Gummel's scheme there. All is symmetric, so the error is a series in h^2.
No coefficient is read at a wall or on a face, and all is done in logarithms.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from numpy.polynomial import legendre

from ..errors import InputError
from ..model.breaks import distance_to
from ..model.bumps import marks_round
from ..model.problem import Problem
from .cell_axis import CellAxis
from .grid import Grid
from .walls import reactive_walls, singular_walls

_POINTS, _WEIGHTS = (np.array(legendre.leggauss(5)) + [[1], [0]]) / 2
_POWERS = np.arange(len(_POINTS))
# Takes values at the points to integrals from 0 to each point.
_RUNNING = (_POINTS[:, None] ** (_POWERS + 1) / (_POWERS + 1)) @ np.linalg.inv(_POINTS[:, None] ** _POWERS)
_SAMPLED = (1 + legendre.leggauss(3)[0]) / 2  # where in a cell a rate is read, to be averaged
_STEEPEST = 300  # the most that Phi changes over a panel; the scheme is pure upwinding long before
_HALVINGS = 26  # of the panels towards a singular wall; beyond them the integrand is a power, to 1e-8
_DIVERGENT = 1e-5  # integrals over halving panels that shrink by less than this do not converge
_FINITE = 0.02  # a density that goes like a smaller power of the distance from a wall is finite there, and not 0
_HUGE = 1e4  # the logarithm of an integral that diverges


class _Halves(NamedTuple):
    """Of each half cell, along the last axis. Phi is 0 at the cell's centre."""

    phi: np.ndarray  # at its face
    mass: np.ndarray  # the logarithm of the integral of m
    resistance: np.ndarray  # the same of s
    shares: np.ndarray  # (..., panel, point): the logarithm of each quadrature point's part of the mass
    tails: dict[int, np.ndarray]  # by side: the same of what lies between a singular wall and the panels
    alphas: dict[int, np.ndarray]  # by side: exp(Phi) goes like distance^alpha at a singular wall that takes the paths


class FittedChain:
    """The chain along axis `k` of a grid, for each node of the other axes."""

    def __init__(self, problem: Problem, grid: Grid, k: int) -> None:
        axis = grid.axes[k]
        assert isinstance(axis, CellAxis)
        self._problem, self._grid, self._k, self._axis = problem, grid, k, axis
        self._place = k - len(grid.axes)  # in an array, counted from the end
        self._walls, halves = singular_walls(problem, grid.axes, k), axis.half_edges
        features, self._fickian = grid.features(problem)[k], problem.form.fickian[k]
        marks = marks_round(features.bumps, halves[1], halves[-2])
        # Kinks that are too many to have faces must at least end the panels.
        kinks = np.array(features.kinks(problem.coefficients) if not axis.faces else [])
        kinks = kinks[distance_to(kinks, halves) > 1e-9 * (axis.high - axis.low)]
        self._has_inner_kinks, edges = bool(len(kinks)), np.union1d(halves, np.append(marks, kinks))
        self._reactive = [side for side in reactive_walls(problem, axis, k) if self._has_density_at(side)]
        for side in self._walls:
            wall, centre = halves[[0, 1] if side == 0 else [-1, -2]]
            depth = np.clip(np.log2(abs(centre - wall) / (1e-11 * abs(wall) + 1e-300)), 2, _HALVINGS)
            edges = np.union1d(edges[edges != wall], wall + (centre - wall) / 2 ** np.arange(1, int(depth) + 1))
        self._edges, self._widths = edges, np.diff(edges)
        self._x = edges[:-1, None] + self._widths[:, None] * _POINTS
        self._starts = np.searchsorted(edges, halves).clip(0, len(edges) - 1)  # each half cell's first edge
        self._half = np.repeat(np.arange(2 * axis.cells), np.diff(self._starts))  # each panel's half cell

    def _has_density_at(self, side: int) -> bool:
        power = self._walls[side].density_power if side in self._walls else 0
        if power < -_FINITE:
            raise InputError(
                f"x.{self._axis.name}.reactivity: the density is infinite at {self._axis.name} = "
                f'{self._walls[side].place:g}, so the wall takes all that arrives; set its boundary = "absorbing"'
            )
        return power <= _FINITE

    def jump_rates(self, t: Any) -> list[np.ndarray]:
        """The rates of a jump up, of one down, and of loss at a reactive wall.

        They are shaped to broadcast over the grid, and any axis of `t` before it.
        """
        axis, halves = self._axis, self._integrate(self._grid.point(t))
        phi, resistance = halves.phi, halves.resistance
        mass = np.logaddexp(halves.mass[..., ::2], halves.mass[..., 1::2])
        smooth = phi - self._singular_part(halves)
        # Face i lies above cell i. What is rolled in across a wall is replaced below.
        above = [np.roll(values[..., ::2], -1, axis=-1) for values in (phi, resistance, smooth)]
        rise = phi[..., 1::2] - above[0]
        upper = (1 - np.tanh(rise / 2)) / 2  # g is that of the cell that the drift leaves
        g = (1 - upper) * _log_sinhc(smooth[..., 1::2]) + upper * _log_sinhc(above[2])
        conductance = g - np.logaddexp(resistance[..., 1::2], above[1] - rise)
        up, down = conductance - mass, np.roll(conductance - rise, 1, axis=-1) - mass
        lost = np.full(up.shape, -np.inf)
        for side, rates in enumerate([down, up] if not axis.periodic else []):
            end = -side
            leak = (0 if side in self._walls else _log_sinhc(phi[..., end])) - resistance[..., end] - mass[..., end]
            rates[..., end] = leak if axis.wall_nodes[side] else -np.inf
            if side in self._reactive:  # the half cell and the wall resist in series
                reaction = self._log_reactivity(side, t) + (phi[..., end] - mass[..., end])[..., None]
                series = -np.logaddexp(-leak[..., None], -reaction)
                lost = np.where(np.arange(axis.cells) == side * (axis.cells - 1), series, lost)
        return [np.moveaxis(axis.with_walls(np.exp(rates), 0, 0), -1, self._place) for rates in (up, down, lost)]

    def _log_reactivity(self, side: int, t: Any) -> np.ndarray:
        """Of the reactivity times m at the wall, but for exp(Phi). This axis is the last."""
        form, k = self._problem.form, self._k
        point = {**self._grid.point(t), self._axis.name: self._grid.along(k, np.array([self._axis.beside_walls[side]]))}
        a = 1 if self._fickian else np.maximum(form.diffusion(point)[k][k], 1e-250)
        logs = np.log(form.reactivity_at(k, side, point) / a + 1e-300 + 0 * point[self._axis.name])
        return np.moveaxis(logs, self._place, -1)

    def averaging(self) -> tuple[np.ndarray, sparse.csr_matrix]:
        """Points, and the matrix that takes a function's values there to its average against m over each cell.

        Any smooth weight would keep the order, so m is taken at the middle of the time and of the other axes.
        """
        axis, problem = self._axis, self._problem
        middles = [np.full([1] * len(problem.x), other.stretch(np.array(0.5))) for other in self._grid.axes]
        halves = self._integrate(dict(problem.point(middles, (problem.t0 + problem.T) / 2)))
        faces = axis.half_edges[::2]
        x = np.append(self._x, [faces[-side] for side in halves.tails])
        cells = np.append(np.repeat(self._half // 2, len(_POINTS)), [side * (axis.cells - 1) for side in halves.tails])
        cells = cells.astype(int)
        logs, largest = np.append(halves.shares, list(halves.tails.values())), np.full(axis.cells, -np.inf)
        np.maximum.at(largest, cells, logs)  # beside a wall that takes the paths, m may dwarf the cell's own mass
        shares = np.exp(logs - largest[cells])
        if self._has_inner_kinks:  # no polynomial stands for a function there, so it is read on every panel
            points, shares = x.clip(*axis.beside_walls), shares / np.bincount(cells, shares)[cells]
            blocks = sparse.csr_matrix((shares, (cells, np.arange(len(x)))))
        else:
            within = (x - faces[cells]) / np.diff(faces)[cells]
            moments = np.array([np.bincount(cells, shares * within**power) for power in range(len(_SAMPLED))]).T
            weights = moments / moments[:, :1] @ np.linalg.inv(np.vander(_SAMPLED, increasing=True))
            blocks = sparse.bsr_matrix((weights[:, None], np.arange(axis.cells), np.arange(axis.cells + 1)))
            points = (faces[:-1, None] + np.diff(faces)[:, None] * _SAMPLED).ravel()
        low, high = ([sparse.eye(1)] * count for count in axis.wall_nodes)
        ends = np.where(
            axis.stopping[[0, -1]], faces[[0, -1]], points[[0, self._x.size - 1 if self._has_inner_kinks else -1]]
        )
        return axis.with_walls(points, *ends), sparse.block_diag([*low, blocks, *high], "csr")

    def _integrate(self, point: dict) -> _Halves:
        a, slope = self._coefficients(point)
        z = slope @ _WEIGHTS
        bend = np.clip(slope @ _RUNNING.T - z[..., None] * _POINTS, -2, 2)  # what Phi has beside its chord
        phi = np.concatenate([0 * z[..., :1], np.cumsum(z, axis=-1)], axis=-1)
        centres, halves = phi[..., self._starts[1::2]], np.arange(2 * self._axis.cells)
        begins = phi[..., :-1] - centres[..., self._half // 2]
        panels = []
        for sign, factor in ((1, 1), (-1, 1 / a)) if self._fickian else ((1, 1 / a), (-1, 1)):
            # The chord's exponential is integrated exactly, and Gauss's rule averages the rest against it.
            chord = _WEIGHTS * np.exp(sign * z[..., None] * (_POINTS - 0.5))
            parts = chord / chord.sum(axis=-1, keepdims=True) * np.exp(sign * bend) * factor
            panels.append((np.log(self._widths) + sign * (begins + z / 2) + _log_sinhc(z / 2), parts))
        mass, resistance = (whole + np.log(parts.sum(axis=-1)) for whole, parts in panels)
        found = _Halves(
            phi=phi[..., self._starts[halves + halves % 2]] - centres[..., halves // 2],
            mass=np.logaddexp.reduceat(mass, self._starts[:-1], axis=-1),
            resistance=np.logaddexp.reduceat(resistance, self._starts[:-1], axis=-1),
            shares=panels[0][0][..., None] + np.log(panels[0][1] + 1e-300),
            tails={},
            alphas={},
        )
        for side in self._walls:
            self._close(found, side, mass, resistance)
        return found

    def _close(self, halves: _Halves, side: int, mass: np.ndarray, resistance: np.ndarray) -> None:
        """Adds what lies between a singular wall and the last panel, as a geometric series."""
        end, inside = (0, 1) if side == 0 else (-1, -2)
        m_ratio, s_ratio = (values[..., end] - values[..., inside] for values in (mass, resistance))
        attainable = self._axis.wall_nodes[side] & (s_ratio < -_DIVERGENT) & (s_ratio + m_ratio < -_DIVERGENT)
        whole = np.logaddexp(halves.resistance[..., end], _tail(resistance[..., end], s_ratio))
        halves.resistance[..., end] = np.where(attainable | (side in self._reactive), whole, _HUGE)
        halves.tails[side] = np.where(self._axis.wall_nodes[side], -np.inf, _tail(mass[..., end], m_ratio))
        # Beside a wall that takes the paths, the density is far below m, whose integral may diverge.
        kept = np.logaddexp(halves.mass[..., end], halves.tails[side])
        halves.mass[..., end] = np.where(attainable, halves.mass[..., inside], kept)
        alpha = -1 - m_ratio / np.log(2) if self._fickian else 1 + s_ratio / np.log(2)
        halves.alphas[side] = np.where(attainable, np.clip(alpha, -2, 1), 0)

    def _singular_part(self, halves: _Halves) -> np.ndarray:
        """The logarithm in Phi at a wall that takes the paths. No refinement flattens it, so g must not see it."""
        edges, index, part = self._axis.half_edges, np.arange(2 * self._axis.cells), np.zeros(())
        for side, alpha in halves.alphas.items():
            logs = np.log(np.abs(edges - edges[-side]) + (edges == edges[-side]))
            part = part + alpha[..., None] * (logs[index + index % 2] - logs[index // 2 * 2 + 1])
        return part

    def _coefficients(self, point: dict) -> tuple[np.ndarray, np.ndarray]:
        """a, and b/a times the panel's width, as (other axes..., panel, point)."""
        grid, k, form = self._grid, self._k, self._problem.form
        widths = np.repeat(self._widths, len(_POINTS))
        point = {**point, self._axis.name: grid.along(k, self._x.ravel())}
        steps: list = [1e-5 * (other.high - other.low) for other in grid.axes]
        steps[k] = grid.along(k, widths) / 50
        drift = -form.advection(point)[k] if self._fickian else form.drift(point, steps)[k]
        found = np.broadcast_arrays(form.diffusion(point)[k][k], drift, steps[k])
        a, b = (np.moveaxis(values, self._place, -1) for values in found[:2])
        a = np.maximum(np.maximum(a, np.abs(b) * widths / _STEEPEST), 1e-250)
        return a.reshape(*a.shape[:-1], *self._x.shape), (b / a * widths).reshape(*a.shape[:-1], *self._x.shape)


def _tail(last: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    """In logarithms: the sum of the terms that follow `last` in a geometric series."""
    converging = np.minimum(ratio, -_DIVERGENT)
    return np.where(ratio < -_DIVERGENT, last + converging - np.log(-np.expm1(converging)), last + _HUGE)


def _log_sinhc(z: np.ndarray) -> np.ndarray:
    """log(sinh(z)/z)."""
    z = np.abs(z) + 1e-300
    return z + np.log(-np.expm1(-2 * z) / (2 * z))
