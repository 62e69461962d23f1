"""Places where the density is not smooth, and the grid should therefore crowd."""

import numpy as np

from ..common.records import shortened
from ..discretization.grid import Grid
from ..model.coefficient import Coefficient
from ..model.problem import Problem
from .pilot import MEDIAN, SCORES, Pilot

_MOST_FOCI = 4  # on one axis, for each takes about as many cells as the rest of it
_BUMP_REACH = 3  # in its widths: a bump's focus serves the kinks within this
_SPIKE_GROWTH, _LEAST_SPIKE = 3, 1e-3  # as the time left shrinks a hundredfold; and as a share of the tallest
_SMOOTH_POWER = 3  # at a wall where u goes like distance^(this - 1), or flatter, no focus is needed


def find_foci(problem: Problem, grid: Grid, k: int, pilot: Pilot, tolerance: float) -> tuple[tuple[float, float], ...]:
    """The foci of axis `k`, as (place, width). A width is that at which its cell's error falls to the tolerance."""
    axis, features, deviation = (
        grid.axes[k],
        grid.features(problem)[k],
        np.ptp(pilot.x_quantiles[-1, k]) / np.ptp(SCORES),
    )
    typical = dict(problem.point(pilot.x_quantiles[-1, :, MEDIAN], problem.T))
    scan = axis.position(np.linspace(0, axis.cells, 4001)[1:-1])
    # A rate that is singular at T leaves a kink in the joint density, and so an error as large as a cell.
    foci = [(place, tolerance / 10) for y in problem.y for place in _spikes(y.rate, problem, typical, axis.name, scan)]
    foci += [(place, tolerance**0.25) for place in features.kinks(problem.coefficients)]
    foci += [(end, tolerance**0.5) for end in _crowded_walls(problem, typical, k, deviation)]
    widths = {shortened(place, 1e-6 * deviation): share * deviation for place, share in foci[::-1]}
    for bump in features.bumps if len(features.bumps) <= _MOST_FOCI else ():
        widths = {place: width for place, width in widths.items() if abs(place - bump.place) > _BUMP_REACH * bump.width}
        widths[shortened(bump.place, bump.width)] = bump.width
    found = tuple((place, shortened(width, width)) for place, width in sorted(widths.items()))
    return found if len(found) <= _MOST_FOCI and not axis.periodic else ()


def _spikes(rate: Coefficient, problem: Problem, typical: dict, name: str, scan: np.ndarray) -> list[float]:
    """Where the rate grows into a spike as t nears T, as an option's gamma does at its strike."""

    def size(x: np.ndarray, share_left: float) -> np.ndarray:
        values = rate.unchecked({**typical, name: x, "t": problem.T - share_left * (problem.T - problem.t0)})
        return np.nan_to_num(np.abs(np.broadcast_to(values, x.shape)), posinf=0)

    if not {"t", name} <= rate.variables or np.isfinite(rate.unchecked({**typical, name: scan})).all():
        return []
    near = size(scan, 1e-4)
    least = np.maximum(_SPIKE_GROWTH * size(scan, 1e-2), _LEAST_SPIKE * near.max())
    tops = (near > np.roll(near, 1)) & (near >= np.roll(near, -1)) & (near > least)
    places = []
    for index in np.flatnonzero(tops[2:-2]) + 2:
        place, reach = scan[index], scan[index + 2] - scan[index - 2]
        for share_left in (1e-6, 1e-8, 1e-10):
            x = place + reach * np.linspace(-1, 1, 201)
            place, reach = x[size(x, share_left).argmax()], reach / 20
        places.append(float(place))
    return places


def _crowded_walls(problem: Problem, typical: dict, k: int, deviation: float) -> list[float]:
    """Reflecting ends at which the diffusion vanishes. There u goes like distance^(drift/a' - 1)."""
    x, walls, step = problem.x[k], [], 1e-6 * deviation
    for end, kind, inward in zip(x.range, x.boundary, (1, -1), strict=True):
        if kind == "reflecting" and np.isfinite(end):
            points = [{**typical, x.name: end + inward * n * step, "t": (problem.t0 + problem.T) / 2} for n in (1, 2)]
            first, second = (float(problem.form.diffusion(point)[k][k]) for point in points)
            drift = inward * float(problem.form.drift(points[1], [step / 2] * len(problem.x))[k])
            if second > 1.5 * first and drift < _SMOOTH_POWER * (second - first) / step:
                walls.append(end)
    return walls
