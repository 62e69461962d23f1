"""Places where the density is not smooth, and the grid should therefore crowd."""

import numpy as np

from ..discretization.breaks import breaks_along
from ..discretization.grid import Grid
from ..discretization.narrow import bumps_along
from ..model.coefficient import Coefficient
from ..model.problem import Problem
from ..options.options import Options
from ..options.readers import Foci
from .pilot import SCORES, Pilot
from .rounding import shortened

_MOST_FOCI = 4  # on one axis


def find_foci(problem: Problem, settings: Options, grid: Grid, survey: Pilot) -> Foci:
    assert settings.tol
    middle, found = len(SCORES) // 2, []
    typical = dict(problem.point(survey.x_quantiles[-1, :, middle], problem.T))
    for k, axis in enumerate(grid.axes):
        deviation = np.ptp(survey.x_quantiles[-1, k]) / np.ptp(SCORES)
        scan = axis.position(np.linspace(0, axis.cells, 4001)[1:-1])
        # A rate that is singular at T leaves a kink in the joint density, and so an error as large as a cell.
        foci = [
            (place, settings.tol / 10)
            for y in problem.y
            for place in _spikes(y.rate, problem, typical, axis.name, scan)
        ]
        for coefficient in problem.coefficients:
            breaks = axis.position(breaks_along(coefficient, axis, grid.axes, problem.t0, problem.T))
            foci += [(place, settings.tol**0.25) for place in breaks]
        foci += [(end, settings.tol**0.5) for end in _crowded_walls(problem, typical, k, deviation)]
        widths = {shortened(place, 1e-6 * deviation): share * deviation for place, share in foci[::-1]}
        bumps = bumps_along(problem, axis)
        for bump in bumps if len(bumps) <= _MOST_FOCI else ():
            widths = {place: width for place, width in widths.items() if abs(place - bump.place) > 3 * bump.width}
            widths[shortened(bump.place, bump.width)] = bump.width
        if len(widths) <= _MOST_FOCI and not axis.periodic:
            found += [(axis.name, place, shortened(width, width)) for place, width in sorted(widths.items())]
    return tuple(found)


def _spikes(rate: Coefficient, problem: Problem, typical: dict, name: str, scan: np.ndarray) -> list[float]:
    """Where the rate grows into a spike as t nears T, as an option's gamma does at its strike."""

    def size(x: np.ndarray, share_left: float) -> np.ndarray:
        values = rate.unchecked({**typical, name: x, "t": problem.T - share_left * (problem.T - problem.t0)})
        return np.nan_to_num(np.abs(np.broadcast_to(values, x.shape)), posinf=0)

    if not {"t", name} <= rate.variables or np.isfinite(rate.unchecked({**typical, name: scan})).all():
        return []
    near = size(scan, 1e-4)
    tops = (
        (near > np.roll(near, 1))
        & (near >= np.roll(near, -1))
        & (near > np.maximum(3 * size(scan, 1e-2), 1e-3 * near.max()))
    )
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
            if second > 1.5 * first and drift < 3 * (second - first) / step:
                walls.append(end)
    return walls
