"""What a scheme may ask of an engine."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse


@dataclass
class Work:
    factorisations: int = 0
    solves: int = 0

    def reset(self) -> None:
        self.factorisations = self.solves = 0


class Engine(ABC):
    """Solves with one sparse matrix at a time, on the calling rank alone. A failed solve raises."""

    name: str
    description: str  # the library and its build, for the summary

    def __init__(self) -> None:
        self.work = Work()

    @abstractmethod
    def factor(self, matrix: sparse.csr_matrix) -> None:
        """Make `matrix`, real or complex, the current one. The caller may then reuse its storage."""

    @abstractmethod
    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """A new complex array of solutions, for one complex vector or for each row of several."""

    def close(self) -> None:  # noqa: B027 - an engine need not hold anything
        """Free what the garbage collector must not be left to free."""
