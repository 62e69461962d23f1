"""Weighted paths of (X, Y) between events: Euler's steps for X, and the trapezoidal rule for Y and the killing."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from ..errors import SolverError
from ..model.coefficient import Point
from ..model.forms import Matrix, OperatorForm
from ..model.paths import clear_of_walls, correlated
from ..model.problem import Problem
from . import walls
from .course import Course, bridged_axes
from .gains import Gains
from .layers import Layers
from .reflection import reflect
from .schedule import reading_times
from .singular_walls import SingularWall, singular_walls, step_beside
from .skew_steps import step_across

_RUNAWAY = 1e60


class Walker:
    """A batch of paths that steps from each of `nodes` to the next. The last axis of each array is the path.

    Whoever changes `x` must call `read` before the next step.
    """

    def __init__(
        self,
        problem: Problem,
        nodes: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray,
        luck: np.ndarray,
        layers: Sequence[Layers] = (),
    ) -> None:
        self.x, self.y, self.weights = values[: len(problem.x)], values[len(problem.x) :].copy(), weights
        self.peaks = np.zeros(self.y.shape)  # the largest |y| on the way, which sets the size of its rounding errors
        self.problem, self.nodes, self.lengths, self.times = problem, nodes, np.diff(nodes), reading_times(nodes)
        self.taken, self.stops = 0, walls.Stops(problem.x, luck)
        self._steady = not any("t" in coefficient.variables for coefficient in problem.form.coefficients)
        self.read()
        # A wall may be singular only in a state that the paths reach later.
        states = {x.name: np.resize(x.states, len(weights)) for x in problem.x if x.states}
        self._singular = singular_walls(problem, {**self._inside(), **states})
        self._pushing = _pushing_walls(problem, self._singular)
        self._layers, self._gains = layers, {k: Gains(problem, k) for k in problem.noises}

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
        course = None
        if self._gains or self._layers or self._pushing:
            times = self.times[self.taken - 1 : self.taken + 1]
            course = Course(problem, before, times, dt, a, shocks, increments, self.stops.free)
        for wall in self._singular:
            i = wall.axis
            step_beside(problem, wall, self._inside(), drift[i], a[i][i], shocks[i], dt, after[i], course)
        if not np.abs(after).max() < _RUNAWAY:
            raise self._runaway("paths", "the drift is too stiff for the steps, or the process explodes")
        if course:
            for layers in self._layers:
                step_across(course, layers, drift[layers.axis], after[layers.axis])
            self.weights = self.weights * reflect(course, self._pushing, after)
        unconfined = after.copy() if self._gains else after
        walls.confine(problem.x, after, a)
        self.stops.catch(before, after, a, dt)
        survival = walls.survival(problem.x, before, after, a, dt)
        # An absorbed path weighs nothing, but must stay where the coefficients are defined.
        self.x = after if survival.all() else np.where(survival > 0, after, before)
        self.read()
        for values, first, last in zip(self.y, rates, self._rates, strict=True):
            values += (first + last) * (dt / 2)
        if course and self._gains:
            self._add_noise(course, walls.unwrapped(problem.x, self.x, unconfined) - before)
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

    def _add_noise(self, course: Course, change: np.ndarray) -> None:
        # The steps of X can add up to an atom, if a wall or an event puts it at one place.
        placed = walls.any_stopping(self.problem.x) or any(event.move for event in self.problem.events)
        for k, gains in self._gains.items():
            own, along = gains.from_volatility(course, self.x), gains.from_steps(course, self.x, change)
            self.y[k] += own + along
            noisy = (own != 0) | ((along != 0) & (not placed))
            self.peaks[k] = np.where(noisy, np.nan, np.maximum(self.peaks[k], np.abs(self.y[k])))

    def _inside(self) -> Point:
        return self.problem.point(walls.off_walls(self.problem.x, self.x), self.times[self.taken])

    def _coefficients(self) -> tuple[Matrix, list[np.ndarray], np.ndarray]:
        form, point = self.problem.form, self._inside()
        a = form.diffusion(point)
        if isinstance(form, OperatorForm):
            point, spans = self._stencil(point, a)
        else:
            spans = self._slope_spans(point, a) if any(form.fickian) else []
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

    def _slope_spans(self, point: Point, a: Matrix) -> list[np.ndarray]:
        """Lengths over which to difference a diffusivity: so short that a jump in it cannot pass for a slope."""
        dt, spans = self.lengths[max(self.taken - 1, 0)], []
        for i, variable in enumerate(self.problem.x):
            x, reach = point[variable.name], np.sqrt(a[i][i] * dt)
            room = np.minimum(x - variable.range[0], variable.range[1] - x)  # D may follow a power of this
            spans.append(np.maximum(np.minimum(1e-5 * reach, room / 50), 1e-14 * np.abs(x) + 1e-12 * reach + 1e-300))
        return spans

    def _runaway(self, what: str, cause: str) -> SolverError:
        time = self.times[self.taken]
        return SolverError(f"the simulated {what} overflow by t = {time:.3g}: {cause}; try more --steps")


def _pushing_walls(problem: Problem, singular: Sequence[SingularWall]) -> list[tuple[int, int]]:
    """The axis and the side of each regular reflecting wall whose push matters."""
    special = {(wall.axis, wall.end) for wall in singular}
    return [
        (i, side)
        for i in bridged_axes(problem)
        for side, (end, kind) in enumerate(zip(problem.x[i].range, problem.x[i].boundary, strict=True))
        if kind == "reflecting" and math.isfinite(end) and (i, end) not in special
    ]


def _average(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [(one + other) / 2 for one, other in zip(first, second, strict=True)]
