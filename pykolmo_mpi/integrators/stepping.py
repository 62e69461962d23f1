"""What the time-stepping schemes share: they state their steps, and an engine takes them."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from ..discretization.rates import PhaseIncrement
from ..discretization.system import System
from ..engines.base import Engine
from ..errors import SolverError
from ..system.step import Step
from .base import Scheme, Zero
from .time_grid import TimeGrid

BLOCK_VALUES = 2**21


class Stepping(Scheme):
    order: int
    growth_allowed = 4.0  # no wavenumber can outweigh p = 0; this leaves room for a coarse grid's wiggles

    def __init__(self, system: System, engine: Engine, times: np.ndarray, time_grid: TimeGrid) -> None:
        super().__init__(system, engine, times)
        self.time_grid = time_grid
        self._constant = system.operator.constant and system.rates.constant
        self._kept: list[Step] | None = None
        # Large blocks share the work of evaluating coefficients; where there is none, small ones stay in cache.
        fitting = BLOCK_VALUES // system.grid.size // engine.lanes
        alone = self._constant and time_grid.grading == (1, 1)
        self.block = engine.lanes * (1 if alone else min(max(fitting, 1), 256 // engine.lanes))

    @abstractmethod
    def steps(self) -> Iterator[Step]:
        """One for each step of the time grid."""

    def solve_zero(self) -> Zero:
        return Zero(self._march(np.zeros((1, len(self.system.problem.y))))[:, 0].real.copy(), np.zeros(0))

    def adopt_zero(self, zero: Zero) -> None:
        self._weights = self.system.grid.weights * self.system.grid.live
        self._masses = np.abs(zero.density) @ self._weights

    def evolve(self, wavenumbers: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            states = self._march(wavenumbers)
            masses = np.array([[np.abs(field) @ self._weights for field in block] for block in states])
            stable = (masses <= self.growth_allowed * self._masses[:, None]).all(axis=0)
        if not stable.all():
            raise self.unstable(wavenumbers[~stable][0])
        return states

    def unstable(self, wavenumber: np.ndarray) -> SolverError:
        return SolverError(
            f"the run is unstable: p = {', '.join(f'{p:g}' for p in wavenumber)} grows where it should decay. "
            f"Raise --nt (now {len(self.time_grid)}), lower --p-max, or use --scheme bdf2"
        )

    def whole_steps(self) -> Iterator[PhaseIncrement]:
        return (first.plus(second) for first, second in self.system.rates.half_steps(self.time_grid))

    def just_before(self, n: int) -> float:
        """The end of step n, seen from inside it, for a coefficient may jump there."""
        grid = self.time_grid
        return float(grid.edges[n + 1] - max(1e-9 * grid.sizes[n], 4 * np.spacing(abs(grid.edges[n + 1]))))

    def _march(self, wavenumbers: np.ndarray) -> np.ndarray:
        if self._constant and self._kept is None:
            self._kept = list(_merged(self.steps()))
        march = self.engine.march(self.system, wavenumbers, self.system.start(wavenumbers))
        states = np.empty((len(self.times), len(wavenumbers), self.system.grid.size), dtype=complex)
        outputs = iter(states)
        for step in self._kept or _merged(self.steps()):
            march.advance(step)
            if step.output is not None:
                state = next(outputs)
                march.read(state)
                if step.output.duration:
                    for row, p in zip(state, wavenumbers, strict=True):
                        row *= np.exp(1j * step.output.angles(p[None])[0])
        return states


def _merged(steps: Iterable[Step]) -> Iterator[Step]:
    """Runs of equal steps as one, so that an engine can loop over them itself."""
    run = None
    for step in steps:
        if run and run.output is None and step.same_as(run):
            run.repeat, run.output = run.repeat + 1, step.output
            continue
        if run:
            yield run
        run = step
    if run:
        yield run
