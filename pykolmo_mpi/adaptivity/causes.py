"""Why an error shrinks slowly. Each cause is named only on evidence from the problem itself."""

import numpy as np

from ..discretization.walls import Wall, singular_walls
from ..errors import Unstable
from ..fourier.solution import Solution
from . import constants


def singular_wall_error(solution: Solution, k: int) -> tuple[float, Wall | None]:
    """The joint density's error in the first cell beside a wall of axis `k`, where it goes like a broken power."""
    axis, grid = solution.plan.axes[k], solution.plan.grid
    has_density = solution.plan.joint and solution.plan.windows
    walls = singular_walls(solution.problem, grid.axes, k) if axis.fitted and has_density else {}
    densities = np.abs(grid.masses_along(k, solution.spectrum.x_density) / axis.weights)
    densities = densities[:, ~(axis.absorbing | axis.stopping)]
    beside = (densities[:, [0, -1]] / (densities.max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
    errors = [(wall.misfit * float(beside[side]), wall) for side, wall in walls.items()]
    return max(errors, key=lambda pair: pair[0], default=(0.0, None))


def is_tied(solution: Solution, k: int) -> bool:
    """Whether y variable `k` moves with x so closely that its transform at each x has not decayed far beyond p_max."""
    integrator, plan = solution.spectrum.solver.finest, solution.plan
    if not (integrator.system.hops and solution.problem.y[k].noise):
        return False
    far = constants.TIED_PROBE * plan.windows[k].p_max
    wavenumbers = np.outer([0, far, *plan.grain(k).returns_beyond(far)], np.eye(len(plan.windows))[k])
    weights = integrator.system.weights * integrator.system.live
    try:
        masses = solution.spectrum.on_finest(wavenumbers, lambda states: np.abs(states[-1]) @ weights)
    except Unstable:
        return False
    return bool(masses[1:].max() > masses[0] / 2)


def is_noiseless(solution: Solution, k: int) -> bool:
    """Whether x variable `k` has no diffusion anywhere on the grid."""
    problem = solution.problem
    return not problem.form.diffusion(solution.plan.grid.point((problem.t0 + problem.T) / 2))[k][k].any()
