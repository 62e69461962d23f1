"""The law of one integrated variable, as the Fourier series that the solver computed.

Moments and the distribution function integrate the series exactly, so the y grid adds no error.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..discretization.window import Window
from ..errors import InputError, as_real


def check_levels(*levels: float) -> None:
    """Raise InputError unless each level lies strictly between 0 and 1."""
    for level in levels:
        if not 0 < level < 1:
            raise InputError(f"a quantile's level must lie between 0 and 1, not {level:g}")


def positive_mass(mass: float) -> float:
    """Return `mass`, by which a statistic is to be divided. Raises InputError unless it is positive."""
    if mass <= 0:
        raise InputError(f"the mass here is {mass:.1e}, so there is no law to describe")
    return mass


class Law:
    """The distribution of one integrated variable, as a Fourier series on its window.

    The density is mass/width + Re sum_k c_k exp(i p_k z) at y = low + z for z in [0, width], and 0 outside. It
    need not have mass 1: `pdf` and `cdf` keep the mass, and the other statistics divide by it and raise
    InputError if it is not positive.

    Parameters
    ----------
    samples : ndarray
        The density at the window's evenly spaced nodes.
    window : Window
        The periodic interval in y, with its wavenumbers.

    Attributes
    ----------
    low, width, mass, peak : float
        The window's lower end and length, the density's integral, and its largest sample.
    """

    def __init__(self, samples: np.ndarray, window: Window) -> None:
        self.low, self.width = window.low, window.width
        self._series = 2 * np.fft.rfft(samples)[1 : window.count // 2 + 1] / len(samples)
        if len(samples) == window.count and window.count % 2 == 0:
            self._series[-1] /= 2
        self._p = window.step * np.arange(1, len(self._series) + 1)
        self.peak = float(samples.max())
        self.mass = float(samples.mean() * self.width)

    @classmethod
    def along(cls, samples: np.ndarray, windows: Sequence[Window], axis: int) -> "Law":
        """Return the law along one `axis` of a density of all the y variables, with the others integrated out."""
        others = tuple(k for k in range(len(windows)) if k != axis)
        return cls(samples.mean(axis=others) * math.prod(windows[k].width for k in others), windows[axis])

    @classmethod
    def mapped(cls, samples: np.ndarray, window: Window, factor: float, offset: float) -> "Law":
        """Return the law of factor * y + offset, where y has the density `samples` on `window`."""
        image = replace(window, p_max=window.p_max / abs(factor), center=factor * window.center + offset)
        return cls((samples if factor > 0 else np.roll(samples[::-1], 1)) / abs(factor), image)

    def pdf(self, y: Any) -> np.ndarray:
        """Return the density at each real `y`."""
        z = as_real(y, "y") - self.low
        inside = np.clip(z, 0, self.width)
        return np.where(z == inside, self.mass / self.width + self._sum(self._series, inside), 0.0)

    def cdf(self, y: Any) -> np.ndarray:
        """Return the mass below each real `y`."""
        z = np.clip(as_real(y, "y") - self.low, 0, self.width)
        integrated = self._series / (1j * self._p)
        waves = self._sum(integrated, z % self.width) - self._sum(integrated, np.zeros(()))
        return self.mass * z / self.width + waves

    def sf(self, y: Any) -> np.ndarray:
        """Return the mass above each real `y`."""
        return self.mass - self.cdf(y)

    def quantile(self, level: float) -> float:
        """Return the y below which lies the share `level` of the mass."""
        from scipy.optimize import brentq

        check_levels(level)
        y, cdf = self._cdf_table
        target = level * self._positive_mass
        # Ringing can cross the level several times; counting finds the middle crossing.
        crossings = np.flatnonzero((cdf[:-1] < target) & (cdf[1:] >= target))
        k = crossings[np.abs(crossings - np.count_nonzero(cdf < target)).argmin()]
        below, above = self.cdf(y[k : k + 2]) - target
        if below * above >= 0:
            return float(y[k] if abs(below) < abs(above) else y[k + 1])
        return float(brentq(lambda at: self.cdf(at) - target, y[k], y[k + 1], xtol=1e-14 * self.width))

    def shortfall(self, level: float) -> float:
        """The mean of the tail beyond a quantile: the lower tail for a level up to 1/2, else the upper."""
        z = self.quantile(level) - self.low
        once, twice = self._series / (1j * self._p), -self._series / self._p**2
        area = self.mass * z**2 / (2 * self.width) + self._sum(twice, np.array(z)) - twice.real.sum()
        lower = float(self.low + z - (area - z * once.real.sum()) / (level * self.mass))
        return lower if level <= 0.5 else (self.mean - level * lower) / (1 - level)

    @property
    def mean(self) -> float:
        """The mean of the normalised density."""
        return self.low + self.width / 2 + self._offset

    @property
    def variance(self) -> float:
        """The variance of the normalised density. Ringing can make it negative."""
        second = self.width**2 / 12 + 2 * self.width * (self._series.real / self._p**2).sum() / self._positive_mass
        return float(second - self._offset**2)

    @property
    def std(self) -> float:
        """The standard deviation of the normalised density, or 0 if ringing makes the variance negative."""
        return math.sqrt(max(self.variance, 0))

    def transform(self, p: float) -> complex:
        """The integral of density * exp(ipy) over the window, for p off the lattice."""
        terms = self._series / (p + self._p) + self._series.conj() / (p - self._p)
        total = self.mass / self.width / p + terms.sum() / 2
        return complex(np.exp(1j * p * self.low) * np.expm1(1j * p * self.width) * total / 1j)

    @property
    def _offset(self) -> float:
        """The mean, from the middle of the window."""
        return float(self.width * (self._series.imag / self._p).sum() / self._positive_mass)

    @property
    def _positive_mass(self) -> float:
        return positive_mass(self.mass)

    @cached_property
    def _cdf_table(self) -> tuple[np.ndarray, np.ndarray]:
        count = 4 * len(self._p) + 4
        waves = np.fft.irfft(np.append(0, self._series / (1j * self._p)), count) * count / 2
        fractions = np.linspace(0, 1, count + 1)
        return self.low + self.width * fractions, self.mass * fractions + np.append(waves - waves[0], 0)

    def _sum(self, series: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.reshape([(np.exp(1j * self._p * at) @ series).real for at in np.ravel(z)], np.shape(z))
