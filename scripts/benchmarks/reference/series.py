"""A measure on a window of y, given by its Fourier coefficients about the window's centre."""

import numpy as np
from scipy.optimize import brentq


class Series:
    def __init__(self, window, values):
        self.low, self.high = window
        self.values, self.width, self.centre = np.asarray(values), self.high - self.low, (self.low + self.high) / 2
        self.p = 2 * np.pi * np.arange(len(values)) / self.width
        self.mass = self.values[0].real

    def waves(self, y):
        """The matrix that takes coefficients to the density at each y."""
        inside = (y >= self.low) & (y <= self.high)
        return np.exp(-1j * np.outer(self.p, y - self.centre)) * inside * (2 - (self.p == 0))[:, None] / self.width

    def pdf(self, y):
        return (self.values @ self.waves(y)).real

    def _integral(self, y, times):
        """The density, integrated so many times from the window's lower end to y."""
        factor, reach = -1j * self.p[1:], np.clip(y, self.low, self.high) - self.low
        terms, flat = np.expm1(factor * reach) / factor, reach
        for count in range(2, times + 1):
            terms, flat = (terms - flat) / factor, flat * reach / count
        return (self.mass * flat + 2 * (self.values[1:] * np.exp(-factor * self.width / 2) @ terms).real) / self.width

    def cdf(self, y):
        return self._integral(y, 1)

    def moment(self):
        return self.high * self.mass - self._integral(self.high, 2)

    def mean(self):
        return self.moment() / self.mass

    def std(self):
        signs = (-1) ** np.arange(1, len(self.p))
        square = self.width**2 / 12 + 4 * (signs * self.values[1:].real / self.p[1:] ** 2).sum() / self.mass
        return np.sqrt(square - (self.mean() - self.centre) ** 2)

    def quantile(self, level):
        return brentq(lambda y: self.cdf(y) - level * self.mass, self.low, self.high, xtol=1e-15)

    def call(self, strike):
        return self._integral(strike, 2) + self.moment() - strike * self.mass
