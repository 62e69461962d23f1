"""Weighted paths of (X, Y) between events: Euler's steps for X, and the trapezoidal rule for Y and the killing."""

import copy
from collections.abc import Sequence

import numpy as np

from ..errors import SolverError
from ..model.coefficient import Point
from ..model.forms import Matrix, OperatorForm
from ..model.paths import clear_of_walls, correlated
from ..model.problem import Problem
from . import walls
from .schedule import reading_times
from .singular_walls import singular_walls, step_beside

_RUNAWAY = 1e60


class Walker:
    """A batch of paths that steps from each of `nodes` to the next. The last axis of each array is the path.

    Whoever changes `x` must call `read` before the next step.
    """

    def __init__(
        self, problem: Problem, nodes: np.ndarray, values: np.ndarray, weights: np.ndarray, luck: np.ndarray
    ) -> None:
        self.x, self.y, self.weights = values[: len(problem.x)], values[len(problem.x) :].copy(), weights
        self.peaks = np.zeros(self.y.shape)  # the largest |y| at any event, which sets the size of its rounding errors
        self.problem, self.nodes, self.lengths, self.times = problem, nodes, np.diff(nodes), reading_times(nodes)
        self.taken, self.stops = 0, walls.Stops(problem.x, luck)
        self._steady = not any("t" in coefficient.variables for coefficient in problem.form.coefficients)
        self.read()
        # A wall may be singular only in a state that the paths reach later.
        states = {x.name: np.resize(x.states, len(weights)) for x in problem.x if x.states}
        self._singular = singular_walls(problem, {**self._inside(), **states})

    def step(self, increments: np.ndarray, spans: np.ndarray | None = None) -> None:
        """Take the next step, with these Brownian `increments`; or only a piece of it, whose length is in `spans`."""
        problem, before = self.problem, self.x
        dt = self.lengths[self.taken] if spans is None else spans
        drift, a, rates, loss = self._drift, self._a, self._rates, self._loss
        self.taken += 1
        if not self._steady:
            # Both ends of the step, so that a jump in time cannot hide from the comparison of strides.
            later_a, later_drift, _ = self._coefficients()
            drift, a = _average(drift, later_drift), [_average(*rows) for rows in zip(a, later_a, strict=True)]
        drift, a = self.stops.silence(drift, a)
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
        self.stops.catch(before, after, a, dt)
        survival = walls.survival(problem.x, before, after, a, dt)
        # An absorbed path weighs nothing, but must stay where the coefficients are defined.
        self.x = after if survival.all() else np.where(survival > 0, after, before)
        self.read()
        for values, first, last in zip(self.y, rates, self._rates, strict=True):
            values += (first + last) * (dt / 2)
        self.weights = self.weights * survival * np.exp((loss + self._loss) * (-dt / 2))
        if not self.weights.max() < _RUNAWAY:
            raise self._runaway("weights", "mass is created too fast to simulate")

    def read(self) -> None:
        """Evaluate the coefficients where the paths now are."""
        point = self.problem.point(self.x, self.times[self.taken])
        self._a, self._drift, self._loss = self._coefficients()
        self._rates = [integral.rate(point) for integral in self.problem.y]

    def part(self, paths: np.ndarray) -> "Walker":
        """A copy of these `paths` alone, put back to the start of the last step, so as to take another piece of it."""
        part = copy.copy(self)
        part.x, part.y, part.peaks = (values.take(paths, axis=1) for values in (self.x, self.y, self.peaks))
        part.weights, part.stops, part.taken = self.weights[paths], self.stops.part(paths), self.taken - 1
        return part

    def merge(self, paths: np.ndarray, part: "Walker") -> None:
        """Take back the `part` that holds these `paths`."""
        self.x[:, paths], self.y[:, paths], self.peaks[:, paths] = part.x, part.y, part.peaks
        self.weights[paths] = part.weights
        self.stops.merge(paths, part.stops)

    def _inside(self) -> Point:
        return self.problem.point(walls.off_walls(self.problem.x, self.x), self.times[self.taken])

    def _coefficients(self) -> tuple[Matrix, list[np.ndarray], np.ndarray]:
        form, point = self.problem.form, self._inside()
        a = form.diffusion(point)
        point, spans = self._stencil(point, a) if isinstance(form, OperatorForm) else (point, [])
        return a, form.drift(point, spans), form.loss_rate(point, spans)

    def _stencil(self, point: Point, a: Matrix) -> tuple[Point, list[np.ndarray]]:
        """Where to difference coefficients, and over what lengths.

        Lengths like a step's own let the paths feel a kink, and make the error part of the measured bias.
        """
        dt, middles, spans = self.lengths[max(self.taken - 1, 0)], {}, []
        for i, (x, variable) in enumerate(zip(self.x, self.problem.x, strict=True)):
            if variable.states:  # nothing is differenced along it, and it must stay on its states
                spans.append(np.ones(()))
                continue
            low, high = variable.range
            reach = np.sqrt(a[i][i] * dt) / 2
            least = min(1e-3 * reach.mean() or 1e-6 * (np.abs(x).max() or 1), 1e-4 * (high - low))
            middle = middles[variable.name] = clear_of_walls(x, variable, least)
            spans.append(np.clip(reach, least, np.minimum(middle - low, high - middle) / 2.5))
        return {**point, **middles}, spans

    def _runaway(self, what: str, cause: str) -> SolverError:
        time = self.times[self.taken]
        return SolverError(f"the simulated {what} overflow by t = {time:.3g}: {cause}; try more --steps")


def _average(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [(one + other) / 2 for one, other in zip(first, second, strict=True)]
