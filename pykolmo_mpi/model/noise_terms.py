"""The parts of a y variable's noise, as coefficients that a grid can read."""

import math
from collections.abc import Sequence

import numpy as np

from .coefficient import Coefficient, Point
from .forms import Form
from .noise import Noise, Parts
from .problem import Problem
from .trace import Trace


class _Derived(Coefficient):
    """One that is computed from the `stated` ones. A subclass supplies `unchecked`."""

    def __init__(self, stated: Sequence[Coefficient], variables: Sequence[str] = ()) -> None:
        self.where, self.text, self.opaque = stated[0].where, stated[0].text, any(own.opaque for own in stated)
        self.stated, self.variables = stated, frozenset(variables).union(*(own.variables for own in stated))

    def clocks(self, times: np.ndarray) -> list[np.ndarray]:
        return [times] * ("t" in self.variables)


class Diffusion(_Derived):
    """Half the variance rate of x variable `i`."""

    def __init__(self, form: Form, i: int) -> None:
        super().__init__(form.spreading)
        self._form, self._i = form, i

    def unchecked(self, point: Point, trace: Trace | None = None) -> np.ndarray:
        return self._form.diffusion(point)[self._i][self._i]


class StatedDrift(_Derived):
    """That of x variable `i` in the flux form, without the slope of any diffusivity."""

    def __init__(self, form: Form, i: int) -> None:
        super().__init__(form.coefficients)
        self._form, self._i = form, i

    def unchecked(self, point: Point, trace: Trace | None = None) -> np.ndarray:
        return -self._form.advection(point)[self._i]


class _OfParts(_Derived):
    def __init__(self, problem: Problem, noise: Noise) -> None:
        self._form, self._noise = problem.form, noise
        self._stops = {
            x.name: [
                end for end, kind in zip(x.range, x.boundary, strict=True) if kind == "stopping" and math.isfinite(end)
            ]
            for x in problem.x
        }
        stated = [*filter(None, [noise.volatility]), *noise.correlation.values()]
        stopping = [name for name, ends in self._stops.items() if ends and noise.correlation]
        super().__init__(stated + problem.form.spreading * bool(noise.correlation), stopping)

    def _parts(self, point: Point) -> Parts:
        # A stopping wall's node is read a few roundings inside it.
        on_walls = [[np.isclose(point[x], end, 1e-14, 1e-25) for end in ends] for x, ends in self._stops.items()]
        return self._noise.parts(self._form, point, [~np.any(own, axis=0) for own in on_walls])


class Loading(_OfParts):
    """What Y gains for each unit of the random part of dX_i."""

    def __init__(self, problem: Problem, noise: Noise, i: int) -> None:
        super().__init__(problem, noise)
        self._i = i

    def unchecked(self, point: Point, trace: Trace | None = None) -> np.ndarray:
        return self._parts(point).loadings.get(self._i, np.zeros(()))


class OwnDiffusion(_OfParts):
    """Half the variance rate of the noise that Y does not share with X."""

    def unchecked(self, point: Point, trace: Trace | None = None) -> np.ndarray:
        return self._parts(point).own / 2


def stated_for(coefficient: Coefficient) -> Sequence[Coefficient]:
    """The problem's own coefficients, whose kinks and jumps it may have."""
    return coefficient.stated if isinstance(coefficient, _Derived) else [coefficient]


def gains_per_step(problem: Problem, i: int) -> list[Coefficient]:
    """The loadings and the integrands of all y variables along x variable `i`."""
    noises = problem.noises.values()
    loadings = (Loading(problem, noise, i) for noise in noises if i in noise.loaded_axes(problem.form))
    return [*loadings, *(noise.along[i] for noise in noises if i in noise.along)]


def hopping_axes(problem: Problem) -> set[int]:
    """The x variables with whose steps some y moves."""
    return {i for noise in problem.noises.values() for i in (*noise.loaded_axes(problem.form), *noise.along)}


def own_diffusions(problem: Problem) -> list[Coefficient]:
    """One for each y; or none, if no y has a volatility."""
    if not any(noise.volatility for noise in problem.noises.values()):
        return []
    zero = problem.scope.coefficient(0, "y")
    return [OwnDiffusion(problem, y.noise) if y.noise and y.noise.volatility else zero for y in problem.y]
