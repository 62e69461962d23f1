"""Which axes take the fitted scheme. Central differences are of higher order for their cost, where they can be used."""

from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..discretization.axis import Axis
from ..discretization.cell_axis import CellAxis
from ..discretization.grid import Grid
from ..discretization.walls import singular_walls
from ..errors import InputError
from ..model.forms import OperatorForm
from ..model.problem import Problem
from ..options.options import Options
from .remote_walls import SMOOTH_WALL, has_mirror

_BARRIER = 3  # in units of the diffusion: crossings of a lower one are not rare
_SCAN = (np.arange(1024) + 0.5) / 1024
_PROBE_SHARES = (0.5, 0.27, 0.81)  # of the other axes, and of the time
_MOST_FACES = 64  # each piece takes a dozen cells or so
_STEEP_PECLET, _STEEP_SHARE = 4, 0.1  # a larger one, on this share of the nodes, lets false modes grow
_SUPERLINEAR = 2  # the potential's curvature there, over its median; a quartic's is 3


def per_x(options: Options, name: str, problem: Problem) -> list[Any]:
    """An option's value for each x variable. It may be given for those alone that diffuse."""
    diffusing = problem.form.diffusing
    if len(getattr(options, name) or ()) != sum(diffusing):
        return options.per_axis(name, len(diffusing))
    values = iter(options.per_axis(name, sum(diffusing)))
    return [next(values) if diffuses else None for diffuses in diffusing]


def fit_axes(
    problem: Problem, axes: Sequence[Axis], options: Options, forced: Collection[int] = ()
) -> tuple[Axis, ...]:
    """The axes, with the scheme, the walls and the faces that their ranges call for. A fitted one stays fitted."""
    result = []
    for k, (axis, x) in enumerate(zip(axes, problem.x, strict=True)):
        if axis.discrete:
            result.append(axis)
            continue
        asked, richardson = (per_x(options, name, problem)[k] for name in ("fitted", "richardson"))
        # A range that is cut short of a stopping wall loses what leaves it; and so does one that a jump can leave.
        ends, losing = zip(x.boundary, x.range, (axis.low, axis.high), strict=True), bool(problem.moving(x.name))
        low, high = (
            "absorbing" if (kind == "stopping" or losing) and wall != end else kind for kind, wall, end in ends
        )
        axis, wide = replace(axis, boundary=(low, high)), axis.order > 2 and richardson == 0
        needs = {
            "--fitted 1": asked,
            "a stopping wall": "stopping" in axis.boundary,
            "a diffusivity that varies": problem.form.fickian[k],
        }
        for cause in (cause for cause, holds in needs.items() if holds and (asked == 0 or wide)):
            flag = "--fitted 0" if asked == 0 else "--richardson 0"
            raise InputError(f"{flag} cannot serve {x.name}: {cause} rules it out")
        if asked or (
            asked is None
            and not wide
            and (axis.fitted or k in forced or needs_fitting(problem, axes, k, bool(options.tol)))
        ):
            axis = as_cells(problem, [*axes[:k], axis, *axes[k + 1 :]], k)
        elif axis.stencil_order > 2 and "reflecting" in axis.boundary:
            if not has_mirror(problem, axes, k):  # wide stencils need ends that absorb
                low, high = (kind.replace("reflecting", "absorbing") for kind in axis.boundary)
                axis = replace(axis, boundary=(low, high))
            elif wide:
                raise InputError(f"--richardson 0 cannot serve {x.name}: wide stencils do not fit a reflecting end")
            else:
                axis = replace(axis, richardson=True)
        result.append(axis)
    return tuple(result)


def as_cells(problem: Problem, axes: Sequence[Axis], k: int, strict: bool = True) -> CellAxis:
    """Axis `k` as one of cells, with a face on each jump and kink. Unless `strict`, it need only be roughly right."""
    features = Grid(axes).features(problem)[k]
    form = problem.form
    if strict and isinstance(form, OperatorForm) and features.kinks([*sum(form.a, []), *form.b]):
        raise InputError("the fitted scheme needs operator.a and operator.b to be smooth; state drift and volatility")
    kinks = features.kinks(problem.coefficients)
    given = {entry.name: getattr(axes[k], entry.name) for entry in fields(Axis)}
    return CellAxis(**{**given, "richardson": axes[k].order > 2}, faces=tuple(kinks * (len(kinks) <= _MOST_FACES)))


def needs_fitting(problem: Problem, axes: Sequence[Axis], k: int, at_kinks: bool) -> bool:
    """Whether axis `k` has a stopping or singular wall, a barrier, a varying diffusivity, or a jump in the motion.

    Central differences are wrong there, or of first order. At any other jump or kink they only lose their high
    orders, which counts if `at_kinks` is set.
    """
    axis, x = axes[k], problem.x[k]
    if ("stopping", True) in zip(x.boundary, np.equal(x.range, (axis.low, axis.high)), strict=True):
        return True
    if problem.form.fickian[k]:
        return True
    if x.states or isinstance(problem.form, OperatorForm):  # that is differenced as it is written
        return False
    for wall in singular_walls(problem, axes, k).values():
        if wall.attainable or (wall.beta < 2 and wall.alpha < SMOOTH_WALL) or wall.beta < 1:
            return True
    features = Grid(axes).features(problem)[k]
    if at_kinks and (features.kinks(problem.coefficients) or features.seam or features.moving):
        return True
    moving = [entry for entry in problem.form.coefficients if entry is not problem.form.killing]
    moving += [entry for noise in problem.noises.values() for entry in noise.coefficients]
    if any(map(features.jumps, moving)):
        return True
    if features.seam:
        point = problem.point([a.stretch(np.array(_PROBE_SHARES[1])) for a in axes], (problem.t0 + problem.T) / 2)
        ends = {**point, x.name: axis.stretch(np.array([1e-12, 0.37, 1 - 1e-12]))}
        values = np.array([np.broadcast_to(entry(ends), 3) for entry in moving])
        if (np.abs(values[:, 0] - values[:, 2]) > 1e-6 * np.abs(values).max(axis=1)).any():
            return True
    return bool(well_width(problem, axes, k))


def well_width(problem: Problem, axes: Sequence[Axis], k: int) -> float | None:
    """The deviation within the deepest well along axis `k`, if a barrier parts it from another; and else None.

    The potential is minus the integral of drift/diffusion. A wall may be one side of a well, but a mere cut may not.
    """
    if axes[k].discrete:
        return None
    axis, lengths = axes[k], np.gradient(replace(axes[k].stretch, foci=())(_SCAN))
    for slopes in _peclet_numbers(problem, axes, k) / len(_SCAN):
        potential = -np.cumsum(np.tile(slopes, 2 if axis.periodic else 1))
        beyond = np.where(np.equal(problem.x[k].range, (axis.low, axis.high)), np.inf, -np.inf)
        around = np.concatenate([beyond[:1], potential, beyond[1:]])
        floors = np.where((potential <= around[:-2]) & (potential <= around[2:]), potential, np.inf)
        sides = np.maximum(np.minimum.accumulate(floors), np.minimum.accumulate(floors[::-1])[::-1])
        if (potential - sides).max() > _BARRIER:
            outside = np.cumsum(potential > floors.min() + 2)  # a parabola rises by 2 within two deviations
            return float(np.resize(lengths, len(potential))[outside == outside[floors.argmin()]].sum()) / 4
    return None


def is_steep(problem: Problem, axes: Sequence[Axis], k: int) -> bool:
    """Whether a drift that grows faster than linearly swamps the diffusion in part of axis `k`.

    A linear drift that does so only carries the law along, and central differences follow that best.
    """
    if axes[k].discrete:
        return False
    stretch, numbers = replace(axes[k].stretch, foci=()), _peclet_numbers(problem, axes, k)
    x = stretch(_SCAN)
    curvature = np.abs(np.diff(numbers * stretch.slope(x)) / np.diff(x))
    usual, high = np.quantile(curvature, [0.5, 1 - _STEEP_SHARE], axis=1)
    peclet = np.quantile(np.abs(numbers), 1 - _STEEP_SHARE, axis=1) / axes[k].cells
    rounding = 1e-6 * np.abs(numbers * stretch.slope(x)).max(axis=1) / np.ptp(x)
    steep = (peclet > _STEEP_PECLET) & (high > _SUPERLINEAR * usual + rounding)
    return not isinstance(problem.form, OperatorForm) and bool(steep.any())


def largest_peclet(problem: Problem, axes: Sequence[Axis], k: int) -> float:
    """The largest cell Peclet number along axis `k`."""
    return float(np.abs(_peclet_numbers(problem, axes, k)).max()) / axes[k].cells


def _peclet_numbers(problem: Problem, axes: Sequence[Axis], k: int) -> np.ndarray:
    """drift/diffusion times dx per share of the axis, as (probe, place); 0 where there is no diffusion."""
    stretch, rows = replace(axes[k].stretch, foci=()), []
    x = stretch(_SCAN)
    for share in _PROBE_SHARES if len(axes) > 1 or problem.time_dependent else _PROBE_SHARES[:1]:
        at = [x if j == k else other.stretch(np.array(share)) for j, other in enumerate(axes)]
        point = problem.point(at, problem.t0 + share * (problem.T - problem.t0))
        a, drift = problem.form.diffusion(point)[k][k], -problem.form.advection(point)[k]
        rows.append(drift / np.where(a > 0, a, np.inf) * stretch.span[1] / stretch.slope(x))
    return np.array(rows)
