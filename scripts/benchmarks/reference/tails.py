"""A far tail of Y for independent lines, by the trapezium rule on a line near the saddle point."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from .elements import Elements
from .laws import IllPosed

MOST_TERMS = 250
GENTLER = 0.8  # than the saddle, so that an exponential tail still decays under the tilt


def far_tail(law, side, rarity):
    """A value of y with a chance of about exp(-rarity) beyond it on that side, and two estimates of that chance."""
    elements = [[Elements(_extended(line, more), order) for line in law.lines] for more, order in ((2, 14), (1, 11))]

    def transform(lines, p, y, turn=0):
        """E exp(ip(Y - y))."""
        centres, steps = law.centres + (y - law.centres.sum()) * law.widths / law.widths.sum(), round(12 + turn / 8)
        parts = zip(lines, centres, strict=True)
        return np.prod([line.advance(law.time, p, centre, steps) @ line.functional() for line, centre in parts])

    def tilted(exponent):
        """The mean under a tilt, and Chernoff's exponent there."""
        y, small = law.centres.sum(), 1e-4 / law.widths.sum()
        for _ in range(2):
            value = transform(elements[1], small - 1j * exponent, y)
            y, last = y + np.angle(value) / small, y
        return y, exponent * (y - last) - np.log(abs(value) / mass)

    with np.errstate(all="ignore"):
        mass = transform(elements[1], 0, law.centres.sum()).real
        ladder = side * 1.5 ** np.arange(30) / law.widths.sum()
        wanted = max(rarity - 2.5, 1)  # the bound exceeds the chance by about that
        first = next((n for n, exponent in enumerate(ladder) if not tilted(exponent)[1] < wanted), 0)
        if not first or not np.isfinite(tilted(ladder[first])[1]):
            raise IllPosed
        saddle = brentq(lambda a: tilted(a)[1] - wanted, ladder[first - 1], ladder[first], rtol=1e-2)
        y, exponent, chances = tilted(saddle)[0], GENTLER * saddle, []
        for lines, period in zip(elements, np.array([160, 130]) / abs(exponent), strict=True):
            terms = []
            while len(terms) < 8 or max(map(abs, terms[-4:])) > 1e-10 * abs(terms[0]):
                p = 2 * np.pi * len(terms) / period
                turn = p * min(law.widths.max(), period) / 2
                terms.append(side * transform(lines, p - 1j * exponent, y, turn) / (exponent + 1j * p))
                if len(terms) > MOST_TERMS or not np.isfinite(terms[-1]):
                    raise IllPosed
            chances.append((2 * np.sum(terms).real - terms[0].real) / period)
    if not abs(chances[0] - chances[1]) < 1e-3 * chances[0]:
        raise IllPosed
    return y, chances


def _extended(line, more):
    """With `more` elements at each end that only cuts the line."""
    edges = np.array(line.edges) ** (1 / line.power) if line.power else np.log(line.edges)
    below, above = (np.arange(1, 1 + more * (wall == "open")) for wall in line.walls)
    added = edges[0] - (edges[1] - edges[0]) * below[::-1], edges[-1] + (edges[-1] - edges[-2]) * above
    low, high = ((ends**line.power if line.power else np.exp(ends)).tolist() for ends in added)
    return replace(line, edges=(*low, *line.edges, *high))
