"""The transform of Ornstein-Uhlenbeck variables with affine events. Time runs from 0 to 1."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .line import evaluate


def gauss(count):
    """Points and weights on (0, 1)."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


class Size(NamedTuple):
    density: str | None  # in z; None for the fixed size 1
    transform: Callable


class Jump(NamedTuple):
    """A size times `move` goes to the first x, and times `add` to y."""

    size: Size
    move: float
    add: float
    intensity: str = ""  # in t


class Dated(NamedTuple):
    """y gains weight(t) * (adds . x), while the first x becomes factor * x + shift; there may be a jump too."""

    dates: list
    adds: list
    weight: str = "1"
    factor: float = 1
    shift: float = 0
    jump: Jump | None = None


@dataclass
class Affine:
    """dx = (push - pull x) dt + volatility dW, and dy = weight(t) * ((rates . x) dt + noise dB + along . dx).

    `ties` are the correlations of B with each W.
    """

    start: np.ndarray
    pull: np.ndarray
    push: np.ndarray
    volatility: np.ndarray
    rates: np.ndarray
    weight: str = "1"
    correlation: float = 0
    dated: list = field(default_factory=list)
    jumps: list = field(default_factory=list)
    noise: float = 0
    ties: np.ndarray | float = 0
    along: np.ndarray | float = 0

    def transform(self, fine):
        mean, covariance, poisson, single = self._sweep(fine)

        def transform(p, q=0):
            both = np.stack([p, q + 0 * p], axis=-1)
            exponent = 1j * both @ mean - (both @ covariance * both).sum(axis=-1) / 2
            for size, loads, chances in poisson:
                exponent += (size.transform(both @ loads.T) - 1) @ chances
            factors = [size.transform(both @ load) for size, load in single]
            return (np.exp(exponent) * np.prod(factors, axis=0))[:, None]

        return transform

    def _sweep(self, fine):
        """Goes back in time with `load`: what a unit of each x contributes to the final y and first x."""
        calendar = {}
        for event in self.dated:
            for date in event.dates:
                calendar.setdefault(date, []).append(event)
        edges = np.union1d(np.linspace(0, 1, 9 if fine else 8), list(calendar))
        points, weights = gauss(10 if len(edges) < 40 else 6 if len(edges) < 200 else 4)
        load, own = np.outer([0.0, 1], np.arange(len(self.start)) == 0), np.array([1.0, 0])
        single, mean, times, spans, loads = [], np.zeros(2), [], [], []
        direct = np.outer(own, self.along * np.ones(len(self.start)))  # what a step of each x adds at once
        for early, late in zip(edges[-2::-1], edges[:0:-1], strict=True):
            for event in calendar.get(late, [])[::-1]:
                step = load[:, 0] + evaluate(self.weight, t=late) * direct[:, 0]
                if event.jump:
                    single.append((event.jump.size, event.jump.move * step + event.jump.add * own))
                mean += event.shift * step
                load[:, 0] += (event.factor - 1) * step
                load[0] += evaluate(event.weight, t=late) * np.array(event.adds)
            t = early + (late - early) * np.r_[0, points]
            ahead = np.outer(late - t, points)
            gained = (evaluate(self.weight, t=t[:, None] + ahead) * weights)[..., None] * np.exp(
                -ahead[..., None] * self.pull
            )
            found = load * np.exp(-np.outer(late - t, self.pull))[:, None]
            found[:, 0] += gained.sum(axis=1) * np.outer(late - t, self.rates - self.along * self.pull)
            load = found[0]
            times.append(t[1:]), spans.append((late - early) * weights), loads.append(found[1:])
        times, spans, loads = map(np.concatenate, (times, spans, loads))
        weight = evaluate(self.weight, 0 * times, t=times)
        loads = loads + weight[:, None, None] * direct
        noise = np.outer(self.volatility, self.volatility) * np.where(np.eye(len(self.start)), 1, self.correlation)
        poisson = [
            (jump.size, jump.move * loads[..., 0] + jump.add * own, spans * evaluate(jump.intensity, t=times))
            for jump in self.jumps
        ]
        covariance = np.einsum("n,nai,ij,nbj->ab", spans, loads, noise, loads)
        tied = np.outer(own, self.noise * (spans * weight) @ (loads @ (self.ties * self.volatility)))
        covariance += tied + tied.T + self.noise**2 * (spans @ weight**2) * np.outer(own, own)
        return mean + load @ self.start + spans @ (loads @ self.push), covariance, poisson, single
