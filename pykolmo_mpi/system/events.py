"""The events of a linear system: v becomes T(p) v on each date, and each jump adds (T(p) - I) diag(intensity) to M."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from .jump_flow import by_series, dense_flow
from .transition import Action, Jump, Transfer, Transition

_KEPT = 16  # actions. A transition that changes with t is used once, and then pushed out


class Events(NamedTuple):
    """Transitions that do not change with t are the same objects each time.

    Attributes:
        dates: In rising order. One that is an output time is exactly so.
        on_date: Gives the transitions of the date of that number, in the order in which they act.
        jumps: Gives those at a time; None if there are none.
        constant_jumps: Whether they are the same at all times.
        shift: It is added to every wavenumber.
    """

    dates: tuple[float, ...] = ()
    on_date: Callable[[int], Sequence[Transition]] = lambda number: ()
    jumps: Callable[[float], Sequence[Jump]] | None = None
    constant_jumps: bool = True
    shift: np.ndarray | float = 0.0


class EventBlock:
    """The `events` for a block of wavenumbers. They leave the unknowns that are not `live` as they are."""

    def __init__(self, events: Events, live: np.ndarray, wavenumbers: np.ndarray) -> None:
        self.events, self._live, self._wavenumbers = events, 1.0 * live, wavenumbers + events.shift
        self._lost = np.flatnonzero(~live)
        self._actions: dict[int, tuple[Transition, Action]] = {}
        self._flow: tuple[Sequence[Jump], float, Action] | None = None
        self._dense: Callable[[float], Action] | None = None

    def on_date(self, number: int, states: np.ndarray) -> np.ndarray:
        """The states just after that date."""
        for transition in self.events.on_date(number):
            before, states = states, self._action(transition)(states)
            states[:, self._lost] += before[:, self._lost]
        return states

    def flow(self, begin: float, end: float, states: np.ndarray) -> np.ndarray:
        """The states after the jumps alone have acted for that time, as they are at its middle."""
        if not self.events.jumps or end == begin:
            return states
        jumps, kept = self.events.jumps((begin + end) / 2), self._flow
        if not (kept and kept[0] is jumps and math.isclose(kept[1], end - begin, rel_tol=1e-12)):
            kept = self._flow = jumps, end - begin, self._flow_for(jumps, (begin + end) / 2, end - begin)
        return kept[2](states)

    def change(self, t: float, states: np.ndarray) -> np.ndarray:
        """The rate at which the jumps change the states."""
        total = 0 * states
        for intensity, transition in self.events.jumps(t) if self.events.jumps else ():
            leaving = intensity * self._live * states
            total += self._action(transition)(leaving) - leaving
        return total

    def generator(self, k: int, t: float) -> sparse.csr_matrix:
        """What the jumps add to M, for wavenumber number `k`."""
        total = sparse.csr_matrix((len(self._live),) * 2)
        for intensity, transition in self.events.jumps(t) if self.events.jumps else ():
            rates = intensity * self._live
            total = total + transition.matrix(self._wavenumbers[k], rates) - sparse.diags(rates)
        return total

    def add_generators(self, matrices: np.ndarray, t: float) -> None:
        """Adds the `generator` of each wavenumber to its dense matrix."""
        diagonal = np.arange(len(self._live))
        for intensity, transition in self.events.jumps(t) if self.events.jumps else ():
            rates = intensity * self._live
            matrices += transition.dense(self._wavenumbers, rates)
            matrices[:, diagonal, diagonal] -= rates

    def inputs(self, times: np.ndarray) -> Iterator[np.ndarray]:
        """Values that identify the events: what each does to a vector with no symmetry, on its dates or at `times`."""
        probe = np.tile(np.cos(np.arange(len(self._live)) ** 2 * 0.618) + 0j, (len(self._wavenumbers), 1))
        yield np.array(self.events.dates)
        yield from (self.on_date(number, probe) for number in range(len(self.events.dates)))
        yield from (self.change(t, probe) for t in times[: 1 if self.events.constant_jumps else None].tolist())

    def moves_on(self, number: int) -> bool:
        """Whether that date moves mass between unknowns, and so may leave v as rough as a start from a point."""
        return any(transition.transfer is not None for transition in self.events.on_date(number))

    def _flow_for(self, jumps: Sequence[Jump], t: float, duration: float) -> Action:
        if all(jump.transition.transfer is None for jump in jumps):  # Y gains a compound Poisson variable
            factors = np.exp(duration * self.change(t, np.ones((len(self._wavenumbers), len(self._live)), complex)))
            return lambda states: factors * states
        norm = (sum(jump.intensity * (1 + jump.transition.gains) for jump in jumps) * self._live).max()
        if self.events.constant_jumps and not self._flow:
            self._dense = dense_flow(jumps, self._live, norm)
        return self._dense(duration) if self._dense else partial(by_series, partial(self.change, t), norm, duration)

    def _action(self, transition: Transition) -> Action:
        kept = self._actions.pop(id(transition), None) or (transition, transition.action(self._wavenumbers, self._live))
        self._actions[id(transition)] = kept
        if len(self._actions) > _KEPT:
            del self._actions[next(iter(self._actions))]
        return kept[1]


def block_limit(events: Events, t0: float, origin: np.ndarray, values: int) -> float:
    """The most wavenumbers in a block, if each has a transfer of its own and these may hold so many `values`."""
    transitions = [jump.transition for jump in events.jumps(t0)] if events.jumps else []
    transitions += events.on_date(0) if events.dates else []
    own = [t.transfer for t in transitions if t.transfer is not None and not isinstance(t.transfer, Transfer)]
    return values / (sum(transfer(origin).matrix.size for transfer in own) + 1e-9)
