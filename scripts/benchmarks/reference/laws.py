"""Joint laws of (x, Y) that reduce to lines. Each is solved twice, and the difference is its uncertainty."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .elements import Elements
from .series import Series

EDGE_MODES = 64  # beyond which the modes of a law with one sharp edge are interpolated
MOST_MODES = 300  # which resolve a peak of about 1/300 of the spread


class IllPosed(Exception):
    """The density of Y is singular, or too fine for a fair trial; or its mass is far from 1."""


class Solution(NamedTuple):
    """Of independent lines, whose transforms multiply."""

    window: np.ndarray
    elements: list
    states: list

    def series(self, formula="1"):
        """The measure E[formula(first x); Y in dy]."""
        formulas = [formula] + ["1"] * (len(self.states) - 1)
        parts = zip(self.states, self.elements, formulas, strict=True)
        return Series(self.window, np.prod([states @ line.functional(f) for states, line, f in parts], axis=0))

    def above(self, level):
        """The level must be an element's edge."""
        return self.series(f"z > {level}").mass

    def product(self):
        return self.series("z").moment()

    def joint(self, points, y):
        """At a vector of the first x; and for each of those, if there is a second x, at a row of its values."""
        waves, first = self.series().waves(y), self.elements[0].density(self.states[0], points[0])
        if len(points) == 1:
            return (first.T @ waves).real
        rows = (self.elements[1].density(self.states[1], row) for row in points[1])
        return np.array([((row.T * column) @ waves).real for row, column in zip(rows, first.T, strict=True)])


def _window(line, time):
    """It needs dense exponentials, which the many elements of a long table would make slow.

    Those of a strong tilt along z lose their digits, and may end the window early. So low orders try twice.
    """
    order = int(np.clip(200 // len(line.edges), 3, 6))
    ends = [Elements(line, own).window(time) for own in {order, order - (order < 6 and line.along != "0")}]
    return np.min(ends), np.max(ends)


class Product:
    """Independent lines whose rates add up. Modes below `cutoff` times the mass are dropped.

    With `marginal_only`, there are only as many modes as the law of Y alone needs.
    """

    def __init__(self, lines, time, cutoff=1e-10, marginal_only=False):
        self.lines, self.time, self.cutoff, self.marginal_only = lines, time, cutoff, marginal_only
        ends = np.array([_window(line, time) for line in lines])
        self.centres, self.widths = ends.mean(axis=1), 1.04 * (ends[:, 1] - ends[:, 0])
        self.window = self.centres.sum() + np.array([-0.5, 0.5]) * self.widths.sum()
        self.order = 13 if cutoff < 2e-9 else 11
        # Where the rate vanishes at 0 and grows without bound, the high modes all come from the edge at y = 0.
        first = lines[0]
        self.edged = len(lines) == 1 and first.walls[1] == "open" and (first.singular or not first.power)
        self.edged &= not first.noisy
        self.count = MOST_MODES  # for the search itself
        self.count = self._count([Elements(line, self.order) for line in lines])

    def _mode(self, elements, k, effort=1):
        # Seven steps damp a point start to round-off. High modes are small, and so may turn further in a step.
        p, turn = 2 * np.pi * k / self.widths.sum(), 7.5 + 6 * k / self.count
        steps = [round(effort * max(7, 2 + p * width / 2 / turn)) for width in self.widths]
        parts = zip(elements, self.centres, steps, strict=True)
        return [line.advance(self.time, p, centre, count) for line, centre, count in parts]

    def _edge_mode(self, elements, k, effort=1):
        """With its phase taken about y = 0, so that it turns slowly in time and is smooth in the root of k."""
        return [elements[0].advance(self.time, 2 * np.pi * k / self.widths[0], 0, round(12 * effort))]

    def _count(self, elements):
        """The modulus is taken at each x, where two peaks in y cannot cancel."""

        def size(k):
            states = (self._edge_mode if self.edged and k > EDGE_MODES else self._mode)(elements, k)
            if self.marginal_only:
                return abs(np.prod([state @ line.functional() for state, line in zip(states, elements, strict=True)]))
            return np.prod([abs(state) @ abs(line.functional()) for state, line in zip(states, elements, strict=True)])

        mass = size(0)
        if 1e-3 < mass < 1e3:
            for count in np.geomspace(16, MOST_MODES * (15 if self.edged else 1), 20).round().astype(int):
                if all(size(k) < self.cutoff * mass for k in [count, *self._revival(elements[0], count)]):
                    return count
        raise IllPosed

    def _revival(self, elements, k):
        """On a ring, the next mode from k on at which all windings are in phase, if one is near."""
        line = elements.line
        if line.walls[0] != "periodic" or line.along == "0":
            return []
        z = np.linspace(line.edges[0], line.edges[-1], 10**5)
        period = self.widths.sum() / abs(np.ptp(z) * line.value(line.along, z).mean())
        return [period * np.ceil(k / period)] * int(period < MOST_MODES)

    def _edge_modes(self, elements, count, effort):
        roots = np.cos(np.linspace(0, np.pi, round(40 * effort)))
        k, low, high = np.arange(count), EDGE_MODES**0.5, count**0.5
        samples = [self._edge_mode(elements, (low + (high - low) * (r + 1) / 2) ** 2, effort)[0] for r in roots]
        fit = chebyshev.chebfit(roots, samples, len(roots) - 1)
        tail = chebyshev.chebvander(2 * (k[EDGE_MODES:] ** 0.5 - low) / (high - low) - 1, len(roots) - 1) @ fit
        tail *= np.exp(-2j * np.pi * k[EDGE_MODES:, None] * self.centres[0] / self.widths[0])
        return [np.vstack([*(self._mode(elements, j, effort)[0] for j in k[:EDGE_MODES]), tail])]

    def _solve(self, lines):
        """The better solution has a higher order, shorter steps and more modes."""
        base, fine = ([Elements(line, order) for line in lines] for order in (self.order, self.order + 3))
        if self.edged and self.count > 1.5 * EDGE_MODES:
            states, better = self._edge_modes(base, self.count, 1), self._edge_modes(fine, self.count * 6 // 5, 1.25)
        else:
            states = [np.array(part) for part in zip(*(self._mode(base, k) for k in range(self.count)), strict=True)]
            parts = zip(base, fine, states, strict=True)
            better = [np.vstack([high.raised(low, part), np.zeros((2, high.size))]) for low, high, part in parts]
            # Of the costly high modes, only every fifth is solved again.
            for k in [*range(min(20, self.count)), *range(20, self.count, 5), self.count, self.count + 1]:
                for part, state in zip(better, self._mode(fine, k, 1.25), strict=True):
                    part[k] = state
        return Solution(self.window, fine, better), Solution(self.window, base, states)

    def solutions(self):
        """The better one, and one to compare it with."""
        return self._solve(self.lines)


class DiscSolution(NamedTuple):
    even: Solution
    odd: Solution

    def __getattr__(self, name):
        return getattr(self.even, name)  # the odd part vanishes when the angle is integrated out

    def joint(self, points, y):
        even, odd = (part.joint(points[:1], y)[:, None] for part in self)
        return (even + odd * np.cos(points[1])[:, :, None]) / (2 * np.pi)


class Disc(Product):
    """A radial line and its angle, from the density (line.start + lopsided cos(angle)) / 2 pi."""

    def __init__(self, line, lopsided, time, cutoff=1e-10):
        super().__init__([line], time, cutoff)
        killing = f"{line.killing} + ({line.diffusivity})/(z*z + 1e-200)"
        self.odd = replace(line, start=lopsided, killing=killing, walls=("absorbing", line.walls[1]))

    def solutions(self):
        return [DiscSolution(*pair) for pair in zip(self._solve(self.lines), self._solve([self.odd]), strict=True)]
