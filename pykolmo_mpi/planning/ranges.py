"""Where an x axis ends, and where its cells are smallest, from the pilot."""

import math
from typing import Any

import numpy as np

from ..common.records import shortened
from ..model.variables import Diffusive
from .pilot import MEDIAN, SCORES, Pilot

_FAR_TOO_WIDE = 4  # a finite range this many times what the paths cover is cut, like an infinite one
_NEAR_WALL = 0.25  # of the paths' reach: a wall this near is kept, for it costs little and loses nothing
_FAR_TRAVEL, _NEAR_START = 3, 0.1  # in deviations, and as a share of the law's width: drift has left one side empty
_FILLED = 2  # times the span of the law's central 95%, in which the walls crowd the quantiles and mislead the fit
_NARROWEST_STRETCH = 1.5  # in the law's own scales; a narrower one bends the map too sharply to help
_WORTH_STRETCHING = 0.8  # a map must need no more than this share of a uniform grid's cells
_SKEWED = 0.5  # of the median's distance from a wall, within which 2% of the law lie
_TAIL_SCORE = 3.5  # the normal score to which a tail is followed
_WORTH_TAIL = 2  # the most cells that following it may take, over those of the best map for the bulk


def choose_range(x: Diffusive, pilot: Pilot, k: int, measured: bool = False) -> tuple[float, float]:
    """The range of x variable `k`: its own if that is finite and not far too wide, and else cut where the law ends.

    If the loss at a cut will be `measured`, a reflecting wall beyond the law is cut off too, for it costs an order.
    """
    idle = measured and "reflecting" in x.boundary and not pilot.walls_reached[k]
    whole = x.periodic or (np.ptp(x.range) <= _FAR_TOO_WIDE * np.ptp(pilot.x_reach[k]) and not idle)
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


def logarithmic_width(span: tuple[float, float], wall: float, pilot: Pilot, k: int) -> float | None:
    """The width of a map, centred on a `wall`, that is logarithmic as far as a lognormal law's tail goes towards it.

    None if the law is too narrow for that to pay. The quantiles alone cannot show the need, for they end at 2%.
    """
    distances = np.sort(np.abs(pilot.x_quantiles[:, k] - wall), axis=1)
    shares = distances[:, 0] / (distances[:, MEDIAN] + 1e-300)
    if not 0 < shares.min() < _SKEWED:
        return None
    width = float((distances[:, MEDIAN] * shares ** (_TAIL_SCORE / SCORES[-1])).min())
    places, scales = _local_scales(span, pilot.x_quantiles[:, k])
    ours, best = (_cells(span, places, scales, *own) for own in [(wall, width), choose_stretch(span, pilot, k)])
    return shortened(width, width) if ours < _WORTH_TAIL * best else None


def _local_scales(span: tuple[float, float], quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places in the law, and its standard deviation there. The tails count for less."""
    scales = (quantiles[:, 2:] - quantiles[:, :-2]) * np.exp(SCORES[1:-1] ** 2 / 8)
    return (quantiles[:, 2:] + quantiles[:, :-2]).ravel() / 2, np.maximum(scales.ravel(), 1e-9 * np.ptp(span))


def _cells(span: tuple[float, float], places: np.ndarray, scales: np.ndarray, center: Any, width: Any) -> Any:
    """How many a map needs, for one in a local standard deviation by a 4-norm. Its centre and width may be arrays."""
    if np.isinf(width).all():
        return np.ptp(span) * (scales**-4.0).mean() ** 0.25
    length = np.arcsinh((span[1] - center) / width) - np.arcsinh((span[0] - center) / width)
    squares = (np.expand_dims(width, -1) ** 2 + (places - np.expand_dims(center, -1)) ** 2) / scales**2
    return length * (squares**2).mean(axis=-1) ** 0.25


def _fit_stretch(span: tuple[float, float], quantiles: np.ndarray) -> tuple[float, float]:
    """The map that needs the fewest cells."""
    places, scales = _local_scales(span, quantiles)
    centers = np.append(np.clip(places, *span), span)[:, None]
    widths = np.geomspace(min(_NARROWEST_STRETCH * scales.min(), np.ptp(span)), np.ptp(span), 24)
    cost = _cells(span, places, scales, centers, widths)
    if cost.min() > _WORTH_STRETCHING * _cells(span, places, scales, 0.0, math.inf):
        return 0.0, math.inf
    best_center, best_width = np.unravel_index(cost.argmin(), cost.shape)
    width = float(widths[best_width])
    return shortened(centers[best_center, 0], width), shortened(width, width)
