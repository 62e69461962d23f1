"""What the solver may ask of a scheme."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sparse

from ..discrete.system import System
from ..engines.base import Engine


class Scheme(ABC):
    """Takes dv/dt = (L + i p.c) v from the start to the output times.

    The result for one wavenumber must not depend on which others are solved with it, or before it:
    that is what makes the answer the same on any number of ranks.
    """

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


class Shifted:
    """Builds I - step (L + diag(extra)) with the pattern of L."""

    def __init__(self, operator: sparse.csr_matrix) -> None:
        self.operator = operator
        rows = np.repeat(np.arange(operator.shape[0]), np.diff(operator.indptr))
        self._diagonal = np.flatnonzero(operator.indices == rows)
        self._matrix = operator.astype(complex)

    def __call__(self, step: float, extra: np.ndarray | float = 0.0) -> sparse.csr_matrix:
        """The matrix returned is overwritten by the next call."""
        self._matrix.data[:] = -step * self.operator.data
        self._matrix.data[self._diagonal] += 1 - step * extra
        return self._matrix
