"""The axis of a discrete variable. Its nodes are the states, and a density on it holds their probabilities."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse

from ..errors import InputError
from ..model.variables import NO_WALLS, Diffusive, listed_states, state_at
from .axis import Axis
from .stencils import Kind
from .stretch import Stretch


@dataclass(frozen=True)
class StateStretch(Stretch):
    """As a map from shares of the axis, it gives only states."""

    states: tuple[float, ...] = ()

    def __call__(self, shares: np.ndarray, whole: int = 1) -> np.ndarray:
        return state_at(self.states, np.divide(shares, whole))


@dataclass(frozen=True)
class StateAxis(Axis):
    """Nothing refines or moves it: its `cells` are the number of its states, whatever is asked."""

    states: tuple[float, ...] = ()
    discrete = True

    def __post_init__(self) -> None:
        fixed = {"low": self.states[0], "high": self.states[-1], "cells": len(self.states), "boundary": NO_WALLS}
        for name, value in (fixed | {"center": 0.0, "width": math.inf, "richardson": False, "foci": ()}).items():
            object.__setattr__(self, name, value)

    @classmethod
    def of(cls, variable: Diffusive, order: int = 2) -> "StateAxis":
        """The `order` is that of the grid's other axes."""
        return cls(variable.name, *variable.range, 0, order=order, states=variable.states)

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def stencil_order(self) -> int:
        return 0

    @property
    def fewest_cells(self) -> int:
        return self.cells

    @cached_property
    def stretch(self) -> Stretch:
        return StateStretch(self.low, self.high, 0.0, math.inf, (), self.states)

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.array(self.states)

    def position(self, index: Any) -> np.ndarray:
        return self.nodes[np.clip(np.rint(index).astype(int), 0, self.size - 1)]

    def index(self, x: Any) -> np.ndarray:
        """That of the nearest state."""
        return 1.0 * np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, x)

    def spacing(self, index: Any) -> np.ndarray:
        return np.ones(np.shape(index))

    @cached_property
    def metric(self) -> tuple[np.ndarray, np.ndarray]:
        return np.ones(self.size), np.zeros(self.size)

    @cached_property
    def weights(self) -> np.ndarray:
        return np.ones(self.size)

    def difference(self, kind: Kind) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.size, self.size))

    def interpolation(self, index: np.ndarray, points: int) -> sparse.csr_matrix:
        return sparse.eye(self.size, format="csr")[np.clip(np.rint(index).astype(int), 0, self.size - 1)]


def check_state(name: str, states: tuple[float, ...], value: float, flag: str) -> float:
    """The state that `value` names. Raises InputError, naming `flag`, if there is none."""
    nearest = min(states, key=lambda state: abs(state - value))
    if not abs(nearest - value) <= 1e-6 * np.diff(states).min():
        raise InputError(f"{flag} {name}={value:g} is no state of {name}, which takes {listed_states(states)}")
    return nearest
