"""What the time-stepping integrators share: they state their steps, and an engine takes them."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from ..engines.base import BLOCK_VALUES, Engine, Workload
from ..errors import Unstable
from ..system.linear_system import LinearSystem
from ..system.step import Method, PhaseIncrement, Step
from .base import Integrator, ZeroMode
from .pauses import Pauses, Phases
from .time_grid import TimeGrid

_VALUES_AT_ONCE = 2**16  # of the rates, which then stay in the cache
_VALUES_KEPT = 2**19  # steps times unknowns, each of which takes some 100 bytes
_MARCH_SECONDS = 5e-4  # of beginning and ending the runs on one grid
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Stepping(Integrator):
    """An integrator made of steps. A subclass sets `name`, `order` and `method`, and supplies `steps`."""

    method: Method
    time_grid: TimeGrid
    growth_allowed = 4.0  # no wavenumber can outweigh p = 0; this leaves room for a coarse grid's wiggles
    needs_zero = False  # whether p = 0 must be solved before any other wavenumber
    jump_lead = 1.0  # see Pauses
    noise = 2e-14  # after some thousands of steps

    def __init__(self, system: LinearSystem, engine: Engine, times: np.ndarray, time_grid: TimeGrid) -> None:
        super().__init__(system, engine, times, time_grid)
        self._constant = system.constant_operator and system.constant_rates
        self._kept: list[list[Step]] | None = None  # the steps up to each output
        self._weights = system.weights * system.live
        self.pauses = Pauses(system.events, time_grid, self.jump_lead)
        # Large blocks share the work of evaluating coefficients. Where there is none, small ones stay in the cache,
        # and keep the factors that an implicit step makes for each wavenumber.
        alone = self._constant and time_grid.grading == (1, 1)
        values = BLOCK_VALUES if not alone else _VALUES_AT_ONCE * (self.method == "split")
        if system.hops and not engine.lanes > 1 and alone:  # each wavenumber has a matrix, which its steps then keep
            values = 0
        elif system.events:  # a pause costs as much for a small block as for a larger one
            values = int(min(max(values, _VALUES_AT_ONCE), system.size * system.block_limit(BLOCK_VALUES)))
        self.block = engine.lanes * min(max(values // system.size // engine.lanes, 1), 256 // engine.lanes)
        self.block = max(self.block, int(min(engine.stack_limit(system), system.block_limit(BLOCK_VALUES))))

    @abstractmethod
    def steps(self) -> Iterator[Step]:
        """Yields the steps of `time_grid`, with `output` set on those in `time_grid.outputs`."""

    @classmethod
    def cost(cls, engine: type[Engine], workload: Workload, steps: int) -> tuple[float, float]:
        seconds, memory = engine.step_cost(workload, cls.method)
        return _MARCH_SECONDS + steps * seconds, memory

    def solve_zero(self) -> ZeroMode:
        return ZeroMode(self._march(np.zeros((1, self.system.wavenumber_size)))[:, 0].real.copy(), np.zeros(0))

    def adopt_zero(self, zero: ZeroMode) -> None:
        self.zero, self._masses = zero, np.abs(zero.density) @ self._weights

    def evolve_real(self, wavenumbers: np.ndarray) -> np.ndarray:
        states, masses = self.evolve_unchecked(wavenumbers)
        self.check_growth(wavenumbers, masses)
        return states

    def evolve_unchecked(self, wavenumbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states, and the integrals of their moduli as (time, wavenumber). It needs no zero mode."""
        with np.errstate(over="ignore", invalid="ignore"):
            states = self._march(wavenumbers)
            return states, np.array([np.einsum("kn,n->k", np.abs(block), self._weights) for block in states])

    def check_growth(self, wavenumbers: np.ndarray, masses: np.ndarray) -> None:
        """Raises if one of those `masses` outweighs that of the zero mode, which must have been adopted."""
        if not (stable := (masses <= self.growth_allowed * self._masses[:, None]).all(axis=0)).all():
            raise self.unstable(wavenumbers[~stable][0])

    def inputs(self) -> Iterator[np.ndarray]:
        for step in _merged(self.steps()):
            self.engine.poll()
            yield from self.entries(step.operator)
            yield step.phase.duration * step.phase.rates
            yield from (step.hops.gains, step.hops.offsets) if step.hops else ()

    def unstable(self, wavenumber: np.ndarray) -> Unstable:
        return Unstable(
            f"the run is unstable: p = {', '.join(f'{p:g}' for p in wavenumber)} grows where it should decay. "
            f"Raise --nt (now {len(self.time_grid)}), lower --p-max, or use --scheme bdf2"
        )

    def half_steps(self) -> Iterator[tuple[PhaseIncrement, PhaseIncrement]]:
        """For each step, the integrals of c over its halves. c may be singular at its ends, and is not read there."""
        system, steps = self.system, self.time_grid
        if system.constant_rates:
            rates = system.rates_at(steps.t0)
            yield from ((PhaseIncrement(rates, size / 2),) * 2 for size in steps.sizes.tolist())
            return
        chunk = max(1, _VALUES_AT_ONCE // (4 * system.size))
        kept = np.zeros(0)
        for first in range(0, len(steps), chunk):
            edges = steps.s[first : first + chunk + 1]
            s = edges[:-1, None, None] + np.diff(edges)[:, None, None] * (np.arange(2)[:, None] + _GAUSS) / 2
            values = system.rates(steps.inside(steps.time(s).ravel())).reshape(*s.shape, -1, system.size)
            weights = steps.speed(s) * np.diff(edges)[:, None, None] / 4
            integrals = (weights[..., None, None] * values).sum(axis=2)
            steady = (values == values[:, :1, :1]).all(axis=(1, 2, 3, 4))
            for k, size in enumerate(steps.sizes[first : first + chunk].tolist()):
                if steady[k]:
                    kept = kept if np.array_equal(kept, values[k, 0, 0]) else values[k, 0, 0].copy()
                    yield PhaseIncrement(kept, size / 2), PhaseIncrement(kept, size / 2)
                else:
                    yield PhaseIncrement(integrals[k, 0], 1.0), PhaseIncrement(integrals[k, 1], 1.0)

    def whole_steps(self) -> Iterator[PhaseIncrement]:
        """For each step, the integral of c over it."""
        return (first.plus(second) for first, second in self.half_steps())

    def step_ends(self) -> np.ndarray:
        """The end of each step, seen from inside it, for a coefficient may jump there."""
        ends = self.time_grid.edges[1:]
        return ends - np.maximum(1e-9 * self.time_grid.sizes, 4 * np.spacing(np.abs(ends)))

    def _march(self, wavenumbers: np.ndarray) -> np.ndarray:
        # Steps are kept for the next block if they are few or small; stating them may cost more than taking them.
        if self._kept is None and (self._constant or len(self.time_grid) * self.system.size <= _VALUES_KEPT):
            self._kept = [[]]
            for step in _merged(self.pauses.marked(self.steps())):
                self._kept[-1].append(step)
                self._kept += [[]] * (step.output is not None or step.pause is not None)
            self._kept.pop()
        self.engine.tolerance = self.accuracy / len(self.time_grid) / 10  # for the errors of all solves add up
        march = self.engine.march(self.system, wavenumbers, self.system.initial(wavenumbers))
        states = np.empty((len(self.times), len(wavenumbers), self.system.size), dtype=complex)
        outputs, events, phases = iter(states), self.system.event_block(wavenumbers), Phases(wavenumbers)
        self.pauses.begin(march, events)
        for steps in self._kept or ([step] for step in _merged(self.pauses.marked(self.steps()))):
            march.advance_through(steps)
            if (step := steps[-1]).pause is not None:
                self.pauses.close(march, events, step, phases)
            if step.output is not None:
                march.read_turned(next(outputs), step.output, wavenumbers)
            if step.pause is not None:
                self.pauses.reopen(march, events, step)
        return states


def _merged(steps: Iterable[Step]) -> Iterator[Step]:
    """Runs of equal steps as one, so that an engine can loop over them itself."""
    run = None
    for step in steps:
        if run and run.output is None and run.pause is None and step.same_as(run):
            run.repeat += step.repeat
            run.output, run.pause, run.closing = step.output, step.pause, step.closing
            continue
        if run:
            yield run
        run = step
    if run:
        yield run
