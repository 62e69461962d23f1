"""Events between time steps: each date ends a step, and the jumps alternate with the steps."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..engines.base import March
from ..system.events import EventBlock, Events
from ..system.step import PhaseIncrement, Step
from .time_grid import TimeGrid


class Pauses:
    """Where a march on that `grid` must halt for the `events`, and what happens there.

    The jumps act for the share `lead` of each step before it, and for the rest after it. A half is Strang's
    splitting. With all of it before, and on every state that a multistep formula holds, it is Lawson's method.
    """

    def __init__(self, events: Events | None, grid: TimeGrid, lead: float) -> None:
        self._events, self._grid = events, grid
        self._turns = np.append(grid.edges[:-1] + lead * np.diff(grid.edges), grid.edges[-1])
        self._dates: dict[int, int] = {}  # by the step that ends on each
        for number, date in enumerate(events.dates if events else ()):
            self._dates[grid.ending[date]] = number

    def __contains__(self, step: int) -> bool:
        return step in self._dates or bool(self._events and self._events.jumps)

    def marked(self, steps: Iterable[Step]) -> Iterator[Step]:
        """The steps, with their numbers on those that a pause follows."""
        return (replace(step, pause=n) if n in self else step for n, step in enumerate(steps))

    def begin(self, march: March, events: EventBlock) -> None:
        if events.events.jumps:
            march.transform(lambda states: events.flow(self._grid.t0, self._turns[0], states))

    def close(self, march: March, events: EventBlock, step: Step, phases: "Phases") -> None:
        """All that is due by the end of the step."""
        n = step.pause
        assert n is not None
        date, edge = self._dates.get(n), self._turns[n + 1] if self._passes(n) else self._grid.edges[n + 1]

        def action(states: np.ndarray) -> np.ndarray:
            states = events.flow(self._turns[n], edge, phases.applied(step.closing, states))
            return states if date is None else events.on_date(date, states)

        march.transform(action, roughens=date is not None and events.moves_on(date))

    def reopen(self, march: March, events: EventBlock, step: Step) -> None:
        """The jumps that lead into the next step."""
        n = step.pause
        assert n is not None
        if events.events.jumps and not self._passes(n):
            march.transform(lambda states: events.flow(self._grid.edges[n + 1], self._turns[n + 1], states))

    def _passes(self, n: int) -> bool:
        """Whether the jumps after a step and those before the next are one."""
        constant = self._events is not None and self._events.constant_jumps
        return constant and n not in self._dates and n not in self._grid.outputs


class Phases:
    """Applies phase increments to a block of wavenumbers. The last one's factors are kept, for most repeat it."""

    def __init__(self, wavenumbers: np.ndarray) -> None:
        self._wavenumbers = wavenumbers
        self._kept: tuple[PhaseIncrement, np.ndarray | None] | None = None

    def applied(self, phase: PhaseIncrement | None, states: np.ndarray) -> np.ndarray:
        if phase is None:
            return states
        if not (self._kept and self._kept[0].same_as(phase)):
            self._kept = phase, np.exp(1j * phase.angles(self._wavenumbers)) if phase.rates.any() else None
        return states if self._kept[1] is None else states * self._kept[1]
