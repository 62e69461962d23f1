"""What an event does to the paths on which it occurs."""

from typing import Any

import numpy as np

from ..model.coefficient import Coefficient, Point
from ..model.events import Event, Landing, land, refuse_strays
from .euler import Walker


def apply(event: Event, walker: Walker, paths: np.ndarray, x: np.ndarray, t: Any, sizes: np.ndarray | None) -> None:
    """Let the event occur on those of these `paths` that still count.

    Its right-hand sides are read at `x`, `t` and `sizes`, which have a value for each of `paths`; `t` may be a number.
    """
    problem = walker.problem
    point = event.with_size(problem.point(x, t), sizes)
    if not (live := walker.weights[paths] != 0).all():
        paths, point = paths[live], {name: at[live] if np.ndim(at) else at for name, at in point.items()}
    if not len(paths):
        return
    moves = [
        (row, variable, land(variable, row[paths], _values(event.move[variable.name], point)))
        for row, variable in zip(walker.x, problem.x, strict=True)
        if variable.name in event.move
    ]
    for row, peaks, integral in zip(walker.y, walker.peaks, problem.y, strict=True):
        gain = _values(event.add[integral.name], point) if integral.name in event.add else 0.0
        before = row[paths]
        row[paths], peaks[paths] = before + gain, np.maximum(peaks[paths], np.abs(before))
    kept = np.ones(len(paths), dtype=bool)
    for _, variable, landing in moves:
        if not variable.states:
            kept &= ~landing.outside
    for row, variable, landing in moves:
        refuse_strays(event, variable, row[paths], Landing(landing.values, landing.outside & kept))
        # A lost path weighs nothing, but must stay where the coefficients are defined.
        row[paths[kept]] = landing.values[kept]
    if moves:
        walker.weights[paths[~kept]] = 0
        walker.stops.hold(walker.x)


def _values(effect: Coefficient, point: Point) -> np.ndarray:
    if not (effect.opaque and "t" in effect.variables and np.ndim(point["t"])):
        return effect(point)
    # A callable is given one time in each call, and each path has its own.
    each = ({name: at[k : k + 1] for name, at in point.items()} | {"t": t} for k, t in enumerate(point["t"].tolist()))
    return np.array([effect(own).item() for own in each])
