"""The x grid: where infinite ranges end, and where the cells are smallest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..common.records import shortened
from ..discretization.axis import Axis
from ..discretization.grid import Grid
from ..errors import InputError, unknown
from ..model.problem import Problem
from ..model.variables import Diffusive
from ..options.options import Options
from .first_guess import cells_for, order_for
from .foci import find_foci
from .pilot import SCORES, Pilot

DEFAULT_CELLS = {1: 800, 2: 96, 3: 24}  # without --tol, by the number of x variables: a run of seconds
_SAMPLED_NODES = 1e5  # the most at which the planner reads the coefficients
_FAR_TOO_WIDE = 4  # a finite range this many times what the paths cover is cut, like an infinite one
_NEAR_WALL = 0.25  # of the paths' reach: a wall this near is kept, for it costs little and loses nothing
_FAR_TRAVEL, _NEAR_START = 3, 0.1  # in deviations, and as a share of the law's width: drift has left one side empty
_NARROWEST_STRETCH = 1.5  # in the law's own scales; a narrower one bends the map too sharply to help
_WORTH_STRETCHING = 0.8  # a map must need no more than this share of a uniform grid's cells


def choose_axes(problem: Problem, options: Options, pilot: Callable[[], Pilot]) -> tuple[Axis, ...]:
    """Each axis as it was asked for, with the rest chosen from the pilot simulation."""
    for name, _, _ in options.focus or ():
        if name not in (stretchable := [x.name for x in problem.x if not x.periodic]):
            raise unknown("x variable with ends", name, stretchable, "--focus")
    order = options.order or (order_for(problem, options, pilot()) if options.tol else 2)
    axes = [_choose_axis(problem, options, pilot, k, order) for k in range(len(problem.x))]
    if options.tol and not (options.focus or options.stretch):
        grid = sample_grid(axes)
        axes = [replace(a, foci=find_foci(problem, grid, k, pilot(), options.tol)) for k, a in enumerate(axes)]
    if options.tol and not options.nx:
        axes = [replace(a, cells=cells_for(a, pilot(), k, options.tol)) for k, a in enumerate(axes)]
    return tuple(axes)


def sample_grid(axes: Sequence[Axis]) -> Grid:
    """A grid of bounded size over the same ranges, for a look at the coefficients."""
    return Grid([replace(axis, cells=min(axis.cells, int(_SAMPLED_NODES ** (1 / len(axes))))) for axis in axes])


def _choose_axis(problem: Problem, options: Options, pilot: Callable[[], Pilot], k: int, order: int) -> Axis:
    x, count, names = problem.x[k], len(problem.x), ("nx", "x_range", "stretch", "richardson")
    cells, span, stretch, richardson = (options.per_axis(name, count)[k] for name in names)
    uniform = x.periodic or (cells and (span or x.bounded) and not options.tol)  # as in the paper
    if not span:
        too_wide = options.tol and np.ptp(x.range) > _FAR_TOO_WIDE * np.ptp(pilot().x_reach[k])
        span = x.range if x.periodic or (x.bounded and not too_wide) else _truncated(x, pilot(), k)
    low, high = _checked_span(x, span)
    center, width = stretch or ((0.0, math.inf) if uniform else _fit_stretch(span, pilot().x_quantiles[:, k]))
    if width <= 0 or (x.periodic and math.isfinite(width)):
        raise InputError(f"--stretch for {x.name} needs a positive width, and inf on a periodic axis")
    cells = cells or max(DEFAULT_CELLS.get(count, 10) // len(problem.y) ** 2, 2 * order)
    if order > 2 and cells < 2 * order:
        raise InputError(f"--order {order} needs --nx {2 * order} or more")
    if order > 2 and richardson == 0 and "reflecting" in x.boundary:
        raise InputError(f"--richardson 0 cannot serve {x.name}: wide stencils do not fit a reflecting end")
    if order > 2 and richardson is None:  # wide stencils lose their order at a wall that the mass reaches
        walled = not x.periodic and any(map(math.isfinite, x.range))
        richardson = "reflecting" in x.boundary or (walled and pilot().walls_reached[k])
    foci = tuple((place, size) for name, place, size in options.focus or () if name == x.name)
    return Axis(x.name, low, high, cells, x.boundary, center, width, order, bool(order > 2 and richardson), foci)


def _checked_span(x: Diffusive, span: tuple[float, float]) -> tuple[float, float]:
    low, high = span
    within = x.range[0] <= low < high <= x.range[1] and math.isfinite(high)
    if not within or (x.periodic and span != x.range):
        raise InputError(
            f"--x-range {low:g}:{high:g} must be a finite part of x.{x.name}.range = "
            f"[{x.range[0]:g}, {x.range[1]:g}], and all of it if that is periodic"
        )
    if x.start is not None and not (low < x.start < high or x.start in set(span) & set(x.range)):
        raise InputError(f"--x-range {low:g}:{high:g} leaves out x.{x.name}.start = {x.start:g}")
    return span


def _truncated(x: Diffusive, pilot: Pilot, k: int) -> tuple[float, float]:
    reach, middle = pilot.x_reach[k], np.median(pilot.x_quantiles[:, k])
    ends = []
    for wall, far, outward in zip(x.range, reach, (-1, 1), strict=True):
        if abs(wall - far) <= _NEAR_WALL * abs(far - middle):
            ends.append(wall)
        else:  # where drift carries all mass away from the start, the grid's own errors still need room there
            room = np.ptp(pilot.x_quantiles[-1, k])
            distance = room if x.start is None else abs(far - x.start)
            margin = max(room - distance, 0) if pilot.travel > _FAR_TRAVEL or distance < _NEAR_START * room else 0
            far += outward * min(margin, abs(wall - far) / 2)
            ends.append(float(np.clip(shortened(far, min(np.ptp(reach), abs(far) or 1)), *x.range)))
    return ends[0], ends[1]


def _fit_stretch(span: tuple[float, float], quantiles: np.ndarray) -> tuple[float, float]:
    """The map that gives the most cells per local standard deviation, in a 4-norm that counts the tails for less."""
    places = (quantiles[:, 2:] + quantiles[:, :-2]).ravel() / 2
    scales = (quantiles[:, 2:] - quantiles[:, :-2]) * np.exp(SCORES[1:-1] ** 2 / 8)
    scales = np.maximum(scales.ravel(), 1e-9 * np.ptp(span))
    centers = np.append(np.clip(places, *span), span)[:, None]
    widths = np.geomspace(min(_NARROWEST_STRETCH * scales.min(), np.ptp(span)), np.ptp(span), 24)
    length = np.arcsinh((span[1] - centers) / widths) - np.arcsinh((span[0] - centers) / widths)
    coarseness = np.hypot(widths[:, None], (places - centers)[:, None]) / scales
    cost = length * (coarseness**4).mean(axis=-1) ** 0.25
    uniform_cost = np.ptp(span) * (scales**-4.0).mean() ** 0.25
    if cost.min() > _WORTH_STRETCHING * uniform_cost:
        return 0.0, math.inf
    best_center, best_width = np.unravel_index(cost.argmin(), cost.shape)
    width = float(widths[best_width])
    return shortened(centers[best_center, 0], width), shortened(width, width)
