"""A batch of paths, walked with each stride through the steps, the events and the output times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.events import Event
from ..model.paths import draw_starts
from ..model.problem import Problem
from ..model.support import Support
from . import walls
from .arrivals import Arrivals, draw_keys
from .atoms import keeps_atoms, tidied
from .course import brownian_rows
from .effects import apply
from .euler import Walker
from .layers import Layers
from .schedule import STRIDES, StepSchedule


class Sample(NamedTuple):
    """A batch of paths at one output time."""

    values: np.ndarray  # (variable, stride, path)
    weights: np.ndarray  # (stride, path)


def walk(
    problem: Problem,
    schedule: StepSchedule,
    proposal: Support | None,
    count: int,
    random: np.random.Generator,
    layers: Sequence[Layers] = (),
) -> list[Sample]:
    """Simulate `count` paths, and return a sample for each output time.

    Each path is walked once for each stride, with the same start, the same Brownian motion and the same luck in its
    events. A start density is sampled by importance: points are drawn from `proposal`, and weighted by the density
    over the proposal's, so that the proposal's cells leave no error. Raises SolverError if the paths or their weights
    overflow, and InputError for a negative intensity or a move to a value that is no state.
    """
    values, weights = draw_starts(problem, proposal, count, random), np.ones(count)
    if problem.initial and proposal:
        point = {variable.name: row for variable, row in zip(problem.variables, values, strict=True)}
        weights = problem.initial({**point, "t": problem.t0}) / proposal.density(point)
    shape = (len(problem.x), count)
    luck = random.random(shape) if walls.any_stopping(problem.x) else np.zeros(shape)
    # Where nothing changes between events, every stride is exact, and the longest can stand for all.
    exact = problem.events and not any(problem.form.diffusing) and not problem.time_dependent
    strides = STRIDES[-1:] if exact else STRIDES
    walkers = [Walker(problem, schedule.nodes[::stride], values, weights, luck, layers) for stride in strides]
    keys = draw_keys(problem, count, random)
    steppers = [Arrivals(walker, keys) if problem.random_events else walker for walker in walkers]
    rows = brownian_rows(problem)
    pending = np.zeros((len(strides), max([len(problem.x) - 1, *rows]) + 1, count))
    samples = []
    with np.errstate(over="ignore", invalid="ignore"):  # a walker reports what has overflowed
        for step, dt in enumerate(np.diff(schedule.nodes), start=1):
            for i in rows:
                pending[:, i] += np.sqrt(dt) * random.standard_normal(count)
            for stepper, stride, increments in zip(steppers, strides, pending, strict=True):
                if step % stride == 0:
                    stepper.step(increments)
                    increments[:] = 0
            if step in schedule.dates:
                _keep_date(walkers, random, *schedule.dates[step])
            if step in schedule.stops:
                samples.append(_sample(walkers * len(STRIDES) if exact else walkers))
    return samples


def _sample(walkers: list[Walker]) -> Sample:
    states = [np.vstack([w.x, tidied(w.y, w.peaks, w.taken) if keeps_atoms(w.problem) else w.y]) for w in walkers]
    return Sample(np.stack(states, axis=1), np.array([walker.weights for walker in walkers]))


def _keep_date(walkers: list[Walker], random: np.random.Generator, date: float, events: list[Event]) -> None:
    everyone = np.arange(len(walkers[0].weights))
    for event in events:
        sizes = event.size.quantile(random.random(len(everyone))) if event.size else None
        for walker in walkers:
            apply(event, walker, everyone, walker.x, date, sizes)
    if any(event.move for event in events):
        for walker in walkers:
            walker.read()
