"""The law of one x variable: a density between the nodes of its axis, and atoms on stopping walls and on states."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..common.panels import gauss_rule
from ..discretization.axis import INTERPOLATION_POINTS
from ..errors import as_real
from .field import Field
from .law import check_levels, positive_mass

_SAME = 1e-13  # a value this near to an atom, relatively, is on it
_ROUGH_CELLS = 2  # beyond these, a singular wall costs interpolation less than it costs the scheme


class XLaw:
    """Has the statistics of a `Law`, for a `field` of one x axis. They integrate the interpolant that `expect` does.

    The `pdf` leaves out the atoms on stopping walls. Of a discrete variable, it is the probability of each state.
    A `mass` that is better known than the field's own integral takes its place; `defect` is what the field lacked.
    """

    def __init__(self, field: Field, mass: float | None = None) -> None:
        (axis,), values = field.axes, np.asarray(field.values[:])
        self.field, self.axis, self.low, self.width = field, axis, axis.low, axis.high - axis.low
        self.mass = float(axis.quadrature @ values) if mass is None else mass
        held = axis.stopping | axis.discrete
        self._places, self._atoms = axis.nodes[held], (axis.weights * values)[held]
        self._edges = np.arange(1.0 if axis.discrete else axis.cells + 1.0)
        self._values = values * axis.correction
        # The interpolant's mass differs from the one that the scheme conserves, by the scheme's own error.
        spread = self._rule(self._edges)[1].sum()
        self.defect = float(self.mass - self._atoms.sum() - spread)
        if spread > abs(self.defect):
            self._values = self._values * (1 + self.defect / spread)
        self._points, self._masses = self._rule(self._edges)

    def integral(self, function: Callable[[np.ndarray], Any], kink: float | None = None) -> float:
        """Of a function that is smooth, except perhaps at one `kink` or jump."""
        total = (self._atoms * function(self._places)).sum() + (self._masses * function(self._points)).sum()
        if kink is not None and not self.axis.discrete:
            cell, index = self._cell(kink)
            for sign, edges in ((-1, [cell, cell + 1]), (1, [cell, index, cell + 1])):
                points, masses = self._rule(np.array(edges, dtype=float))
                total += sign * (masses * function(points)).sum()
        return float(total)

    def pdf(self, x: Any) -> np.ndarray:
        """Return the density at each real `x`."""
        x = np.asarray(as_real(x, self.axis.name))
        if self.axis.discrete:
            return np.asarray(np.isclose(x[..., None], self._places, _SAME, 0) @ self._atoms)
        inside = np.clip(x, self.low, self.axis.high)
        values = self.axis.interpolation(self.axis.index(inside.ravel()), INTERPOLATION_POINTS) @ self._values
        return np.where(x == inside, values.reshape(x.shape), 0.0)

    def cdf(self, x: Any) -> np.ndarray:
        """Return the mass at or below each real `x`."""
        x = np.asarray(as_real(x, self.axis.name))
        return np.asarray(
            self._spread_below(x) + (x[..., None] >= self._places - _SAME * abs(self._places)) @ self._atoms
        )

    def sf(self, x: Any) -> np.ndarray:
        """Return the mass above each real `x`."""
        return self.mass - self.cdf(x)

    def quantile(self, level: float) -> float:
        """Return the least x at or below which lies the share `level` of the mass."""
        from scipy.optimize import brentq

        check_levels(level)
        x, cdf = self._cdf_table
        target = level * positive_mass(self.mass)
        if cdf[0] >= target or (self.axis.discrete or cdf[-1] - self._atom_at(x[-1]) <= target):
            return float(x[min(np.count_nonzero(cdf < target), len(x) - 1)])
        # Ringing can cross the level several times; counting finds the middle crossing.
        crossings = np.flatnonzero((cdf[:-1] < target) & (cdf[1:] >= target))
        k = crossings[np.abs(crossings - np.count_nonzero(cdf < target)).argmin()]
        below, above = self.cdf(x[k]) - target, self.cdf(x[k + 1]) - target
        if below * above >= 0:
            return float(x[k] if abs(below) < abs(above) else x[k + 1])
        return float(brentq(lambda at: self.cdf(at) - target, x[k], x[k + 1], xtol=1e-15 * (x[k + 1] - x[k])))

    def shortfall(self, level: float) -> float:
        """The mean of the tail beyond a quantile, with as much of an atom there as the tail's mass needs."""
        quantile, side = self.quantile(level), 1 if level > 0.5 else -1
        excess = self.integral(lambda x: np.maximum(side * (x - quantile), 0), quantile)
        return quantile + side * excess / (min(level, 1 - level) * self.mass)

    @cached_property
    def mean(self) -> float:
        """The mean of the normalised law."""
        return self.integral(lambda x: x) / positive_mass(self.mass)

    @cached_property
    def variance(self) -> float:
        """The variance of the normalised law. Ringing can make it negative."""
        return self.integral(lambda x: (x - self.mean) ** 2) / self.mass

    @property
    def std(self) -> float:
        """The standard deviation of the normalised law, or 0 if ringing makes the variance negative."""
        return math.sqrt(max(self.variance, 0))

    def roughness_at(self, x: float) -> tuple[float, np.ndarray]:
        """The mass that interpolation may misplace within the cell of `x`, and that cell's ends.

        It counts only beside a wall of a fitted axis, where the density may follow a power that no polynomial does.
        """
        cell, index = self._cell(x)
        ends, from_walls = self.axis.position(cell + np.arange(2.0)), [index, self.axis.cells - index]
        if not self.axis.fitted or self.axis.periodic or min(from_walls) > _ROUGH_CELLS:
            return 0.0, ends
        inwards = self._masses.reshape(self.axis.cells, -1).sum(axis=1)[:: 1 if index < from_walls[1] else -1]
        return float(np.abs(np.diff(inwards[:5], 4)).sum()), ends

    def _atom_at(self, x: float) -> float:
        return float(self._atoms[self._places == x].sum())

    def _cell(self, x: Any) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each x, and its index, both kept on the axis."""
        index = np.clip(self.axis.index(np.clip(x, self.low, self.axis.high)), 0, self.axis.cells)
        return np.minimum(index.astype(int), self.axis.cells - 1), index

    def _rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points, and the masses that they stand for, between these values of the index."""
        if self.axis.discrete:
            return np.zeros(0), np.zeros(0)
        index, weights = gauss_rule(edges)
        return self.axis.position(index), weights * self._per_index(index)

    def _per_index(self, index: np.ndarray) -> np.ndarray:
        return self.axis.spacing(index) * (self.axis.basis(index, of_unknowns=False) @ self._values)

    def _spread_below(self, x: np.ndarray) -> np.ndarray:
        """The distribution function without the atoms."""
        if self.axis.discrete:
            return np.zeros(x.shape)
        (cells, index), (shares, weights) = self._cell(x.ravel()), gauss_rule(np.arange(2.0))
        whole = np.append(0, np.cumsum(self._masses.reshape(self.axis.cells, -1).sum(axis=1)))
        within = self._per_index((cells[:, None] + np.outer(index - cells, shares)).ravel())
        return (whole[cells] + (index - cells) * (within.reshape(len(cells), -1) @ weights)).reshape(x.shape)

    @cached_property
    def _cdf_table(self) -> tuple[np.ndarray, np.ndarray]:
        axis = self.axis
        x = axis.nodes if axis.discrete else np.r_[axis.low, axis.position(self._edges[1:-1]), axis.high]
        return x, self.cdf(x)
