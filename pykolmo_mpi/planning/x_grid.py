"""The x grid: where infinite ranges end, and where the cells are smallest."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from ..discretization.axis import Axis
from ..discretization.grid import Grid
from ..discretization.state_axis import StateAxis
from ..errors import InputError, unknown
from ..model.forms import OperatorForm
from ..model.noise_terms import gains_per_step
from ..model.problem import Problem
from ..model.variables import Diffusive
from ..options.options import Options
from .first_guess import cells_for, order_for
from .fitting import fit_axes, is_steep, per_x
from .foci import find_foci
from .pilot import Pilot
from .ranges import choose_range, choose_stretch, logarithmic_width
from .remote_walls import has_mirror, meets_wall, remote_walls

DEFAULT_CELLS = {1: 800, 2: 96, 3: 24}  # without --tol, by the number of x variables: a run of seconds
_LONG_MIXING = 1000  # relaxation times
_SAMPLED_NODES = 1e5  # the most at which the planner reads the coefficients


def choose_axes(problem: Problem, options: Options, pilot: Callable[[], Pilot], spare: float = 1) -> tuple[Axis, ...]:
    """Each axis as it was asked for, with the rest from the pilot. The cells aim `spare` times below a tolerance."""
    periodic = zip(problem.x, per_x(options, "fitted", problem), strict=True)
    stretchable = [x.name for x, fitted in periodic if (fitted or not x.periodic) and not x.states]
    for name, _, _ in options.focus or ():
        if name not in stretchable:
            raise unknown("x variable with ends", name, stretchable, "--focus")

    def with_order(order: int, forced: Collection[int] = ()) -> tuple[Axis, ...]:
        axes = [_with_order(problem, options, pilot, placed, k, order) for k in range(len(problem.x))]
        return fit_axes(problem, axes, options, forced)

    placed = [_place_axis(problem, options, pilot, k) for k in range(len(problem.x))]
    if not (tolerance := options.tol):
        return with_order(options.order or 2)

    if not options.stretch:
        placed = [_towards_remote_wall(problem, placed, k, pilot()) for k in range(len(placed))]
    meets = any(_needs_extrapolation(problem, placed, k, pilot()) for k, x in enumerate(problem.x) if not x.states)

    def first_guess(forced: Collection[int]) -> tuple[Axis, ...]:
        axes = with_order(options.order or order_for(problem, options, False, meets), forced)
        if any(axis.fitted for axis in axes) and not options.order:
            axes = with_order(order_for(problem, options, True, meets), forced)
        if not (options.focus or options.stretch):
            axes = tuple(replace(a, foci=find_foci(problem, axes, k, pilot(), options)) for k, a in enumerate(axes))
        return tuple(
            a
            if options.nx or a.discrete
            else replace(a, cells=cells_for(a, pilot(), k, tolerance / spare, problem.dimensions))
            for k, a in enumerate(axes)
        )

    # Cell averages keep the long-run mean of the rate exact between walls. Over a long time, Y's law rests on that.
    walled = [k for k, x in enumerate(problem.x) if "reflecting" in x.boundary and pilot().mixing > _LONG_MIXING]
    axes = first_guess(walled if not isinstance(problem.form, OperatorForm) else [])
    steep = [k for k, axis in enumerate(axes) if not axis.fitted and is_steep(problem, axes, k)]
    return first_guess([k for k, axis in enumerate(axes) if axis.fitted] + steep) if steep else axes


def sample_grid(axes: Sequence[Axis]) -> Grid:
    """A grid of bounded size over the same ranges, for a look at the coefficients."""
    most = int(_SAMPLED_NODES ** (1 / max(sum(not axis.discrete for axis in axes), 1)))
    return Grid([replace(axis, cells=min(axis.cells, most)) for axis in axes])


def _place_axis(problem: Problem, options: Options, pilot: Callable[[], Pilot], k: int) -> Axis:
    """Its range and its map, at order 2."""
    x, count = problem.x[k], problem.dimensions
    cells, span, stretch = (per_x(options, name, problem)[k] for name in ("nx", "x_range", "stretch"))
    if x.states:
        return StateAxis.of(x, 2)
    uniform = x.periodic or (cells and (span or x.bounded) and not options.tol)  # as in the paper
    span = span or (x.range if x.bounded and not options.tol else choose_range(x, pilot(), k, bool(options.tol)))
    low, high = _checked_span(x, span)
    center, width = stretch or ((0.0, math.inf) if uniform else choose_stretch(span, pilot(), k))
    if width <= 0 or (x.periodic and math.isfinite(width)):
        raise InputError(f"--stretch for {x.name} needs a positive width, and inf on a periodic axis")
    cells = cells or DEFAULT_CELLS.get(count, 10) // len(problem.y) ** 2
    foci = tuple((place, size) for name, place, size in options.focus or () if name == x.name)
    return Axis(x.name, low, high, cells, x.boundary, center, width, foci=foci)


def _with_order(
    problem: Problem, options: Options, pilot: Callable[[], Pilot], axes: Sequence[Axis], k: int, order: int
) -> Axis:
    x, (cells, richardson) = problem.x[k], (per_x(options, name, problem)[k] for name in ("nx", "richardson"))
    if x.states:
        return StateAxis.of(x, order)
    cells = cells or max(axes[k].cells, 2 * order)
    if order > 2 and cells < 2 * order:
        raise InputError(f"--order {order} needs --nx {2 * order} or more")
    if order > 2 and richardson is None:
        if options.tol:
            richardson = _needs_extrapolation(problem, axes, k, pilot())
        else:  # nothing would measure what an end absorbs
            walled = not x.periodic and any(map(math.isfinite, x.range))
            richardson = "reflecting" in x.boundary or (walled and pilot().walls_reached[k])
        # These can make wide stencils unstable.
        richardson = richardson or any(x.name in own.variables for own in gains_per_step(problem, k))
    return replace(axes[k], cells=cells, order=order, richardson=bool(order > 2 and richardson))


def _needs_extrapolation(problem: Problem, axes: Sequence[Axis], k: int, pilot: Pilot) -> bool:
    """Wide stencils lose their order at a wall that the mass reaches."""
    walled = any(map(math.isfinite, problem.x[k].range))
    return has_mirror(problem, axes, k) or (walled and meets_wall(problem, axes, k, pilot))


def _towards_remote_wall(problem: Problem, axes: Sequence[Axis], k: int, pilot: Pilot) -> Axis:
    """The noise dies out towards such a wall, so the law's tail there has detail on every scale of the distance."""
    axis, walls = axes[k], list(remote_walls(problem, axes, k).values())
    if len(walls) == 1 and (width := logarithmic_width((axis.low, axis.high), walls[0].place, pilot, k)):
        return replace(axis, center=walls[0].place, width=width)
    return axis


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
