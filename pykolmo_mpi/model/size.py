"""The law of an event's random size: panels on which its density is smooth, and a way to draw from it."""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from ..errors import InputError
from .bumps import find_bumps, marks_round
from .coefficient import Coefficient, locate

POINTS, WEIGHTS = (np.array(legendre.leggauss(6)) + [[1], [0]]) / 2  # of the rule on a panel
TAIL = 1e-40  # the chance of the sizes that are left out at each end
_WITH_ENDS = np.append(POINTS, [1e-13, 1 - 1e-13])
_TO_ENDS = legendre.legvander(np.array([-1.0, 1]), 5) @ np.linalg.inv(legendre.legvander(2 * POINTS - 1, 5))
_SCALES = np.geomspace(1e-12, 1e15, 500)
_ABSOLUTE, _RELATIVE = 1e-13, 1e-6  # a panel's error: as a chance; and in a tail, as a share of its own mass
_MOST_HALVINGS, _MOST_PANELS = 90, 20_000
_NORMALISED = 1e-6  # a constant that is typed to seven digits leaves this much
_PIECES = 256  # of a panel, on each of which the density is drawn as a constant
# The chances beyond normal scores of 0.4 to 11, which part the sizes into bins for the pilot.
_BIN_TAILS = (0.34, 0.21, 0.12, 0.045, 0.011, 1.3e-3, 1e-4, 3e-6, 6e-8, 3e-10, 3e-13, 5e-17, 1e-21, 1e-28)


class Size:
    """A random variable called `name`. Raises InputError unless its `density` is one.

    Attributes:
        edges: Those of the panels. They leave out a chance of `TAIL` at each end.
        masses: The chance of each panel.
    """

    def __init__(self, name: str, density: Coefficient) -> None:
        self.name, self.formula, self._total = name, density, 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            masses = self.rule(edges := self._halved(self._first_edges()))[1].sum(axis=1)
            total = masses.sum()
        if not abs(total - 1) <= _NORMALISED:
            cause = "; if it is meant for a part of the line, multiply it by a condition" * bool(total > 1.5)
            raise InputError(
                f"{density.where} = {density.text} integrates to {total:.7g}, not to 1, so it is no density{cause}"
            )
        self._total = total
        kept = np.flatnonzero((np.cumsum(masses) > TAIL) & (np.cumsum(masses[::-1])[::-1] > TAIL))
        self.edges = self._merged(edges[kept[0] : kept[-1] + 2])
        self.masses = self.rule(self.edges)[1].sum(axis=1)

    def density(self, z: np.ndarray) -> np.ndarray:
        """It is 0 where the formula is not defined, or overflows, as exp(-z)*(z > 0) does far to the left."""
        values = np.nan_to_num(self.formula.unchecked({self.name: z}) + 0 * z, posinf=0, neginf=0)
        if (negative := values < 0).any():
            place = locate(negative, {self.name: z})
            raise InputError(f"{self.formula.where} = {self.formula.text} is negative{place}, so it is no density")
        return values / self._total

    def rule(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and their chances, as (panel, point)."""
        widths = np.diff(edges)[:, None]
        z = edges[:-1, None] + widths * POINTS
        return z, widths * WEIGHTS * self.density(z)

    def quantile(self, levels: np.ndarray | float) -> np.ndarray:
        """The sizes at these levels of the distribution function. Uniform numbers give a sample."""
        return np.interp(levels, *self._table)

    def goes_on(self, side: int) -> bool:
        """Whether the density continues beyond the panels, below them for -1 and above them for 1."""
        end = self.edges[-(side > 0)]
        return bool(self.density(end + side * 1e-9 * (abs(end) + np.ptp(self.quantile(np.array([0.1, 0.9]))))) > 0)

    @cached_property
    def bins(self) -> tuple[np.ndarray, np.ndarray]:
        """A few values and their chances, which stand for the law far into its tails."""
        z, chances = (values.ravel() for values in self.rule(subdivided(self.edges, 8)))
        below, above = np.cumsum(chances), np.cumsum(chances[::-1])[::-1]
        tails = np.array(_BIN_TAILS)[::-1]
        numbers = np.searchsorted(tails, below) + (below > 0.5) + len(tails) - np.searchsorted(tails, above)
        masses = np.bincount(numbers, chances)
        return np.bincount(numbers, chances * z)[masses > 0] / masses[masses > 0], masses[masses > 0] / masses.sum()

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        edges = subdivided(self.edges, _PIECES)
        levels = np.append(0, np.cumsum(self.rule(edges)[1].sum(axis=1)))
        return levels / levels[-1], edges

    def _first_edges(self) -> np.ndarray:
        scan = np.concatenate([-_SCALES[::-1], [0], _SCALES])
        bumps = find_bumps(
            self.formula, self.name, lambda shares: np.interp(shares, np.linspace(0, 1, len(scan)), scan), [{}]
        )
        return np.union1d(scan, marks_round(bumps, scan[0], scan[-1]))

    def _halved(self, edges: np.ndarray) -> np.ndarray:
        starts, widths, found = edges[:-1], np.diff(edges), [edges]
        while 0 < len(starts) < _MOST_PANELS and len(found) < _MOST_HALVINGS:
            values = self.density(points_on(starts, widths))
            rough = (misfit(values) * widths > _ABSOLUTE) & (widths > 8 * np.spacing(np.abs(starts)))
            starts, widths = starts[rough], widths[rough] / 2
            found.append(starts + widths)
            starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
        return np.unique(np.concatenate(found))

    def _merged(self, edges: np.ndarray) -> np.ndarray:
        """Joins neighbours for as long as the rule on both gives what the fine panels did."""
        masses, idle, first = self.rule(edges)[1].sum(axis=1), 0, 0
        while idle < 2:
            pairs = np.arange(first, len(masses) - 1, 2)
            both, widths = masses[pairs] + masses[pairs + 1], edges[pairs + 2] - edges[pairs]
            values = self.density(points_on(edges[pairs], widths))
            allowed = np.maximum(np.minimum(10 * _ABSOLUTE, _RELATIVE * both), TAIL)
            # Gauss's rule is about twice as accurate, in digits, as its interpolant.
            smooth = (misfit(values) * widths) ** 2 <= 1e4 * allowed * np.maximum(both, allowed)
            joined = pairs[smooth & (np.abs(values[:, :-2] @ WEIGHTS * widths - both) <= allowed)]
            masses[joined] += masses[joined + 1]
            masses, edges = np.delete(masses, joined + 1), np.delete(edges, joined + 1)
            idle, first = 0 if len(joined) else idle + 1, 1 - first
        return edges


def points_on(starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The rule's points on each panel, and then one just inside each of its ends."""
    return starts[:, None] + widths[:, None] * _WITH_ENDS


def misfit(values: np.ndarray) -> np.ndarray:
    """How far the interpolant of values at `points_on` misses a panel's ends. A break anywhere in it shows so."""
    return np.abs(values[..., :-2] @ _TO_ENDS.T - values[..., -2:]).max(axis=-1)


def subdivided(edges: np.ndarray, parts: int) -> np.ndarray:
    """The edges, with each panel cut into equal parts."""
    return np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts, edges[-1])
