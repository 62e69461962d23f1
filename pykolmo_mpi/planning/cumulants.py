"""The cumulant generating function of one Y, K(a) = log E exp(a (Y - mean)), from the pilot's Markov chain.

It shows how rare each value of Y is, by Chernoff's bound: P(Y beyond y) <= exp(K(a) - a (y - mean)) for every a.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..discretization.axis import Axis
from ..discretization.sampler import Sampler
from ..model.problem import Problem
from .chain import Chain, Interval, below_pole
from .chain_noise import LARGEST_EXPONENT
from .chain_pilot import as_chain

# Over Y's deviation. A tail near a hard limit of Y needs the large ones, and a heavy tail needs smaller ones still.
_LADDER = np.array([1, 2, 4, 8, 16, 64, 256, 1024, 4096, 16384])
_BLURRED = 3  # times the variance; a heavy tail can explain less
_LEAST_DEVIATION = 1e-6  # as a share of how far Y moves, so that a Y which is not random still has a scale


class Cumulants:
    """For y variable `k`, in a chain on these `axes` that takes so many `steps` or more.

    As the axes cut off the rarest paths, `rarest` cuts off the sizes of events. A heavy tail would swamp every bound.

    Attributes:
        mean, deviation: Those of Y.
        limits: The least and the greatest value that Y can take in this chain.
        tilts: The values of a that are known so far, beginning with 0.
        log_masses: For each, the logarithm of E[exp(a (Y - mean)); X ends at a node], as (tilt, node).
    """

    def __init__(self, problem: Problem, axes: Sequence[Axis], k: int, steps: int, rarest: float) -> None:
        self._k, self.rarest = k, rarest
        self.chain, self.steps, y = Chain(problem, as_chain(problem, axes), [problem.T], rarest), steps, problem.y[k]
        self.intervals, rates = self.chain.intervals(fewest=steps), Sampler(problem, self.chain.grid, [y.rate])
        self._moves = [step.size * rates(step.times)[:, 0] for step in self.intervals]
        ((centre, (_, first, second)),) = self.chain.moments(self.intervals, 2)
        self._travel, moves = centre[k] + first[:, k].sum(), np.vstack(self._moves)[:, self.chain.grid.live]
        variance = max(second[:, k].sum() - first[:, k].sum() ** 2, (_LEAST_DEVIATION * self._travel) ** 2, 1e-200)
        self._starts, self._shares = _start_law(problem, y.name, y.start)
        self.mean = float(self._travel + self._starts @ self._shares)
        self.limits = self._starts[[0, -1]] + [moves.min(axis=1).sum(), moves.max(axis=1).sum()]
        counts = Counter(event for step in self.intervals for events in step.events for event in events)
        self.limits = sum((count * event.extremes(k) for event, count in counts.items()), self.limits)
        self.limits = self.limits + self._reach_of_noise() if y.noise else self.limits
        self._starts = self._starts - self._starts @ self._shares
        self.deviation = math.sqrt(variance + self._starts**2 @ self._shares)
        gentlest = min(self.deviation / (np.ptp(self.limits) + self.deviation), 0.25)
        ladder = np.append(0.5 ** np.arange(1, 1 - math.log2(gentlest)), _LADDER) / self.deviation
        self.tilts = np.concatenate([[0], ladder, -ladder])
        marched = self._march(self.tilts)
        # Where x mixes within a step, the chain holds each rate for too long, and so spreads Y too widely.
        totals, least = np.logaddexp.reduce(np.nan_to_num(marched, neginf=-np.inf), axis=1), ladder.min()
        seen = (totals[np.abs(self.tilts) == least].sum() - 2 * totals[0]) / least**2
        self._zero, self._blur = totals[0], seen / variance if seen > _BLURRED * variance else 1
        # But the part of a wall's push that varies within a step is lost, and is made up for as a normal variable.
        self._missing = variance - seen if y.noise and seen < variance else 0.0
        tilts, self.tilts, self.log_masses = self.tilts, np.zeros(0), np.zeros((0, marched.shape[1]))
        self._keep(tilts, marched)

    def add(self, tilts: np.ndarray) -> None:
        """Makes further values of a known, if the steps can follow them."""
        if len(tilts := np.setdiff1d(tilts, self.tilts)):
            self._keep(tilts, self._march(tilts))

    def _keep(self, tilts: np.ndarray, marched: np.ndarray) -> None:
        followed = ~np.isnan(marched).any(axis=1)
        tilts, marched = tilts[followed], marched[followed]
        totals = np.logaddexp.reduce(marched, axis=1)
        from_start = np.logaddexp.reduce(np.log(self._shares) + np.outer(tilts, self._starts), axis=1)
        whole = from_start + (totals - self._zero) / self._blur + self._missing * tilts**2 / 2
        self.tilts = np.append(self.tilts, tilts)
        self.log_masses = np.vstack([self.log_masses, marched + (whole - totals)[:, None]])

    def _reach_of_noise(self) -> np.ndarray:
        """How far down and up it takes a path that stays where it is greatest, and is no rarer than `rarest`."""
        speeds, variance = np.zeros(2), 0.0
        for step in self.intervals:
            assert step.noise
            live, length = self.chain.grid.live, step.size * len(step.times)
            own = step.factors.solve(step.noise.speeds[self._k] * live, "T")  # over a step, for a wall's is a spike
            speeds += length * np.array([own[live].min(), own[live].max()])
            variance += length * step.noise.variances[self._k, live].max()
        return speeds + np.array([-2, 2]) * math.sqrt(2 * self.rarest * variance)

    def _march(self, tilts: np.ndarray) -> np.ndarray:
        """Each step multiplies by the tilt's weight, in logarithms, for it may span any number of decades.

        The row of a tilt is NaN if the steps are too long for it.
        """
        masses, scales = np.outer(self.chain.start, np.ones(len(tilts))), -tilts * self._travel
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            for step, moves, (solve, growth) in zip(self.intervals, self._moves, self._tilted(tilts), strict=True):
                for move, events in zip(moves, step.events, strict=True):
                    logs = np.log(np.maximum(masses, 0) * step.survival[:, None]) + np.outer(move, tilts) + growth
                    largest = logs.max(axis=0)
                    masses, scales = solve(np.exp(logs - largest)), scales + largest
                    for event in events:
                        masses, scale = event.tilted(masses, self._k, tilts)
                        scales = scales + scale
            return (np.log(np.maximum(masses, 0) * self.chain.grid.live[:, None]) + scales).T

    def _tilted(self, tilts: np.ndarray) -> Iterator[tuple[Any, np.ndarray | float]]:
        """For each interval: the solve of a step, and the logarithm of the noise's other weight, on (node, tilt)."""
        exponents, last = np.outer(tilts, np.eye(len(self.chain.problem.y))[self._k]), None
        followed = np.ones(len(tilts), dtype=bool)
        for step in self.intervals:
            if not (step.noise and self.chain.problem.y[self._k].noise):
                yield step.factors.solve, 0.0
                continue
            if not (last and last.noise is step.noise and last.matrix is step.matrix):
                last, solve = step, _with_hops(step, exponents, followed)
                growth = step.size * step.noise.growth(exponents, step.factors.solve, self.chain.grid.live)
            yield solve, growth


def _with_hops(step: Interval, exponents: np.ndarray, followed: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A step in which each tilt weights the hops, and so has a matrix of its own.

    A tilt is no longer `followed` once its growth passes the pole of backward Euler, and its masses are then NaN.
    """
    assert step.noise
    if not step.noise.gains.size:
        return step.factors.solve
    followed &= np.abs(exponents) @ np.abs(step.noise.gains).max(axis=1) < LARGEST_EXPONENT
    while len(own := np.flatnonzero(followed)):
        blocks = sparse.kron(sparse.eye(len(own)), step.matrix, "csc") - step.size * step.noise.weighted(exponents[own])
        factors, sound = below_pole(blocks)
        if factors:
            followed[own] = sound.reshape(len(own), -1).all(axis=1)
            break
        followed[own[np.abs(exponents[own]).sum(axis=1).argmax()]] = False
    else:
        return lambda masses: np.nan * masses

    def solve(masses: np.ndarray) -> np.ndarray:
        moved = np.full(masses.shape, np.nan)
        moved[:, own] = factors.solve(np.nan_to_num(masses[:, own].T).ravel()).reshape(len(own), -1).T
        return np.where(followed, moved, np.nan)

    return solve


def _start_law(problem: Problem, name: str, start: float) -> tuple[np.ndarray, np.ndarray]:
    """Values and their chances. A spread start is taken to be independent of X."""
    if not problem.initial or name not in problem.initial.variables:
        return np.array([start]), np.ones(1)
    edges, masses = problem.support.edges, problem.support.masses
    masses = masses.sum(axis=tuple(j for j, other in enumerate(edges) if other != name))
    return (edges[name][1:] + edges[name][:-1]) / 2, masses / masses.sum() + 1e-300
