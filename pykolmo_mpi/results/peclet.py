"""The cell Peclet number where there is mass: measured after a run, or foreseen from where a pilot finds the mass."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..discretization.axis import Axis
from ..discretization.grid import Grid
from ..model.problem import Problem

_HOPELESS = 1e9
_MOST_MASS = 0.95  # the share whose largest number counts
_PLACES = 1000  # at which it is read before a run


def largest_peclet(
    drift: Any, diffusion: Any, spacings: Any, masses: np.ndarray, share: float = _MOST_MASS
) -> tuple[float, float]:
    """The largest within that `share` of the `masses`, and the spacing there. The others broadcast against those."""
    cell = np.broadcast_to(np.abs(drift) * spacings / np.maximum(diffusion, 1e-200), masses.shape).ravel()
    order = np.argsort(cell)
    worst = order[min(int(np.searchsorted(np.cumsum(masses.ravel()[order]), share)), masses.size - 1)]
    return float(cell[worst]), float(np.broadcast_to(spacings, masses.shape).flat[worst])


def swamping(axis: Axis, peclet: float, spacing: float) -> str | None:
    """The warning, if the number is too large."""
    if axis.order > 2 or peclet <= 2:
        return None
    if peclet > _HOPELESS and not axis.fitted:
        return f"{axis.name} has next to no diffusion where there is mass, so the density may ring; check with --tol"
    return (  # a fitted axis does not ring then, but is of first order
        f"drift swamps diffusion in {axis.name}: the cell Peclet number is {peclet:.3g} where there is "
        f"mass. The spacing must be under {2 * spacing / peclet:.3g}; raise --nx to {axis.cells * peclet / 2:.0f}"
    )


def foreseen_swamping(problem: Problem, grid: Grid, quantiles: Callable[[], np.ndarray]) -> list[str]:
    """The warnings, before the run.

    `quantiles` says where the mass will be, as (time, x variable, normal score), with scores half a unit apart round
    0. It is called only if the number is too large somewhere on the grid.
    """
    random = np.random.default_rng(0)
    anywhere = [
        random.choice(axis.nodes, _PLACES) if axis.discrete else axis.position(random.uniform(0, axis.cells, _PLACES))
        for axis in grid.axes
    ]
    if not _swamping_at(problem, grid, anywhere, share=1):
        return []
    law = quantiles()
    times, count = np.arange(_PLACES) % len(law), law.shape[-1]
    scores = np.clip(np.rint(random.normal(count // 2, 2, (len(grid.axes), _PLACES))).astype(int), 0, count - 1)
    return _swamping_at(problem, grid, (law[times, k, own] for k, own in enumerate(scores)), _MOST_MASS)


def _swamping_at(problem: Problem, grid: Grid, places: Iterable[np.ndarray], share: float) -> list[str]:
    """For equal masses at these places. They are kept off the ends, where a coefficient may be singular."""
    inside = [
        own if axis.discrete else np.clip(own, *axis.position(np.array([0.5, axis.cells - 0.5])))
        for axis, own in zip(grid.axes, places, strict=True)
    ]
    point, masses = problem.point(inside, (problem.t0 + problem.T) / 2), np.full(_PLACES, 1 / _PLACES)
    drift, diffusion, warnings = problem.form.advection(point), problem.form.diffusion(point), []
    for k in grid.diffusing:
        spacings = (axis := grid.axes[k]).spacing(axis.index(inside[k]))
        warnings.append(swamping(axis, *largest_peclet(drift[k], diffusion[k][k], spacings, masses, share)))
    return list(filter(None, warnings))
