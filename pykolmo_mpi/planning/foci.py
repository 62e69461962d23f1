"""Places where the density is not smooth, and the grid should therefore crowd."""

from collections.abc import Sequence

import numpy as np

from ..common.records import shortened
from ..discretization.axis import Axis
from ..discretization.grid import Grid
from ..discretization.walls import Wall, singular_walls
from ..model.coefficient import Coefficient
from ..model.problem import Problem
from ..options.options import Options
from .pilot import MEDIAN, SCORES, Pilot

Foci = tuple[tuple[float, float], ...]  # as (place, width)

_MOST_FOCI = 4  # on one axis, for each takes about as many cells as the rest of it
_BUMP_REACH = 3  # in its widths: a bump's focus serves the kinks within this
_SPIKE_GROWTH, _LEAST_SPIKE = 3, 1e-3  # as the time left shrinks a hundredfold; and as a share of the tallest
_APART, _WELL_WIDTH = 15, 2  # in a well's own widths: wells so far apart each get a focus; and its width
_RESET_POWER = 0.75  # of the tolerance; the cells at a focus are a few times smaller than its width
_NARROWEST, _WIDEST = 1e-9, 0.3  # of a focus at a wall, in deviations: narrower cells lose digits; wider gain nothing


def find_foci(problem: Problem, axes: Sequence[Axis], k: int, pilot: Pilot, options: Options) -> Foci:
    """The foci of axis `k`. A width is that at which its cell's error falls to the tolerance."""
    if axes[k].discrete:
        return ()
    axis, features, tolerance = axes[k], Grid(axes).features(problem)[k], options.tol or 1
    deviation = np.ptp(pilot.x_quantiles[-1, k]) / np.ptp(SCORES)
    typical = dict(problem.point(pilot.x_quantiles[-1, :, MEDIAN], problem.T))
    scan = axis.position(np.linspace(0, axis.cells, 4001)[1:-1])
    # A rate that is singular at T leaves a kink in the joint density, and so an error as large as a cell.
    foci = [(place, tolerance / 10) for y in problem.y for place in _spikes(y.rate, problem, typical, axis.name, scan)]
    if not options.marginal_only:  # so does an event that sends the paths to one place
        foci += [
            (place, tolerance**_RESET_POWER) for place in fixed_targets(problem, k) if axis.low < place < axis.high
        ]
    if not axis.fitted:
        foci += [(place, tolerance**0.25) for place in features.kinks(problem.coefficients)]
    widths = {shortened(place, 1e-6 * deviation): share * deviation for place, share in foci[::-1]}
    for wall in singular_walls(problem, axes, k).values() if axis.fitted else ():
        if (share := _wall_width(wall, tolerance, axis.order, not options.marginal_only)) < _WIDEST:
            widths[wall.place] = max(share * deviation, 1e3 * _NARROWEST * abs(wall.place))
    if pilot.x_scales is not None and wells_apart(axis, pilot, k):
        widths |= {
            shortened(at, pilot.x_scales[k]): _WELL_WIDTH * pilot.x_scales[k] for at in pilot.x_modes[k][:_MOST_FOCI]
        }
    for place, width in bump_foci(problem, axes, k, axis.fitted):
        widths = {other: size for other, size in widths.items() if abs(other - place) > _BUMP_REACH * width}
        widths[place] = width
    found = tuple((place, shortened(width, width)) for place, width in sorted(widths.items()))
    return found if len(found) <= _MOST_FOCI and (axis.fitted or not axis.periodic) else ()


def fixed_targets(problem: Problem, k: int) -> list[float]:
    """The places to which a random event resets x variable `k`, from wherever it was."""
    name, states = problem.x[k].name, {x.name: x.states for x in problem.x if x.states}
    moves = [event.move[name] for event in problem.moving(name) if event.intensity]
    point = dict(zip(states, np.ix_(*states.values()), strict=True))
    return sorted({at for move in moves if move.variables <= states.keys() for at in move(point).ravel().tolist()})


def wells_apart(axis: Axis, pilot: Pilot, k: int) -> bool:
    """Whether the law along axis `k` lies in wells so narrow, for their distance, that each gets a focus."""
    if pilot.x_scales is None or not axis.fitted or not len(pilot.x_modes[k]):
        return False
    return bool(np.ptp(pilot.x_quantiles[-1, k]) / np.ptp(SCORES) > _APART * pilot.x_scales[k])


def bump_foci(problem: Problem, axes: Sequence[Axis], k: int, fitted: bool = True) -> Foci:
    """A focus on each narrow bump; but on a `fitted` axis, a layer between two jumps has cells of its own."""
    features = Grid(axes).features(problem)[k]
    faces = features.kinks(problem.coefficients) if fitted else []
    bumps = [bump for bump in features.bumps if not bump.lies_between(faces)]
    return tuple((shortened(bump.place, bump.width), bump.width) for bump in bumps * (len(bumps) <= _MOST_FOCI))


def _wall_width(wall: Wall, tolerance: float, order: int, joint: bool) -> float:
    """In deviations. Extrapolation removes the error of the wall's cell only if that goes like an even power."""
    if wall.beta >= 2 and not wall.attainable:  # no mass comes near
        return 1
    error, density = wall.error_power, wall.density_power
    widths = [
        1
        if error >= order or (error % 2 == 0 and wall.beta == 0 and density % 1 == 0)
        else tolerance ** (1 / max(error, 1e-2))
    ]
    if joint and density > 0 and wall.misfit > tolerance:
        widths.append((tolerance / wall.misfit) ** (1 / density))
    return max(min(widths), _NARROWEST)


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
