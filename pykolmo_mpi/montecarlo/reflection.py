"""Lepingle's reflection, for walls whose push matters: it is as large as the depth to which a bridge passes the wall.

For constant coefficients the push has its exact joint law with the step's end, which a mirror's does not.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..model.paths import folded
from .course import Course, Push
from .walls import CORNER_BOUNCES, NEGLIGIBLE_EXPONENT

_OUT_OF_REACH = 1e-9  # if the diffusion falls to this share of itself at a wall, only the step's error meets it


def reflect(course: Course, walls: Sequence[tuple[int, int]], after: np.ndarray) -> np.ndarray:
    """Push `after` back from these `walls`, each an axis and a side. Returns the share of each path that is left."""
    left = np.ones(after.shape[1])
    ends = [(i, side, course.problem.x[i].range[side], 1 - 2 * side) for i, side in walls]
    for i, side, end, inward in ends:
        first, last, spread = inward * (course.start[i] - end), inward * (after[i] - end), course.a[i][i] * course.dt
        near = np.flatnonzero((first * last < NEGLIGIBLE_EXPONENT * spread) | (last < 0))
        first, last = first[near], last[near]
        reach = np.sqrt((last - first) ** 2 - 4 * spread[near] * course.log_uniform(i, near, inward))
        depth = (reach - first - last) / 2
        _push(course, i, side, near[depth > 0], depth[depth > 0], after, left)
    for _ in range(CORNER_BOUNCES):  # one wall may have pushed a path through another
        if not any((inward * (end - after[i]) > 0).any() for i, _, end, inward in ends):
            break
        for i, side, end, inward in ends:
            outside = np.flatnonzero((depth := inward * (end - after[i])) > 0)
            _push(course, i, side, outside, depth[outside], after, left)
    return left


def _push(
    course: Course, i: int, side: int, paths: np.ndarray, depth: np.ndarray, after: np.ndarray, left: np.ndarray
) -> None:
    if not len(paths):
        return
    form, row = course.problem.form, [np.broadcast_to(entry, left.shape)[paths] for entry in course.a[i]]
    place = _contact(course, i, side, paths, _conormal(i, row))
    at_wall = course.diffusion(i, place) * course.free[:, paths]
    change = (1 - 2 * side) * depth * _conormal(i, at_wall)
    after[:, paths] += change
    met = at_wall[i] >= _OUT_OF_REACH * row[i]
    course.pushes.append(Push(paths[met], place[:, met], change[:, met]))
    if (i, side) in form.reactivity:
        reactivity = course.mean(partial(form.reactivity_at, i, side), place, course.unsteady)
        left[paths] *= np.exp(-reactivity * depth / np.maximum(at_wall[i], 1e-200))


def _conormal(i: int, row: Sequence[np.ndarray]) -> np.ndarray:
    direction = np.array(row) / np.where(row[i] > 0, row[i], 1)
    direction[i] = 1
    return direction


def _contact(course: Course, i: int, side: int, paths: np.ndarray, conormal: np.ndarray) -> np.ndarray:
    """The mean place at which the paths meet the wall. Coefficients read anywhere else cost half an order."""
    variables, start = course.problem.x, course.start[:, paths]
    place = start + (variables[i].range[side] - start[i]) * conormal
    for values, variable, direction in zip(place, variables, conormal, strict=True):
        if direction.any():
            values[:] = folded(values, *variable.range, variable.periodic)
    return place
