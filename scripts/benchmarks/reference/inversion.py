"""Laws from their transforms. `transform(p)` is E exp(ipY), for complex p too, and is NaN where that diverges."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from .laws import IllPosed
from .series import Series

RARITY = 36  # a window leaves out a chance of exp(-RARITY)
NEGLIGIBLE = 1e-12
MOST_TERMS = 2**15
ROUGH_TERMS = 6000  # for a density with jumps or kinks


def ladder(transform, side):
    """Exponents on one side, and log E exp(exponent Y) at each, for as long as that is moderate and convex."""
    exponents = side * 1.25 ** np.arange(-32.0, 36)
    with np.errstate(all="ignore"):
        values = transform(-1j * np.r_[0, exponents]).real
        logs = np.log(values[1:] / values[0])
        slopes = logs / abs(exponents)
        sound = (
            (abs(logs) < 600) & (logs - slopes[0] * abs(exponents) < 20) & (np.diff(slopes, prepend=-np.inf) > -1e-6)
        )
    if not (count := np.cumprod(sound).sum()):
        raise IllPosed
    return exponents[:count], logs[:count]


def window(transform, margin):
    """By Chernoff's bound."""
    ends = []
    for side in (-1, 1):
        exponents, logs = ladder(transform, side)
        ends.append(side * ((logs + RARITY) / abs(exponents)).min())
    return np.array(ends) + margin * (ends[1] - ends[0]) * np.array([-1, 1])


class Law:
    """Atoms and a density, scaled to a mass of 1.

    With an `offset`, all of Y lies on that plus the whole numbers. Otherwise `atoms` lists (place, mass); if it is
    given, the density may jump, and its series is filtered. The transform may revive up to the wavenumber `reach`.
    """

    def __init__(self, transform, fine, offset=None, atoms=None, reach=0):
        self.transform, self.fine, self.offset, self.atoms, self.reach = transform, fine, offset, atoms, reach
        self.low, self.high = window(transform, 0.08 if fine else 0.05)
        self.width, self.series = self.high - self.low, None
        if offset is None:
            self.places, masses = np.reshape(atoms or [], (-1, 2)).T
            values = self._rough(masses) if atoms is not None else self._smooth()
            self.total = values[0].real + masses.sum()
            p = 2 * np.pi * np.arange(len(values)) / self.width
            self.series = Series(
                (self.low, self.high), values * np.exp(-0.5j * p * (self.low + self.high)) / self.total
            )
        else:
            self.places = offset + np.arange(np.floor(self.low - offset), np.ceil(self.high - offset) + 1)
            p = 2 * np.pi * np.fft.fftfreq(len(self.places))
            masses = np.fft.fft(transform(p + 0j) * np.exp(-1j * p * self.places[0])).real / len(p)
            self.total = masses.sum()
        self.masses = masses / self.total

    def _smooth(self):
        step = 2 * np.pi / self.width
        values = self.transform(step * np.arange(max(48, int(self.reach / step))) + 0j)
        while not abs(values[-len(values) // 4 :]).max() < NEGLIGIBLE * abs(values[0]):
            if len(values) > MOST_TERMS:
                raise IllPosed
            values = np.r_[values, self.transform(step * np.arange(len(values), len(values) * 3 // 2) + 0j)]
        return values

    def _rough(self, masses):
        """The filter converges faster than any low power, away from the density's breaks."""
        count = ROUGH_TERMS if self.fine else ROUGH_TERMS * 3 // 4
        p = 2 * np.pi * np.arange(count) / self.width
        values = self.transform(p + 0j) - np.exp(1j * np.outer(p, self.places)) @ masses
        return values * np.exp(-36 * (np.arange(count) / count) ** 8)

    def pdf(self, y):
        turn = np.exp(-2j * np.pi * (y - self.series.centre) / self.width)
        return (2 * polyval(turn, self.series.values).real - self.series.mass) / self.width * self.inside(y)

    def inside(self, y):
        return (y >= self.low) & (y <= self.high)

    def cdf(self, y):
        return self.masses[self.places <= y].sum() + (self.series.cdf(y) if self.series else 0)

    def mean(self):
        return self.masses @ self.places + (self.series.moment() if self.series else 0)

    def std(self):
        mean, series = self.mean(), self.series
        spread = series.mass * (series.std() ** 2 + (series.mean() - mean) ** 2) if series else 0
        return np.sqrt(self.masses @ (self.places - mean) ** 2 + spread)

    def call(self, strike):
        return self.masses @ np.maximum(self.places - strike, 0) + (self.series.call(strike) if self.series else 0)

    def quantile(self, level):
        """The least y at which the distribution function reaches the level."""
        if not self.series:
            return self.places[np.argmax(np.cumsum(self.masses) >= level)]
        low, high = self.low, self.high
        for _ in range(52):
            middle = (low + high) / 2
            low, high = (middle, high) if self.cdf(middle) < level else (low, middle)
        return high

    def tilted(self, exponent):
        atoms = self.atoms and [(at, mass * np.exp(exponent * at)) for at, mass in self.atoms]
        return Law(lambda p: self.transform(p - 1j * exponent), self.fine, self.offset, atoms, self.reach)

    def tail(self, y, side):
        """The chance beyond y. Half of Chernoff's tilt keeps its digits, and leaves room for an exponential tail."""
        exponents, logs = ladder(self.transform, side)
        exponent = exponents[np.argmin(logs - exponents * y)] / 2
        law = self.tilted(exponent)
        beyond = side * (law.places - y) > 0
        found = law.masses[beyond] @ np.exp(-exponent * (law.places[beyond] - y))
        if series := law.series:
            rates, span = exponent + 1j * series.p, (law.high if side > 0 else law.low) - y
            terms = (
                -side * series.values * np.exp(-1j * series.p * (y - series.centre)) * np.expm1(-rates * span) / rates
            )
            found += (2 * terms.sum() - terms[0]).real / law.width
        return found * law.total / self.total * np.exp(-exponent * y)


def joint_density(transform, law, x, y):
    """With the axes (x, state, y), from transform(p, q) = E exp(ipY + iqX) in each state. `law` is that of Y."""
    low, high = window(lambda q: transform(0 * q, q).sum(axis=-1), 0.02 if law.fine else 0)
    counts, short = np.array([40, 40]), np.array([True, True])
    while short.any():
        if (counts := np.where(short, counts * 3 // 2, counts)).prod() > 10**6:
            raise IllPosed
        p = 2 * np.pi * np.arange(counts[0]) / law.width
        q = 2 * np.pi * np.arange(-counts[1], counts[1] + 1) / (high - low)
        values = transform(*(grid.ravel() + 0j for grid in np.meshgrid(p, q))).reshape(len(q), len(p), -1)
        short = np.array([abs(values[:, -4:]).max(), abs(values[[0, 1, -2, -1]]).max()]) > 100 * NEGLIGIBLE
    across = np.exp(-1j * np.outer(x, q)) * ((x >= low) & (x <= high))[:, None] / (high - low)
    along = np.exp(-1j * np.outer(p, y)) * law.inside(y) * (2 - (p == 0))[:, None] / law.width
    return (np.tensordot(across, values, 1).transpose(0, 2, 1) @ along).real
