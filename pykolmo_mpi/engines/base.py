"""What an integrator may ask of an engine, and what the planner may ask about one."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..parallel.partition import slabs
from ..parallel.team import Team
from ..system.linear_system import LinearSystem
from ..system.step import Method, PhaseIncrement, Step
from ..system.transition import Action
from . import ENGINES

BLOCK_VALUES = 2**21  # the unknowns of all wavenumbers that are stepped together; 32 MB


class EventLoad(NamedTuple):
    """What a system's events add to a run."""

    dates: int = 0
    intervals: int = 1  # the distinct lengths between dates and output times
    turning: bool = True  # whether M depends on p
    jump_entries: float = 0  # in a row of the jumps' matrix
    jumps: float = 0  # about the most that a path makes in the run


class Workload(NamedTuple):
    """The size of a run, for the cost model. Its times are those of the core named in docs/performance.md."""

    unknowns: int
    widths: list[int]  # of the stencil, along each band
    wavenumbers: int
    outputs: int
    coefficient_seconds: float  # to evaluate L and c for one step; 0 if they are constant
    events: EventLoad = EventLoad()
    hops: bool = False  # whether each wavenumber has an operator of its own
    breaks: int = 0  # on which the coefficients change, for an integrator that takes no steps
    accuracy: float = 0.0  # that an iteration must reach; 0 for its best
    graded: bool = False  # whether the steps differ in length
    periodic: bool = False  # whether any band is

    @property
    def entries(self) -> int:
        """The number of entries in a row of L."""
        return math.prod(self.widths)


class March(ABC):
    """The states of a block of wavenumbers, as they are stepped through time."""

    @abstractmethod
    def advance(self, step: Step) -> None:
        """Takes the step, `step.repeat` times. A matrix that has not changed is not factored again."""

    def advance_through(self, steps: Sequence[Step]) -> None:
        """Takes the steps in turn. An engine may take several at once."""
        for step in steps:
            self.advance(step)

    def transform(self, action: Action, roughens: bool = False) -> None:
        """Applies a linear map to the states, and to any earlier ones that it holds.

        If the map `roughens` them, they are then treated as a start.
        """
        raise InputError("this engine cannot apply events; use --engine petsc")

    @abstractmethod
    def read(self, states: np.ndarray) -> None:
        """Copies the present states into `states`, of shape (wavenumber, unknown)."""

    def read_turned(self, states: np.ndarray, phase: PhaseIncrement, wavenumbers: np.ndarray) -> None:
        """As `read`, times exp(i p . phase)."""
        self.read(states)
        if phase.duration:
            for row, p in zip(states, wavenumbers, strict=True):
                row *= np.exp(1j * phase.angles(p[None])[0])


class Engine(ABC):
    """The linear algebra of one rank. A solve that fails raises SolverError.

    A subclass that sets `name` is registered under it, and `--engine` then accepts that name.

    Args:
        team: All ranks of the run. They make their engines together, for a library may have to be started.
        group: The ranks that share each system, if the engine is `distributed`.
        options: The text of --petsc-options.

    Attributes:
        preference: `--engine auto` takes, of the engines with no obstacle, the one with the lowest value.
        general: Whether it solves with any sparse matrix, and so can run every integrator.
        distributed: Whether it takes `group` and `options`.
        lanes: A block costs as much as the next multiple of this many wavenumbers.
        description: The library and its build, for the summary.
        group: The ranks that share each system. Each holds some `rows` of its matrices and vectors.
        tolerance: The error that a solve may leave if it iterates, as a share of its right side; 0 for its least.
        work: Counts the "factorisations" and the "solves" so far.
        poll: To be called every second or so. It raises when the run must stop.
    """

    name: str
    description: str
    preference = math.inf
    general = distributed = False
    lanes = 1

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            ENGINES.classes[cls.name] = cls

    def __init__(self, team: Team | None = None, group: Team | None = None, options: str = "") -> None:
        self.work = Counter[str]()
        self.group, self.tolerance = group if group and self.distributed else Team(), 0.0
        self.poll: Callable[[], None] = lambda: None

    @classmethod
    def obstacle(cls, method: Method | None, bands: int) -> str | None:
        """Why it cannot run here, as a message; None if it can.

        `method` is that of the integrator's steps, or None if it takes none. `bands` counts the system's bands.
        """
        return None

    @classmethod
    def alternates(cls, bands: int) -> bool:
        """Whether it takes a step by alternating directions. That is a method of its own, with another error."""
        return False

    @classmethod
    @abstractmethod
    def step_cost(cls, workload: Workload, method: Method) -> tuple[float, float]:
        """The seconds that one step of all the wavenumbers takes, and the bytes of work space."""

    def rows(self, size: int) -> range:
        """This rank's share of so many unknowns."""
        return slabs(size, self.group.size)[self.group.rank]

    def whole(self, parts: np.ndarray, size: int) -> np.ndarray:
        """Joins the group's shares of vectors of that size, which lie along the last axis."""
        if self.group.size == 1:
            return parts
        sizes, joined = (
            [len(rows) for rows in slabs(size, self.group.size)],
            np.empty((*parts.shape[:-1], size), parts.dtype),
        )
        for index in np.ndindex(parts.shape[:-1]):
            self.group.concatenate(np.ascontiguousarray(parts[index]), sizes, joined[index])
        return joined

    def stack_limit(self, system: LinearSystem) -> int:
        """How many wavenumbers it is best given at once, if each has a matrix of its own."""
        return 1

    @abstractmethod
    def march(self, system: LinearSystem, wavenumbers: np.ndarray, start: np.ndarray) -> March:
        """Begins to step real `wavenumbers` from `start`, (wavenumber, unknown). Any earlier march is ended."""

    def close(self) -> None:  # noqa: B027 - an engine need not hold anything
        """Frees what the garbage collector must not be left to free."""
