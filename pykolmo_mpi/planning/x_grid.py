"""The x grid: where infinite ranges end, and where the cells are smallest."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..errors import InputError, unknown
from ..model.problem import Problem
from ..model.variables import Diffusive
from ..options.options import Options
from .pilot import SCORES, Pilot
from .rounding import shortened

DEFAULT_CELLS = {1: 800, 2: 96, 3: 24}


def choose_grid(problem: Problem, settings: Options, look: Callable[[], Pilot]) -> Options:
    count, order = len(problem.x), settings.order or 2
    for name, _, _ in settings.focus or ():
        if name not in (stretchable := [x.name for x in problem.x if not x.periodic]):
            raise unknown("x variable with ends", name, stretchable, "--focus")
    cells, spans, stretches = (settings.per_axis(name, count) for name in ("nx", "x_range", "stretch"))
    for k, x in enumerate(problem.x):
        as_in_the_paper = cells[k] and (spans[k] or x.bounded) and not settings.tol
        whole = x.periodic or (x.bounded and not (settings.tol and _far_too_wide(x, look(), k)))
        spans[k] = _checked_span(x, spans[k] or (x.range if whole else _truncated(x, look(), k)))
        if stretches[k] is None:
            uniform = as_in_the_paper or x.periodic
            stretches[k] = (0.0, math.inf) if uniform else _fit_stretch(spans[k], look().x_quantiles[:, k])
        if stretches[k][1] <= 0 or (x.periodic and math.isfinite(stretches[k][1])):
            raise InputError(f"--stretch for {x.name} needs a positive width, and inf on a periodic axis")
        cells[k] = cells[k] or max(DEFAULT_CELLS.get(count, 10) // len(problem.y) ** 2, 2 * order)
    if order > 2 and min(cells) < 2 * order:
        raise InputError(f"--order {order} needs --nx {2 * order} or more")
    richardson = _choose_richardson(problem, settings, look) if order > 2 else None
    return replace(
        settings, nx=tuple(cells), x_range=tuple(spans), stretch=tuple(stretches), order=order, richardson=richardson
    )


def _choose_richardson(problem: Problem, settings: Options, look: Callable[[], Pilot]) -> tuple[int, ...]:
    """Wide stencils lose their order at a wall, so an axis whose walls matter is extrapolated instead."""
    choices = settings.per_axis("richardson", len(problem.x))
    for k, x in enumerate(problem.x):
        if choices[k] == 0 and "reflecting" in x.boundary:
            raise InputError(f"--richardson 0 cannot serve {x.name}: wide stencils do not fit a reflecting end")
        if choices[k] is None:
            walled = not x.periodic and any(map(math.isfinite, x.range))
            choices[k] = int("reflecting" in x.boundary or (walled and look().walls_reached[k]))
    return tuple(choices)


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


def _far_too_wide(x: Diffusive, survey: Pilot, k: int) -> bool:
    return x.range[1] - x.range[0] > 4 * np.ptp(survey.x_reach[k])


def _truncated(x: Diffusive, survey: Pilot, k: int) -> tuple[float, float]:
    reach, middle = survey.x_reach[k], np.median(survey.x_quantiles[:, k])
    ends = []
    for wall, far, outward in zip(x.range, reach, (-1, 1), strict=True):
        if abs(wall - far) <= 0.25 * abs(far - middle):
            ends.append(wall)
        else:  # where drift carries all mass away from the start, the grid's own errors still need room there
            room = np.ptp(survey.x_quantiles[-1, k])
            distance = room if x.start is None else abs(far - x.start)
            margin = max(room - distance, 0) if survey.travel > 3 or distance < 0.1 * room else 0
            far += outward * min(margin, abs(wall - far) / 2)
            ends.append(float(np.clip(shortened(far, min(np.ptp(reach), abs(far) or 1)), *x.range)))
    return ends[0], ends[1]


def _fit_stretch(span: tuple[float, float], quantiles: np.ndarray) -> tuple[float, float]:
    """The map that gives the most cells per local standard deviation, counting the tails for less."""
    places = (quantiles[:, 2:] + quantiles[:, :-2]).ravel() / 2
    scales = (quantiles[:, 2:] - quantiles[:, :-2]) * np.exp(SCORES[1:-1] ** 2 / 8)
    scales = np.maximum(scales.ravel(), 1e-9 * np.ptp(span))
    centers = np.append(np.clip(places, *span), span)[:, None]
    # A width far below the law's own scale bends the map too sharply to help.
    widths = np.geomspace(min(1.5 * scales.min(), np.ptp(span)), np.ptp(span), 24)
    length = np.arcsinh((span[1] - centers) / widths) - np.arcsinh((span[0] - centers) / widths)
    coarseness = np.hypot(widths[:, None], (places - centers)[:, None]) / scales
    cost = length * (coarseness**4).mean(axis=-1) ** 0.25
    uniform_cost = np.ptp(span) * (scales**-4.0).mean() ** 0.25
    if cost.min() > 0.8 * uniform_cost:
        return 0.0, math.inf
    best_center, best_width = np.unravel_index(cost.argmin(), cost.shape)
    width = float(widths[best_width])
    return shortened(centers[best_center, 0], width), shortened(width, width)
