"""What a scheme may ask of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..discretization.system import System
from ..system.step import Step


@dataclass
class Work:
    factorisations: int = 0
    solves: int = 0


class March(ABC):
    """A block of wavenumbers on its way through time."""

    @abstractmethod
    def advance(self, step: Step) -> None:
        """Takes the step, `step.repeat` times. A matrix that has not changed is not factored again."""

    @abstractmethod
    def read(self, states: np.ndarray) -> None:
        """Copies the present state into `states`, (wavenumber, node)."""


class Engine(ABC):
    """The linear algebra of one rank. A failed solve raises."""

    name: str
    description: str  # the library and its build, for the summary
    lanes = 1  # a block costs as much as the next multiple of this many wavenumbers

    def __init__(self) -> None:
        self.work = Work()
        self.poll: Callable[[], None] = lambda: None  # called at least every second or so; it may raise

    @abstractmethod
    def march(self, system: System, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        """Begins a march from `start`, (wavenumber, node). It ends any march begun before."""

    def close(self) -> None:  # noqa: B027 - an engine need not hold anything
        """Frees what the garbage collector must not be left to free."""
