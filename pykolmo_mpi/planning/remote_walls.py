"""Walls that no mass reaches. Wide stencils keep their order there, and what kind of wall it is does not matter."""

import math
from collections.abc import Sequence

from ..discretization.axis import Axis
from ..discretization.walls import Wall, singular_walls
from ..model.problem import Problem
from .pilot import Pilot

SMOOTH_WALL = 3  # the alpha beyond which the density has two derivatives at a wall that the paths do not reach


def remote_walls(problem: Problem, axes: Sequence[Axis], k: int) -> dict[int, Wall]:
    """The ends of axis `k`, by side, that Feller's test puts out of reach, and where the density vanishes smoothly."""
    if axes[k].discrete or problem.moving(problem.x[k].name):  # an event may put a path anywhere
        return {}
    walls = singular_walls(problem, axes, k).items()
    return {side: wall for side, wall in walls if wall.beta >= 2 or (wall.beta >= 1 and wall.alpha >= SMOOTH_WALL)}


def meets_wall(problem: Problem, axes: Sequence[Axis], k: int, pilot: Pilot) -> bool:
    """Whether the mass reaches an end of x variable `k`. The pilot's steps can overshoot to one that no path does."""
    x = problem.x[k]
    if x.periodic or not pilot.walls_reached[k]:
        return False
    walls = [side for side, end in enumerate(x.range) if math.isfinite(end)]
    return not walls or _can_reach(problem, axes, k, walls)


def has_mirror(problem: Problem, axes: Sequence[Axis], k: int) -> bool:
    """Whether axis `k` ends at a reflecting wall that a path could reach. Only extrapolation keeps the order there."""
    x, ends = problem.x[k], (axes[k].low, axes[k].high)
    sides = [side for side in (0, 1) if x.boundary[side] == "reflecting" and ends[side] == x.range[side]]
    return bool(sides) and _can_reach(problem, axes, k, sides)


def _can_reach(problem: Problem, axes: Sequence[Axis], k: int, sides: list[int]) -> bool:
    x = problem.x[k]
    remote = remote_walls(problem, axes, k) if x.start is not None else {}
    return any(side not in remote or x.start == x.range[side] for side in sides)
