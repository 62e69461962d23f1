"""What the noise of each y variable adds to it in a step: volatility dB + sum_i along_i dX_i."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.coefficient import Coefficient
from ..model.noise import Noise
from ..model.problem import Problem
from .course import Course


class Gains:
    """The noise of y variable number `k`."""

    def __init__(self, problem: Problem, k: int) -> None:
        noise = problem.noises[k]
        self._problem, self._row, self._noise = problem, len(problem.x) + k, noise
        # B itself, apart from the volatility, which is read on a wall as a rate is.
        self._unit: Noise = replace(noise, volatility=problem.scope.coefficient(1, "volatility"))
        own = [*filter(None, [noise.volatility]), *noise.correlation.values()]
        self._unsteady = any("t" in coefficient.variables for coefficient in (*own, *problem.form.coefficients))

    def from_volatility(self, course: Course, end: np.ndarray) -> Any:
        """The part of B that X does not drive is independent of the path, so its variance has the trapezoidal rule."""
        if not (volatility := self._noise.volatility):
            return 0.0
        problem, times = self._problem, course.times[: 1 + self._unsteady]
        driven: Any = 0.0
        share: Any = 0.0 if self._noise.correlation else 1.0
        for t in times if self._noise.correlation else ():
            point = course.inside(course.middle, t)
            (loadings, own), (sizes, _) = (
                self._unit.parts(problem.form, point, list(course.free)),
                problem.form.noises(point),
            )
            motion = sum(loading * np.abs(sizes[i]) * course.motions[i] for i, loading in loadings.items())
            driven = driven + volatility(problem.point(course.middle, t)) * motion / len(times)
            share = share + own / len(times)
        first, last = (volatility(problem.point(x, t)) for x, t in zip((course.start, end), course.times, strict=True))
        return driven + np.sqrt(share * (first**2 + last**2) / 2) * course.increments[self._row]

    def from_steps(self, course: Course, end: np.ndarray, change: np.ndarray) -> Any:
        """`change` is that of X, unwrapped."""
        rule = _stratonovich if self._noise.stratonovich else _ito
        return sum(rule(integrand, i, course, end, change[i]) for i, integrand in self._noise.along.items())


def _stratonovich(integrand: Coefficient, i: int, course: Course, end: np.ndarray, change: np.ndarray) -> np.ndarray:
    first, last = (integrand(course.inside(x, t)) for x, t in zip((course.start, end), course.times, strict=True))
    return (first + last) / 2 * change


def _ito(integrand: Coefficient, i: int, course: Course, end: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The integrand is read at the start, but for a push where that is made."""
    unsteady = "t" in integrand.variables
    first = course.mean(integrand, course.start, unsteady)
    gain = first * change
    for paths, place, pushed in course.pushes if integrand.variables - {"t"} else ():
        gain[paths] += (course.mean(integrand, place, unsteady) - first[paths]) * pushed[i]
    return gain
