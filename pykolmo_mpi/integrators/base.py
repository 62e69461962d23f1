"""What the solver may ask of a scheme."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..discretization.system import System
from ..engines.base import Engine


class Zero(NamedTuple):
    density: np.ndarray  # of x, as (time, node); the nodes of absorbing ends hold the mass lost there
    hints: np.ndarray  # whatever else the scheme learnt, and needs for the other wavenumbers


class Scheme(ABC):
    """Takes dv/dt = (L + i p.c) v from the start to the output times.

    The result for one wavenumber must not depend on which others are solved with it, or before it:
    that is what makes the answer the same on any number of ranks.
    """

    order: float  # in time
    block = 1  # how many wavenumbers it is best given at once

    def __init__(self, system: System, engine: Engine, times: np.ndarray) -> None:
        self.system, self.engine, self.times = system, engine, times

    @abstractmethod
    def solve_zero(self) -> Zero:
        """The wavenumber 0."""

    @abstractmethod
    def adopt_zero(self, zero: Zero) -> None:
        """Learns from p = 0, solved now or in an earlier run. It is called before `evolve`, on every rank."""

    def evolve_zero(self) -> np.ndarray:
        zero = self.solve_zero()
        self.adopt_zero(zero)
        return zero.density

    @abstractmethod
    def evolve(self, wavenumbers: np.ndarray) -> np.ndarray:
        """v as (time, wavenumber, node). Its values on absorbing ends are ignored."""

    def check_spectrum(self, wavenumbers: np.ndarray, amplitudes: np.ndarray) -> None:  # noqa: B027 - optional
        """Raises if the peaks of v, as (time, wavenumber) from small p to large, show that the run has failed."""
