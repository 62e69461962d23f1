"""A block of wavenumbers in the kernel's lanes, and the routine that takes each kind of step."""

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sparse

from ....system.linear_system import LinearSystem
from ....system.step import STAGE_WEIGHT, PhaseIncrement, Step
from ....system.transition import Action
from ...base import March
from .bands import is_banded
from .kernel import KernelHops, KernelRates, Lanes, Matrix, address, pointers
from .lines import Lines

if TYPE_CHECKING:
    from . import SimdEngine

# The modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009) is stable at any correlation from this weight up.
# Hundsdorfer and Verwer's, at a weight as small, leaves modes that are rough in one direction undamped.
_THETA = 1 / 3
# The two explicit matrices of each kind of step, as weights on all of L, and on its mixed terms.
_PREDICTOR_AND_CORRECTOR, _DAMPED = ((1, 0), (1 / 2 - _THETA, _THETA)), ((0.0, 1.0),) * 2
_STEPS_PER_FILL = 16  # the fewest in a call with hops, for it fills every lane's matrices anew
_NODE_STEPS_PER_CALL = 4_000_000  # well under a second, so that a run can be stopped


class Parts:
    """The matrices that the kernel needs of one operator."""

    def __init__(self, engine: "SimdEngine", lines: Lines, operator: sparse.csr_matrix) -> None:
        self.lines, self.operator = lines, operator
        self._kernel, self._work = engine.kernel, engine.work
        self.along_bands = lines.along_bands(operator)
        self._factors: dict[float, list[Matrix]] = {}
        self._blends: tuple[tuple, list[Matrix]] = (), []

    def factors(self, weight: float) -> list[Matrix]:
        """Of I - weight A, for each band's part A. Two are kept: a first step's, and the others'."""
        if weight not in self._factors:
            self._factors = dict(list(self._factors.items())[-1:])
            self._factors[weight] = [part.with_values(part.values.copy()) for part in self.along_bands]
            for matrix in self._factors[weight]:
                self._kernel.factor(matrix, weight)
            self._work["factorisations"] += 1
        return self._factors[weight]

    def blends(self, weights: tuple[tuple[float, float], ...]) -> list[Matrix]:
        """As `Lines.blend`, for each pair of weights. The last ones are kept."""
        if weights != self._blends[0]:
            self._blends = (), []
            made = {pair: self.lines.blend(self.operator, self.along_bands, *pair) for pair in set(weights)}
            self._blends = weights, [made[pair] for pair in weights]
        return self._blends[1]


class LaneMarch(March):
    def __init__(self, engine: "SimdEngine", system: LinearSystem, wavenumbers: np.ndarray, start: np.ndarray) -> None:
        self._engine, self._system, self._count = engine, system, len(start)
        self._width = width = engine.lanes
        self._blocks = -(-len(start) // width)
        self._states = Lanes(self._blocks, system.size, 2, width)
        self._turning, powers = wavenumbers.shape[1], np.hstack([wavenumbers, wavenumbers**2])[:, : system.rate_rows]
        self._p, padded = (
            Lanes(self._blocks, system.rate_rows, width),
            np.zeros((self._blocks * width, system.rate_rows)),
        )
        padded[: len(start)] = powers
        self._p.values[:] = padded.reshape(self._blocks, width, -1).transpose(0, 2, 1)
        self._load(self._states, start)
        self._banded = is_banded(system)
        self._work: Lanes | None = None
        self._before: Lanes | None = None
        self._last: Step | None = None
        self._filled: Step | None = None  # the step whose matrices are in the work space

    def read(self, states: np.ndarray) -> None:
        self._work = None  # it is twice the size of what is about to be filled
        self._read(self._states, states)

    def read_turned(self, states: np.ndarray, phase: PhaseIncrement, wavenumbers: np.ndarray) -> None:
        self._work = None
        self._read(self._states, states, phase if phase.duration else None)

    def _read(self, lanes: Lanes, states: np.ndarray, phase: PhaseIncrement | None = None) -> None:
        rows = np.require(states, complex, ["C", "W"])
        turn = (KernelRates(phase.rates, self._turning), phase.duration) if phase else (None, 0)
        self._engine.kernel.read_states(self._count, self._system.size, lanes, self._p, *turn, address(rows))
        if rows is not states:
            states[:] = rows

    def _load(self, lanes: Lanes, states: np.ndarray) -> None:
        rows = np.ascontiguousarray(states, complex)
        self._engine.kernel.load_states(self._count, self._system.size, lanes, address(rows))

    def transform(self, action: Action, roughens: bool = False) -> None:
        for lanes in filter(None, (self._states, self._before)):
            self._read(lanes, rows := np.empty((self._count, self._system.size), dtype=complex))
            self._load(lanes, action(rows))
        self._last = None if roughens else self._last

    def advance(self, step: Step) -> None:
        left = step.repeat
        while left:
            self._engine.poll()
            damping = self._last is None and self._system.band_count > 1
            most = max(_NODE_STEPS_PER_CALL // (self._blocks * self._system.size), _STEPS_PER_FILL if step.hops else 1)
            count = 1 if damping else min(left, most)
            self._take(step if count == step.repeat else replace(step, repeat=count))
            left -= count

    def advance_through(self, steps: Sequence[Step]) -> None:
        """Split steps that differ only in length take one call. On a small grid a call costs as much as a step."""
        if steps[0].method != "split" or self._system.hops or (self._system.band_count > 1 and not self._banded):
            super().advance_through(steps)
            return
        most = max(1, _NODE_STEPS_PER_CALL // (self._blocks * self._system.size))
        for _, group in groupby(steps, lambda step: (id(step.operator), id(step.phase.rates), step.repeat == 1)):
            alike = list(group)
            if len(alike) == 1 or alike[0].repeat > 1:
                super().advance_through(alike)
                continue
            for first in range(0, len(alike), most):
                self._engine.poll()
                (self._on_bands if self._banded else self._graded)(alike[first : first + most])

    def _on_bands(self, steps: list[Step]) -> None:
        """One step that repeats, or several that do not."""
        engine, system, step = self._engine, self._system, steps[0]
        bands, each = engine.bands(system, step.operator), ctypes.c_double * len(steps)
        lengths = each(*[own.size for own in steps]), each(*[own.phase.duration for own in steps])
        rates, before = KernelRates(step.phase.rates, self._turning), bands.factorisations
        marching = (self._blocks, step.repeat, self._states, self._p, rates, ctypes.byref(bands), len(steps), *lengths)
        if bands.across_reach:
            work = self._workspace(bands.work_size(keeps_phases=step.repeat > 1))
            engine.kernel.band_adi_steps(*marching, _THETA, step.damping * (self._last is None), work)
        else:
            engine.kernel.band_steps(*marching, STAGE_WEIGHT, self._workspace(2 * system.size))
        engine.work["factorisations"] += bands.factorisations - before
        engine.work["solves"] += 2 * self._count * step.repeat * len(steps)
        self._last = steps[-1]

    def _graded(self, steps: list[Step]) -> None:
        (line,) = self._engine.parts(self._system, steps[0].operator).along_bands
        weights, durations = np.array([(step.size * STAGE_WEIGHT, step.phase.duration) for step in steps]).T.copy()
        marching = (self._blocks, len(steps), self._states, self._p, KernelRates(steps[0].phase.rates, self._turning))
        work = (
            line.with_values(line.values.copy()),
            Lanes(*self._p.values.shape),
            self._workspace(2 * self._system.size),
        )
        self._engine.kernel.graded_steps(
            *marching, line, weights.ctypes.data, durations.ctypes.data, 1 / STAGE_WEIGHT - 1, *work
        )
        self._engine.work.update(factorisations=len(steps), solves=2 * self._count * len(steps))
        self._last = steps[-1]

    def _take(self, step: Step) -> None:
        if self._banded and step.method == "split" and not step.hops:
            self._on_bands([step])
            return
        scaled_p = self._p.values * step.phase.duration
        rates = KernelRates(step.phase.rates, self._turning)
        marching = (self._blocks, step.repeat, self._states, address(scaled_p), rates)
        if self._system.band_count > 1:
            self._alternating(step, marching)
        elif step.method == "implicit" or step.hops:
            self._by_lane(step, marching)
        else:
            self._shared(step, marching)
        self._engine.work["solves"] += self._count * step.repeat * (2 if step.method == "split" else 1)
        self._last = step

    def _workspace(self, size: int) -> Lanes:
        if not self._work or len(self._work.values) < size:  # L may gain entries as it changes
            self._work = Lanes(size, 2, self._width)
        return self._work

    def _shared(self, step: Step, marching: tuple) -> None:
        split = step.method == "split"
        (factors,) = self._engine.parts(self._system, step.operator).factors(step.size * (STAGE_WEIGHT if split else 1))
        blend = 1 / STAGE_WEIGHT - 1 if split else 0
        self._engine.kernel.shared_steps(*marching, factors, blend, self._workspace(2 * self._system.size))

    def _by_lane(self, step: Step, marching: tuple) -> None:
        parts, kernel = self._engine.parts(self._system, step.operator), self._engine.kernel
        (line,), split = parts.along_bands, step.method == "split"
        if step.remember and not self._before:
            self._before = Lanes(self._blocks, self._system.size, 2, self._width)
            self._before.values[:] = 0
        places = parts.lines.hop_places(step.hops)[0] if step.hops else None
        matrices = (*self._lane_work(step, [line]), line, places, step.size * (STAGE_WEIGHT if split else 1))
        if step.method == "implicit":
            kernel.implicit_steps(*marching, *matrices, *step.history, self._before)
        else:
            kernel.hopping_steps(*marching, *matrices, 1 / STAGE_WEIGHT - 1 if split else 0)

    def _lane_work(self, step: Step, matrices: list[Matrix], keeps: bool = True) -> tuple:
        """The kernel's arguments from the hops to the work space, which `keeps` the matrices for the next step."""
        size = (
            sum(len(own.values) for own in matrices)
            + 3 * self._system.size
            + 2 * len(step.hops.rates if step.hops else ())
        )
        ready = self._blocks == 1 and self._work is not None and step.same_matrix(self._filled) and keeps
        self._engine.work["factorisations"] += 0 if ready else self._count
        self._filled = step if keeps else None
        return step.hops and KernelHops(step.hops), self._p, ready, self._workspace(size)

    def _alternating(self, step: Step, marching: tuple) -> None:
        parts, length = self._engine.parts(self._system, step.operator), self._system.bands[-1].size
        damping, kernel = step.damping * (self._last is None), self._engine.kernel
        size, blends = (step.size / damping, _DAMPED) if damping else (step.size, _PREDICTOR_AND_CORRECTOR)
        weight, matrices = size * (1 if damping else _THETA), parts.blends(blends)
        if step.hops:
            matrices, places = [*matrices, *parts.along_bands], parts.lines.hop_places(step.hops, blends)
            work = self._lane_work(step, matrices, keeps=not damping)
            kernel.hopping_adi_steps(
                *marching, *work, pointers(matrices), pointers(places), weight, length, size, damping
            )
        else:
            work = (length, size, damping, self._workspace(3 * self._system.size))
            kernel.adi_steps(*marching, *matrices, *parts.factors(weight), *work)
