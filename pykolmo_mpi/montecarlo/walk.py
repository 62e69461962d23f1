"""Weighted paths of (X, Y): Euler's steps for X, and the trapezoidal rule for Y and the killing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..model.coefficient import Point
from ..model.forms import Matrix, OperatorForm
from ..model.paths import clear_of_walls, correlated, draw_starts
from ..model.problem import Problem
from ..model.support import Support
from . import walls
from .schedule import STRIDES, StepSchedule, reading_times
from .singular_walls import singular_walls, step_beside

_RUNAWAY = 1e60


class Sample(NamedTuple):
    """A batch of paths at one output time."""

    values: np.ndarray  # (variable, stride, path)
    weights: np.ndarray  # (stride, path)


def walk(
    problem: Problem, schedule: StepSchedule, proposal: Support | None, count: int, random: np.random.Generator
) -> list[Sample]:
    """Simulate `count` paths, and return a sample for each output time.

    Each path is walked once for each stride, with the same start and the same Brownian motion. A start density is
    sampled by importance: points are drawn from `proposal`, and weighted by the density over the proposal's, so
    that the proposal's cells leave no error. Raises SolverError if the paths or their weights overflow.
    """
    values, weights = draw_starts(problem, proposal, count, random), np.ones(count)
    if problem.initial and proposal:
        point = {variable.name: row for variable, row in zip(problem.variables, values, strict=True)}
        weights = problem.initial({**point, "t": problem.t0}) / proposal.density(point)
    shape = (len(problem.x), count)
    luck = random.random(shape) if walls.any_stopping(problem.x) else np.zeros(shape)
    walkers = [_Walker(problem, schedule.nodes[::stride], values, weights, luck) for stride in STRIDES]
    pending = np.zeros((len(STRIDES), len(problem.x), count))
    samples = []
    with np.errstate(over="ignore", invalid="ignore"):  # a walker reports what has overflowed
        for step, dt in enumerate(np.diff(schedule.nodes), start=1):
            pending += np.sqrt(dt) * random.standard_normal(pending.shape[1:])
            for walker, stride, increments in zip(walkers, STRIDES, pending, strict=True):
                if step % stride == 0:
                    walker.step(increments)
                    increments[:] = 0
            if step in schedule.stops:
                states = [np.vstack([walker.x, walker.y]) for walker in walkers]
                samples.append(Sample(np.stack(states, axis=1), np.array([walker.weights for walker in walkers])))
    return samples


class _Walker:
    def __init__(
        self, problem: Problem, nodes: np.ndarray, values: np.ndarray, weights: np.ndarray, luck: np.ndarray
    ) -> None:
        self.x, self.y, self.weights = values[: len(problem.x)], values[len(problem.x) :].copy(), weights
        self._problem, self._lengths, self._times = problem, np.diff(nodes), reading_times(nodes)
        self._steady = not any("t" in coefficient.variables for coefficient in problem.form.coefficients)
        self._taken, self._stops = 0, walls.Stops(problem.x, luck)
        self._read()
        self._singular = singular_walls(problem, self._inside())

    def step(self, increments: np.ndarray) -> None:
        problem, dt, before = self._problem, self._lengths[self._taken], self.x
        drift, a, rates, loss = self._drift, self._a, self._rates, self._loss
        self._taken += 1
        if not self._steady:
            # Both ends of the step, so that a jump in time cannot hide from the comparison of strides.
            later_a, later_drift, _ = self._coefficients()
            drift, a = _average(drift, later_drift), [_average(*rows) for rows in zip(a, later_a, strict=True)]
        drift, a = self._stops.silence(drift, a)
        shocks = correlated([[2 * entry for entry in row] for row in a], increments)
        after = before + shocks
        for values, velocity in zip(after, drift, strict=True):
            values += velocity * dt
        for wall in self._singular:
            i = wall.axis
            step_beside(problem, wall, self._inside(), drift[i], a[i][i], shocks[i], dt, after[i])
        if not np.abs(after).max() < _RUNAWAY:
            raise self._runaway("paths", "the drift is too stiff for the steps, or the process explodes")
        walls.confine(problem.x, after, a)
        self._stops.catch(before, after, a, dt)
        survival = walls.survival(problem.x, before, after, a, dt)
        # An absorbed path weighs nothing, but must stay where the coefficients are defined.
        self.x = after if survival.all() else np.where(survival > 0, after, before)
        self._read()
        for values, first, last in zip(self.y, rates, self._rates, strict=True):
            values += (first + last) * (dt / 2)
        self.weights = self.weights * survival * np.exp((loss + self._loss) * (-dt / 2))
        if not self.weights.max() < _RUNAWAY:
            raise self._runaway("weights", "mass is created too fast to simulate")

    def _read(self) -> None:
        point = self._problem.point(self.x, self._times[self._taken])
        self._a, self._drift, self._loss = self._coefficients()
        self._rates = [integral.rate(point) for integral in self._problem.y]

    def _inside(self) -> Point:
        return self._problem.point(walls.off_walls(self._problem.x, self.x), self._times[self._taken])

    def _coefficients(self) -> tuple[Matrix, list[np.ndarray], np.ndarray]:
        form, point = self._problem.form, self._inside()
        a = form.diffusion(point)
        point, spans = self._stencil(point, a) if isinstance(form, OperatorForm) else (point, [])
        return a, form.drift(point, spans), form.loss_rate(point, spans)

    def _stencil(self, point: Point, a: Matrix) -> tuple[Point, list[np.ndarray]]:
        """Where to difference coefficients, and over what lengths.

        Lengths like a step's own let the paths feel a kink, and make the error part of the measured bias.
        """
        dt, middles, spans = self._lengths[max(self._taken - 1, 0)], {}, []
        for i, (x, variable) in enumerate(zip(self.x, self._problem.x, strict=True)):
            low, high = variable.range
            reach = np.sqrt(a[i][i] * dt) / 2
            least = min(1e-3 * reach.mean() or 1e-6 * (np.abs(x).max() or 1), 1e-4 * (high - low))
            middle = middles[variable.name] = clear_of_walls(x, variable, least)
            spans.append(np.clip(reach, least, np.minimum(middle - low, high - middle) / 2.5))
        return {**point, **middles}, spans

    def _runaway(self, what: str, cause: str) -> SolverError:
        time = self._times[self._taken]
        return SolverError(f"the simulated {what} overflow by t = {time:.3g}: {cause}; try more --steps")


def _average(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [(one + other) / 2 for one, other in zip(first, second, strict=True)]
