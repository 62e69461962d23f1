"""What a step does between its two ends, which a reactive wall and the noise of Y need to know."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.coefficient import Point
from ..model.forms import Matrix
from ..model.problem import Problem
from .walls import off_walls


class Push(NamedTuple):
    """A part of the change of X that some `paths` make at one `place`. Both arrays are (variable, path)."""

    paths: np.ndarray
    place: np.ndarray
    change: np.ndarray


def tied(problem: Problem) -> bool:
    """Whether a y moves with the steps of an x."""
    return any(noise.correlation or noise.along for noise in problem.noises.values())


def bridged_axes(problem: Problem) -> list[int]:
    """The x variables for which it matters how hard a wall, or a jump of the diffusivity, has pushed a path."""
    form = problem.form
    pushed = [i for i, x in enumerate(problem.x) if "reflecting" in x.boundary or form.fickian[i]]
    return pushed if tied(problem) else sorted({i for i, _ in form.reactivity})


def brownian_rows(problem: Problem) -> list[int]:
    """The rows of a step's increments that are used. There is one for each x, each y, and the bridge of each x."""
    own = [len(problem.x) + k for k, noise in problem.noises.items() if noise.volatility]
    bridges = [len(problem.variables) + i for i in bridged_axes(problem)]
    return [*np.flatnonzero(problem.form.diffusing).tolist(), *own, *bridges]


class Course:
    """One step of a batch of paths from `start`, with the diffusion `a` and the random parts `shocks`.

    Coefficients are read at the two `times`. Its length `dt` is a number, or has one for each path. An x that is not
    `free` has stopped. Whatever replaces Euler's step on some paths amends these attributes:

    motions
        The increment of each x's Brownian motion, with the sign of its shock.
    middle
        Where an integrand against those motions is read.
    pushes
        What has moved X at a place other than its start.
    """

    def __init__(
        self,
        problem: Problem,
        start: np.ndarray,
        times: np.ndarray,
        dt: Any,
        a: Matrix,
        shocks: np.ndarray,
        increments: np.ndarray,
        free: np.ndarray,
    ) -> None:
        self.problem, self.start, self.times, self.a = problem, start, times, a
        self.dt, self.increments, self.free = np.broadcast_to(dt, start.shape[1]), increments, free
        self.motions = [shock / np.sqrt(np.maximum(2 * a[i][i], 1e-300)) for i, shock in enumerate(shocks)]
        self.middle = start.copy()
        self.pushes: list[Push] = []
        self.unsteady = any("t" in coefficient.variables for coefficient in problem.form.coefficients)

    def inside(self, x: np.ndarray, t: float) -> Point:
        """The point `x`, but off the walls."""
        return self.problem.point(off_walls(self.problem.x, x), t)

    def mean(self, read: Callable[[Point], Any], x: np.ndarray, unsteady: bool) -> np.ndarray:
        """What is `read` at `x` on each path; if `unsteady`, its mean at the two times, as for the drift."""
        values = read(self.inside(x, self.times[0]))
        return np.broadcast_to((values + read(self.inside(x, self.times[1]))) / 2 if unsteady else values, x.shape[1])

    def diffusion(self, i: int, x: np.ndarray) -> Sequence[np.ndarray]:
        """Row `i` of the matrix a at `x`."""
        rows = [self.problem.form.diffusion(self.inside(x, t))[i] for t in self.times[: 1 + self.unsteady]]
        return [np.broadcast_to(sum(own) / len(rows), x.shape[1]) for own in zip(*rows, strict=True)]

    def log_uniform(self, i: int, paths: np.ndarray, sign: int = 1) -> np.ndarray:
        """The logarithm of a uniform number for the bridge of variable `i`. The other `sign` gives its complement.

        It is made from a Brownian increment, so that strides and pieces of a step need no random numbers of their own.
        """
        from scipy.special import log_ndtr

        increments = self.increments[len(self.problem.variables) + i, paths]
        return log_ndtr(sign * increments / np.sqrt(np.maximum(self.dt[paths], 1e-300)))
