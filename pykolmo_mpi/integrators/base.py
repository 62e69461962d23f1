"""What the solver may ask of an integrator, and what the planner may ask about one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from ..engines.base import Engine, Workload
from ..system.linear_system import Generator, LinearSystem
from ..system.step import Method
from . import INTEGRATORS

BEST_ACCURACY = 1e-10  # to which an iteration can take a wavenumber, in the 2-norm and as a share of p = 0


class ZeroMode(NamedTuple):
    """The solution at p = 0. It bounds that of every real wavenumber, and so sets the scale of their errors."""

    density: np.ndarray  # (time, unknown); the unknowns that are not live hold the mass lost
    hints: np.ndarray  # whatever else the integrator learnt, and needs for the other wavenumbers


class Integrator(ABC):
    """Takes a linear system from its start to the output times.

    A subclass that sets `name` is registered under it, and `--scheme` then accepts that name. One that takes time
    steps subclasses `Stepping`. Any other supplies `solve_zero`, `evolve_real` and `cost`; it is given only
    systems with constant coefficients, unless it `follows_breaks`, and only `general` engines.

    The result for one wavenumber must not depend on which others are solved with it, or before it. That is what
    makes the answer the same on any number of ranks.

    Args:
        system: The system to solve.
        engine: It does the linear algebra.
        times: The output times, rising.
        time_grid: The steps, for an integrator that takes them.

    Attributes:
        order: The order of accuracy in time.
        method: That of its steps; None if it takes none.
        conditionally_stable: Whether long steps can make it unstable.
        follows_breaks: Whether, though it takes no steps, the coefficients may change on the system's breaks.
        uses_engine: False if it does its own linear algebra.
        noise: The error that its iterations or its rounding leave in each wavenumber, as a share of p = 0.
        accuracy: The error that its iterations may leave, if that is more than `noise`. It is set before any solve.
        block: How many wavenumbers it is best given at once.
        effort: The factor by which a wavenumber will exceed its `cost`, once the zero mode has shown that.
    """

    name: str
    order: float = np.inf
    method: Method | None = None
    conditionally_stable, follows_breaks, uses_engine = False, False, True
    noise, accuracy = 2 * BEST_ACCURACY, 0.0
    block, effort = 1, 1.0
    zero: ZeroMode | None = None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            INTEGRATORS.classes[cls.name] = cls

    def __init__(self, system: LinearSystem, engine: Any, times: np.ndarray, time_grid: Any = None) -> None:
        self.system, self.engine, self.times, self.time_grid = system, engine, times, time_grid
        self._shifted: dict[bytes, Integrator] = {}

    @classmethod
    @abstractmethod
    def cost(cls, engine: type[Engine], workload: Workload, steps: int) -> tuple[float, float]:
        """The seconds that a run of so many `steps` takes on one core, and its bytes of work space."""

    @classmethod
    def noise_at(cls, accuracy: float) -> float:
        """Its `noise` under that `accuracy`. An integrator that makes use of the accuracy overrides this."""
        return cls.noise

    @abstractmethod
    def solve_zero(self) -> ZeroMode:
        """Solves p = 0."""

    def adopt_zero(self, zero: ZeroMode) -> None:
        """Takes p = 0, solved now or in an earlier run. A subclass may extend this, to learn from it."""
        self.zero = zero

    @abstractmethod
    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        """As `evolve`, for real wavenumbers, once the zero mode is adopted."""

    def evolve(self, wavenumbers: np.ndarray) -> np.ndarray:
        """v as (time, wavenumber, unknown), for `wavenumbers` of shape (wavenumber, component).

        The values of unknowns that are not live mean nothing. A complex wavenumber is solved as a real one of the
        shifted system, whose own zero mode bounds it.
        """
        if np.iscomplexobj(wavenumbers):
            return np.concatenate([self._along(p.imag).evolve(p.real[None]) for p in wavenumbers], axis=1)
        if self.zero is None:
            self.adopt_zero(self.solve_zero())
        return self.evolve_real(wavenumbers)

    def generators(self, times: np.ndarray) -> Iterator[Generator]:
        """L and its hops at each time. In a group, L may be only the slab of this rank's rows."""
        return self.system.generators(times, self.engine.rows(self.system.size))

    def inputs(self) -> Iterator[np.ndarray]:
        """The values of L and c that it reads. A checkpoint identifies its work by their bytes, end to end."""
        for t, (operator, hops) in zip(self.read_at, self.generators(self.read_at), strict=True):
            yield from self.entries(operator)
            yield from (self.system.rates_at(t), *((hops.gains, hops.offsets) if hops else ()))

    def entries(self, operator: sparse.csr_matrix) -> Iterator[np.ndarray]:
        """The values of all of L, in parts, from what `generators` gave. The ranks of a group call this together."""
        group = self.engine.group
        if operator.shape[0] == self.system.size:
            yield operator.data
        else:
            yield from (group.broadcast(operator.data, rank) for rank in range(group.size))

    @property
    def read_at(self) -> np.ndarray:
        """If it takes no steps: the middle of each period between the system's breaks."""
        edges = np.array([self.system.t0, *self.system.breaks, self.times[-1]])
        return (edges[1:] + edges[:-1]) / 2

    def event_inputs(self) -> Iterator[np.ndarray]:
        """The same for the events, at a wavenumber so small that no gain wraps round."""
        if self.system.events:
            times = self.time_grid.edges[1:] - self.time_grid.sizes / 2 if self.time_grid else self.read_at
            yield from self.system.event_block(1e-9 * np.eye(self.system.wavenumber_size)).inputs(times)

    def hopping_noise(self) -> float:
        """As `noise`, from any hops: each that a path takes is rounded otherwise at each wavenumber."""
        system, length = self.system, self.times[-1] - self.system.t0
        if not (self.zero and (hops := system.hops_at(system.t0 + length / 2))):
            return 0.0
        rate = np.abs(hops.chances(system.weights)) @ system.occupation(self.zero.density)[hops.sources]
        return float(np.finfo(float).eps * rate * length)

    def check_spectrum(self, wavenumbers: np.ndarray, amplitudes: np.ndarray) -> None:  # noqa: B027 - optional
        """Raises if the peaks of v, as (time, wavenumber) from small p to large, show that the run has failed."""

    def _along(self, imaginary: np.ndarray) -> "Integrator":
        if (key := imaginary.tobytes()) not in self._shifted:
            self._shifted[key] = type(self)(self.system.shifted(imaginary), self.engine, self.times, self.time_grid)
            self._shifted[key].accuracy = self.accuracy
        return self._shifted[key]
