"""A problem's events on a grid, as the transitions of the linear system.

    (T(p) v)_j = sum over nodes i and sizes z of  chance(z) exp(i p . add(x_i, z)) weight_j(move(x_i, z)) v_i

What is added without the size is a phase on the diagonal. The rest is one matrix on the axes that it involves.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from ..model.coefficient import Coefficient
from ..model.events import Event
from ..model.problem import Problem
from ..system.events import Events
from ..system.transition import Jump, Transfer, Transition
from .grid import Grid
from .moves import plain_transfer
from .sampler import Sampler
from .size_sum import LARGEST_EXPONENT, SizeSum

_SAME = 1e-12  # of two gains, relatively


def discretise_events(problem: Problem, grid: Grid, times: Sequence[float]) -> Events | None:
    """None for a problem that has none."""
    if not problem.events:
        return None
    calendar, on_grid = problem.calendar(times), {event: GridEvent(problem, grid, event) for event in problem.events}
    dates, happening, random = tuple(calendar), list(calendar.values()), problem.random_events
    constant = not any("t" in coefficient.variables for event in random for coefficient in event.coefficients)

    @lru_cache(1)
    def jumps(t: float) -> list[Jump]:
        return [Jump(on_grid[event].intensity(t), on_grid[event].transition(t)) for event in random]

    return Events(
        dates,
        lambda number: [on_grid[event].transition(dates[number]) for event in happening[number]],
        (lambda t: jumps(problem.t0 if constant else t)) if random else None,
        constant,
    )


class GridEvent:
    """One event. Each part of it is built again only if that part depends on t."""

    def __init__(self, problem: Problem, grid: Grid, event: Event) -> None:
        self._problem, self._grid, self._event = problem, grid, event
        adds = {k: event.add[y.name] for k, y in enumerate(problem.y) if y.name in event.add}
        self._plain = {k: add for k, add in adds.items() if not event.is_random(add)}
        self._random = {k: add for k, add in adds.items() if event.is_random(add)}
        self._gains = Sampler(problem, grid, list(self._plain.values()))
        self._rates = Sampler(problem, grid, [event.intensity]) if event.intensity else None
        self._exponents = np.array(problem.event_weight.exponents or [0.0] * len(problem.y))
        self._origin, moves, random = 0 * self._exponents, list(event.move.values()), list(self._random.values())
        self._scatters = any(map(event.is_random, moves))
        self._moving = self._by_time(self._transfer, moves + random * self._scatters)
        self._sums = self._by_time(partial(SizeSum, problem, grid, event), random + moves * self._scatters)
        self.transition = self._by_time(self._transition, event.effects)

    def intensity(self, t: float) -> np.ndarray:
        """By node."""
        assert self._rates is not None
        self._event.rate(self._grid.point(t))  # it refuses one that is negative
        return np.maximum(self._rates(np.array([t]))[0, 0], 0)

    def _by_time(self, build: Callable, used: Sequence[Coefficient]) -> Callable:
        kept, varies = lru_cache(1)(build), any("t" in coefficient.variables for coefficient in used)
        return lambda t: kept(t if varies else self._problem.T)

    def _transition(self, t: float) -> Transition:
        gains, plain = self._gains(np.array([t]))[0], list(self._plain)
        averaged = self._sums(t) if self._random and not self._scatters else None
        weight, held = self._problem.event_weight, self._problem.event_weight.held
        log_scale = weight.log_scale if self._event.dates and self._event.add else 0.0
        weights = np.exp(np.minimum(self._exponents[plain] @ gains - log_scale, LARGEST_EXPONENT))
        if held in plain:
            own = held_gain(self._problem, self._event, held, t)
            weights = weights * (np.abs(gains[plain.index(held)] - own) <= _SAME * abs(own))

        def factors(wavenumbers: np.ndarray) -> np.ndarray:
            values = weights * np.exp(1j * np.einsum("ky,yn->kn", wavenumbers[:, plain], gains))
            return values * averaged.rows.field(np.array([*map(averaged.totals, wavenumbers)])) if averaged else values

        transfer, sums = self._moving(t) if self._event.move else None, self._sums(t) if self._random else None
        growth = weights * (sums.rows.field(np.abs(sums.totals(self._origin))) if sums else 1)
        return Transition(factors if plain or averaged or log_scale else None, transfer, growth)

    def _transfer(self, t: float) -> Transfer | Callable[[np.ndarray], Transfer]:
        if self._scatters:
            sums = self._sums(t)
            return sums.transfer if self._random else sums.transfer(self._origin)
        return plain_transfer(self._problem, self._grid, self._event, t)


def held_gain(problem: Problem, event: Event, k: int, t: float) -> float:
    """What an event adds to y number `k` on the paths of its atom: nothing at a random time, or by a random size."""
    add = event.add[problem.y[k].name]
    return (
        0.0 if event.intensity or event.is_random(add) else float(add(problem.point([x.start for x in problem.x], t)))
    )
