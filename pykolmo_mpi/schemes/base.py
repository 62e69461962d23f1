"""What the solver may ask of a scheme."""

from abc import ABC, abstractmethod

import numpy as np

from ..discrete.system import System
from ..engines.base import Engine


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
    def evolve_zero(self) -> np.ndarray:
        """The density of x, as (time, node). The nodes of absorbing ends hold the mass lost there.

        It is called first, on every rank.
        """

    @abstractmethod
    def evolve(self, wavenumbers: np.ndarray) -> np.ndarray:
        """v as (time, wavenumber, node). Its values on absorbing ends are ignored."""

    def check_spectrum(self, wavenumbers: np.ndarray, amplitudes: np.ndarray) -> None:  # noqa: B027 - optional
        """Raises if the peaks of v, as (time, wavenumber) from small p to large, show that the run has failed."""
