"""Where an x axis ends, and where its cells are smallest, from the pilot."""

import math

import numpy as np

from ..common.records import shortened
from ..model.variables import Diffusive
from .pilot import SCORES, Pilot

_FAR_TOO_WIDE = 4  # a finite range this many times what the paths cover is cut, like an infinite one
_NEAR_WALL = 0.25  # of the paths' reach: a wall this near is kept, for it costs little and loses nothing
_FAR_TRAVEL, _NEAR_START = 3, 0.1  # in deviations, and as a share of the law's width: drift has left one side empty
_FILLED = 2  # times the span of the law's central 95%, in which the walls crowd the quantiles and mislead the fit
_NARROWEST_STRETCH = 1.5  # in the law's own scales; a narrower one bends the map too sharply to help
_WORTH_STRETCHING = 0.8  # a map must need no more than this share of a uniform grid's cells


def choose_range(x: Diffusive, pilot: Pilot, k: int) -> tuple[float, float]:
    """The range of x variable `k`: its own if that is finite and not far too wide, and else cut where the law ends."""
    whole = x.periodic or np.ptp(x.range) <= _FAR_TOO_WIDE * np.ptp(pilot.x_reach[k])
    return x.range if whole else _truncated(x, pilot, k)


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


def choose_stretch(span: tuple[float, float], pilot: Pilot, k: int) -> tuple[float, float]:
    """The centre and the width of the sinh map for x variable `k`. A law that fills its range needs none."""
    filled = pilot.x_scales is not None and np.ptp(span) < _FILLED * np.ptp(pilot.x_quantiles[:, k], axis=1).min()
    return (0.0, math.inf) if filled else _fit_stretch(span, pilot.x_quantiles[:, k])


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
