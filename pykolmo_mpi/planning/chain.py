"""The fitted scheme on a coarse grid, in steps of backward Euler: a cheap Markov chain that cannot go wrong by much.

Unlike simulated paths, it sees rare crossings, follows the killing, and takes any stiffness.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..discretization.axis import Axis
from ..discretization.grid import Grid
from ..discretization.operator import Operator
from ..discretization.sampler import Sampler
from ..discretization.start import Start
from ..model.features import bump_times, cycles
from ..model.problem import Problem
from ..system.matrices import scaled
from .chain_events import CHANCE_IN_STEP, ChainEvents, Occurrence, added
from .chain_noise import ChainNoise, NoiseInStep

CELLS = {1: 512, 2: 48, 3: 14}  # by the number of x variables; with more, even this costs as much as the solve
_INTERVALS, _PER_CYCLE, _MOST_INTERVALS = 16, 8, 1024  # over each of which L is frozen
FEWEST_STEPS, _MOST_STEPS = 128, 2048  # with the fewest, backward Euler widens the tails by a few percent
_MOST_DATES = 8
_OVERFLOWING = 1e250
_DEEPEST = 600  # the logarithm of the most by which one node's growth in a step falls short of another's
_KILLED_IN_STEP = 0.25  # the typical share. A node that would lose ten times that is treated implicitly


class Interval(NamedTuple):
    """Equal steps, over which L and the killing stay as they are at its middle."""

    times: np.ndarray  # the middle of each step
    size: float
    survival: np.ndarray  # by node, over one step; a factor that all nodes share is left out
    factors: Any  # of I - size L, which acts on masses
    is_output: bool
    shared_loss: float  # minus the logarithm of that factor
    events: list[list[Occurrence]]  # after each step
    matrix: sparse.csc_matrix  # the one that is factored
    noise: NoiseInStep | None


class Chain:
    """The problem on fitted `axes`, to the output `times`. Its states are masses by node, and none is ever negative
    but by the mixed derivative. It has no sizes of events whose chance is below exp(-rarest).
    """

    def __init__(
        self, problem: Problem, axes: Sequence[Axis], times: Sequence[float], rarest: float = math.inf
    ) -> None:
        self.problem, self.grid, self._outputs = problem, Grid(axes), times
        self._operator = Operator(problem, self.grid, killing=False)
        self._killing = Sampler(problem, self.grid, [problem.form.killing])
        self._noise = ChainNoise(problem, self.grid) if problem.noises else None
        self.start = np.maximum(Start(problem, self.grid).density, 0) * self.grid.weights
        count = int(np.clip(_PER_CYCLE * cycles(problem), _INTERVALS, _MOST_INTERVALS))
        stops = np.union1d(np.linspace(problem.t0, problem.T, count + 1)[1:-1], bump_times(problem))
        self._events = ChainEvents(problem, self.grid, tuple(times), rarest)
        if 0 < len(dates := self._events.dates) <= _MOST_DATES:  # more are lumped at the ends of the steps
            stops = np.union1d(
                stops[np.abs(stops[:, None] - dates).min(axis=1) > 1e-9 * (problem.T - problem.t0)], dates
            )
        apart = np.abs(stops[:, None] - times).min(axis=1) > 1e-12 * (problem.T - problem.t0)
        self._stops = np.union1d([problem.t0, *times], stops[apart])

    def pinned_outputs(self) -> list[bool]:
        """For each output time, whether an event has just put a variable at one place."""
        pinned = self.problem.pinned(self._outputs)
        return [time in pinned for time in self._outputs]

    def intervals(self, removed: np.ndarray | bool = False, fewest: int = FEWEST_STEPS) -> list[Interval]:
        """The whole run, in the `fewest` steps or more. The nodes that are `removed` kill whatever reaches them."""
        weights, live, length = self.grid.weights, self.grid.live, self.problem.T - self.problem.t0
        last: tuple[Any, ...] = (None,)
        found, middles = [], (self._stops[1:] + self._stops[:-1]) / 2
        operators, exponents = list(self._operator.matrices(middles)), np.array(self.problem.event_weight.exponents)
        noises = self._noise.at(middles, operators) if self._noise else []
        for (begin, end), operator, noise in zip_longest(pairwise(self._stops), operators, noises):
            killing, tilting = self._loss((begin + end) / 2), noise if exponents.any() else None
            least = killing[live].min()
            killing = (killing - least) * live
            typical = np.average(killing, weights=weights * live)
            jumps = self._events.pace((begin + end) / 2) * length / CHANCE_IN_STEP
            in_all = np.clip(max(typical * length / _KILLED_IN_STEP, jumps), fewest, _MOST_STEPS)
            steps = math.ceil(in_all * (end - begin) / length - 1e-9)
            size = (end - begin) / max(steps, 1)
            explicit = np.minimum(killing * size, 10 * _KILLED_IN_STEP)
            diagonal = 1 + killing * size - explicit + 1e100 * removed
            same = last[0] is operator and last[1] is tilting and math.isclose(last[2], size)
            if not (same and np.allclose(last[3], diagonal)):
                matrix = (sparse.diags(diagonal) - size * scaled(operator, weights, 1 / weights)).tocsc()
                last, factors = (operator, tilting, size, diagonal), _factored(matrix)
                if tilting:
                    growth = size * tilting.growth(exponents[None], factors.solve, live)[:, 0]
                    matrix, factors, shift = _shifted_below_pole(matrix - size * tilting.weighted(exponents[None]))
                    growth = np.where(live, growth + shift, -np.inf)
            if tilting:
                explicit, least = explicit + np.minimum(growth.max() - growth, _DEEPEST), least - growth.max() / size
                noise = tilting.tilted(exponents)
            times = np.arange(begin + size / 2, end, size)
            survival, events = np.exp(-explicit) * live, self._events.in_steps(begin, end, len(times))
            is_output = end in self._outputs
            found.append(Interval(times, size, survival, factors, is_output, least * size, events, matrix, noise))
        return found

    def _loss(self, t: float) -> np.ndarray:
        grid, form = self.grid, self.problem.form
        point = grid.point(t)
        beside_killing = form.loss_rate(point, grid.difference_steps) - form.killing(point)  # of the operator form
        return self._killing(np.array([t]))[0, 0] + grid.field(beside_killing)

    def forward(
        self, intervals: list[Interval], unmoved: dict[float, np.ndarray] | None = None
    ) -> Iterator[tuple[np.ndarray, float]]:
        """After each interval: the masses scaled to a sum of 1, and the logarithm of the scale.

        `unmoved` collects the masses just before each date that moves them, by the middle of its step.
        """

        def advance(step: Interval, n: int, masses: np.ndarray) -> np.ndarray:
            masses = step.factors.solve(masses * step.survival)
            if unmoved is not None and any(event.moves_all for event in step.events[n]):
                unmoved[step.times[n]] = masses
            return reduce(lambda before, event: event.forward(before), step.events[n], masses)

        return _march(self.start, intervals, advance)

    def log_masses(self, intervals: list[Interval]) -> np.ndarray:
        """The logarithm of the mass at each output time."""
        losses = np.cumsum([step.shared_loss * len(step.times) for step in intervals])
        return ([scale for _, scale in self.forward(intervals)] - losses)[[step.is_output for step in intervals]]

    def backward(self, intervals: list[Interval], final: np.ndarray | float = 1.0) -> list[np.ndarray]:
        """Before each interval: the weight that a path from each node will have at T, up to a factor.

        At T it is multiplied by the `final` weight of the node at which it ends.
        """

        def retreat(step: Interval, n: int, values: np.ndarray) -> np.ndarray:
            values = reduce(lambda h, event: event.backward(h), step.events[-1 - n][::-1], values)
            return step.factors.solve(values, "T") * step.survival

        return [values for values, _ in _march(final * self.grid.live, intervals[::-1], retreat)][::-1]

    def moments(self, intervals: list[Interval], highest: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """At each output: a centre for Y less its start, and the masses times the powers of Y's distance from it.

        Those have the axes (power, node, y variable), with powers from 0 to the `highest`.
        """
        rates = Sampler(self.problem, self.grid, [y.rate for y in self.problem.y])
        live, count = self.grid.live, len(self.problem.y)
        mean, sums = np.zeros(count), np.zeros((highest + 1, self.grid.size, count))
        sums[0] = self.start[:, None]
        for step in intervals:
            solve, spreading = step.factors.solve, step.noise and step.noise.spreading(highest)
            for rate, events in zip(rates(step.times), step.events, strict=True):
                sums *= step.survival[:, None] / (step.survival @ sums[0, :, 0] + 1e-300)
                sums[0] = solve(sums[0])
                # Backward Euler blurs Y by the square of a step's movement. That which all nodes share is taken out
                # by centring; and that which lasts through the step, as in a well, is subtracted.
                shares = sums[0, :, 0] * live / (sums[0, :, 0] @ live + 1e-300)
                moved = step.size * (rate.T - rate @ shares)
                lasting = np.minimum(np.abs(solve(moved * sums[0])) / (np.abs(sums[0]) + 1e-300), np.abs(moved))
                hopped = step.size * (spreading.speeds @ shares) if spreading else 0
                moved, mean = moved - hopped, mean + step.size * (rate @ shares) + hopped
                for power in range(1, highest + 1):
                    blur = lasting**2 * sums[0] if power == 2 else 0
                    noise = step.size * spreading.into(power, sums) if spreading else 0
                    sums[power] = solve(sums[power] + power * moved * sums[power - 1] + noise - blur)
                if events:
                    sums = reduce(lambda own, event: event.moments(own), events, sums)
                    offset = live @ sums[1] / (live @ sums[0] + 1e-300)
                    sums, mean = added(sums, [(-offset) ** power for power in range(highest + 1)]), mean + offset
            if step.is_output:
                yield mean, sums * live[:, None] / (sums[0, :, 0] @ live + 1e-300)


def below_pole(matrix: sparse.csc_matrix) -> tuple[Any, np.ndarray]:
    """The factors of a step under a tilt, or None if they overflow; and from which nodes the masses stay positive."""
    try:
        factors = _factored(matrix)
    except RuntimeError:
        return None, np.zeros(matrix.shape[0], dtype=bool)
    futures = factors.solve(np.ones(matrix.shape[0]), "T")
    return factors, (futures > 0) & (futures < _OVERFLOWING)


def _shifted_below_pole(matrix: sparse.csc_matrix) -> tuple[sparse.csc_matrix, Any, float]:
    """The matrix of a step plus the least shift that keeps its masses positive; its factors; and that shift."""
    for shift in (0, *2.0 ** np.arange(-1, 100)):
        factors, sound = below_pole(shifted := matrix + shift * sparse.eye(matrix.shape[0], format="csc"))
        if sound.all():
            break
    return shifted, factors, shift


def _factored(matrix: sparse.csc_matrix) -> Any:
    """With no pivoting, under which a chain's masses stay positive."""
    from scipy.sparse.linalg import splu

    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0)


def _march(
    values: np.ndarray, intervals: list[Interval], advance: Callable[[Interval, int, np.ndarray], np.ndarray]
) -> Iterator[tuple[np.ndarray, float]]:
    scale = 0.0
    for step in intervals:
        for n in range(len(step.times)):
            values = advance(step, n, values) * (step.survival > 0)
            total = np.abs(values).sum() + 1e-300
            values, scale = values / total, scale + math.log(total)
        yield values, scale
