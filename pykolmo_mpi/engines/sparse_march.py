"""Time steps by sparse solves."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..system.linear_system import LinearSystem
from ..system.matrices import Shifted, slab_of
from ..system.step import STAGE_WEIGHT, Step
from ..system.transition import Action
from .base import March
from .use import Use, digits_for

if TYPE_CHECKING:
    from .sparse import SparseEngine

USUAL_STEPS, USUAL_BLOCK = 100, 8  # that a matrix serves, if it does not change, and if wavenumbers share it


class SparseMarch(March):
    """In a group it holds this rank's share of the states. A step's operator is whole, or the slab of that share."""

    def __init__(
        self, engine: "SparseEngine", system: LinearSystem, wavenumbers: np.ndarray, start: np.ndarray
    ) -> None:
        self._engine, self._system, self._wavenumbers = engine, system, wavenumbers
        self._rows = engine.rows(system.size)
        self._own = slice(self._rows.start, self._rows.stop)
        self._now = start[:, self._own].astype(complex)
        self._before = np.zeros(self._now.shape, dtype=complex)
        self._stacks = np.array_split(np.arange(len(start)), -(-len(start) // engine.stack_limit(system)))
        self._shifted: Shifted | None = None
        self._last: Step | None = None

    def read(self, states: np.ndarray) -> None:
        states[:] = self._engine.whole(self._now, self._system.size)

    def transform(self, action: Action, roughens: bool = False) -> None:
        def applied(states: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(action(self._engine.whole(states, self._system.size))[:, self._own])

        self._now = applied(self._now)
        if self._last and self._last.remember:
            self._before = applied(self._before)

    def advance(self, step: Step) -> None:
        if not (self._shifted and self._last and self._last.operator is step.operator):
            self._shifted = Shifted(slab_of(step.operator, self._rows), self._rows.start)
        angles = step.phase._replace(rates=step.phase.rates[:, self._own]).angles(self._wavenumbers)
        if step.method == "implicit" or step.hops:
            for stack in self._stacks:
                self._each_with_its_own_matrix(step, self._shifted, slice(stack[0], stack[-1] + 1), angles)
        else:
            if not step.same_matrix(self._engine.current):
                self._engine.factor(self._shifted(_weight(step)), self._use(step, shared=True))
                self._engine.current = step
            self._now = _after_phase(step, self._engine.solve, angles, self._now)
        self._last = step

    def _each_with_its_own_matrix(self, step: Step, shifted: Shifted, stack: slice, angles: np.ndarray) -> None:
        (recent, older), implicit, angles = step.history, step.method == "implicit", angles[stack]
        if len(self._stacks) > 1 or not step.same_matrix(self._last):
            hops, wavenumbers = step.hops, self._wavenumbers[stack]
            entries = np.array([slab_of(hops.matrix(p), self._rows).data for p in wavenumbers]) if hops else None
            values = shifted.stack(np.full(len(angles), _weight(step)), 1j * angles if implicit else 0.0, entries)
            self._engine.factor_each(shifted.operator, values, self._use(step, shared=False))
        solve = partial(self._engine.solve_each, members=np.arange(len(angles)))
        if not implicit:
            self._now[stack] = _after_phase(step, solve, angles, self._now[stack])
            return
        now, before = self._now[stack].copy(), self._before[stack]
        for _ in range(step.repeat):
            now, before = solve(recent * now + older * before if older else now), now
        self._now[stack], self._before[stack] = now, before

    def _use(self, step: Step, shared: bool) -> Use:
        system = self._system
        lasts = system.constant_operator and (system.constant_rates or shared)
        solves = (1 + (step.method == "split")) * USUAL_STEPS**lasts * USUAL_BLOCK**shared
        return Use(system, False, solves, digits_for(self._engine.tolerance), shared)


def _after_phase(
    step: Step, solve: Callable[[np.ndarray], np.ndarray], angles: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Steps that turn the phase first, and then solve with the matrices that are factored."""
    split = step.method == "split"
    phase = np.exp(1j * angles) if split else 1 + 1j * angles
    for _ in range(step.repeat):
        turned = phase * states
        states = solve(turned)
        if split:
            states = solve(turned + (1 / STAGE_WEIGHT - 1) * (states - turned))
    return states


def _weight(step: Step) -> float:
    return step.size * (STAGE_WEIGHT if step.method == "split" else 1)
