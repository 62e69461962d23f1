"""A payoff's weights in the series: the Fourier integrals of the payoff, tapered and with the tilt taken out."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ..fourier.contour import Contour, Margins
from ..fourier.filon import Function, Integrals, fourier_integrals
from ..model.bumps import find_bumps, marks_round
from ..model.coefficient import Point
from ..model.line import Line
from ..model.problem import Problem
from ..model.variants import Tilt
from ..results.payoff import finite
from .figure import Payoff

_FEWEST_PANELS = (256, 48)  # in a period, for one y and for two; they resolve the taper
_GROWTH, _MOST_HALVINGS = 30, 6  # a margin is halved while the payoff grows by more than this across it
_LOOK = np.linspace(0, 1, 33)
_MOST_MARKS = 200
_SPARE = 1e-4  # on the tolerance, for a panel's error in two y variables. In one, full precision is cheap


class Weights(NamedTuple):
    integrals: np.ndarray  # (k of each contour..., column)
    peaks: np.ndarray  # (column)
    errors: np.ndarray  # (column): of the integrals
    margins: list[Margins]


def y_marks(payoff: Payoff, name: str, probes: Sequence[Point], low: float, high: float) -> np.ndarray:
    """Places along one y, between `low` and `high`, at which the payoff changes piece or has a narrow bump."""

    def position(shares: np.ndarray) -> np.ndarray:
        return low + (high - low) * shares

    with np.errstate(all="ignore"):
        changes = Line(payoff.coefficient, name, position, probes[0]).changes[:_MOST_MARKS]
    bumps = find_bumps(payoff.coefficient, name, position, probes[:1])[:_MOST_MARKS]
    return np.append(changes, marks_round(bumps, low, high) if bumps else [])


def payoff_weights(
    payoff: Payoff,
    problem: Problem,
    contours: Sequence[Contour],
    tilt: Tilt | None,
    points: dict[str, np.ndarray],
    probes: Sequence[Point],
    tolerance: float,
) -> Weights:
    """For one contour or two, and for each of the `points` of x."""
    names, columns = [problem.y[c.variable].name for c in contours], len(next(iter(points.values()), [0]))
    others = {y.name: y.start for y in problem.y}

    def untilted(rows: np.ndarray, ys: Sequence[np.ndarray]) -> np.ndarray:
        values = payoff(
            {**others, **{n: at[rows, None] for n, at in points.items()}, **dict(zip(names, ys, strict=True))}
        )
        if tilt:
            k = contours[0].variable
            with np.errstate(all="ignore"):
                exponent = np.log(np.abs(values)) + tilt.log_scale - tilt.exponents[k] * (ys[0] - tilt.origin[k])
                values = np.sign(values) * np.exp(exponent)
        return np.broadcast_to(values, np.broadcast_shapes((len(rows), 1), *map(np.shape, ys)))

    def along(n: int) -> Callable[[np.ndarray], np.ndarray]:
        middles: list = [(contour.low + contour.high) / 2 for contour in contours]
        return lambda y: untilted(np.arange(columns), [*middles[:n], y, *middles[n + 1 :]])

    margins = [_margins(contour, along(n)) for n, contour in enumerate(contours)]
    spans = [(c.low - 2 * below, c.high + 2 * above) for c, (below, above) in zip(contours, margins, strict=True)]
    marks = [y_marks(payoff, name, probes, *span) for name, span in zip(names, spans, strict=True)]

    def integrate(n: int, function: Function, rows: int, index: np.ndarray) -> Integrals:
        contour, alone = contours[n], len(contours) == 1
        panels = next_fast_len(max((1 + alone) * (contour.count + 1), _FEWEST_PANELS[not alone]))
        rounding = 1e-15 * max(10, abs(contour.low + contour.high) / contour.period)  # of y itself

        def tapered(rows: np.ndarray, y: np.ndarray) -> np.ndarray:
            return function(rows, y) * contour.taper(y, margins[n])[..., None]

        precision = max(rounding, 0 if alone and not points else _SPARE * tolerance)
        return fourier_integrals(tapered, rows, spans[n], contour.period, index, panels, precision, marks[n])

    index = np.arange(contours[-1].count + 1)
    if len(contours) == 1:
        integrals, peaks, errors = integrate(0, lambda rows, y: finite(untilted(rows, [y]))[..., None], columns, index)
        return Weights(integrals[..., 0].T, peaks, errors, margins)
    peaks, worst = np.zeros((2, columns))

    def inner(rows: np.ndarray, firsts: np.ndarray) -> np.ndarray:
        column, first = np.repeat(rows, firsts.shape[1]), firsts.ravel()
        found, sizes, errors = integrate(
            1, lambda n, y: finite(untilted(column[n], [first[n, None], y]))[..., None], len(first), index
        )
        np.maximum.at(peaks, column, sizes * contours[0].taper(first, margins[0]))
        np.maximum.at(worst, column, errors)
        return found.reshape(*firsts.shape, -1)

    integrals, _, errors = integrate(0, inner, columns, np.arange(-contours[0].count, contours[0].count + 1))
    return Weights(np.moveaxis(integrals, 0, -1), peaks, errors + worst * contours[0].period, margins)


def _margins(contour: Contour, function: Callable[[np.ndarray], np.ndarray]) -> Margins:
    """As wide as the contour allows, but short of any pole or steep rise of the payoff."""
    inside, found = np.abs(finite(function(contour.low + (contour.high - contour.low) * _LOOK))).max(), []
    for end, side in ((contour.low, -1), (contour.high, 1)):
        margin = contour.margin
        for _ in range(_MOST_HALVINGS):
            values = function(end + side * 2 * margin * _LOOK)
            if not _is_wild(values, function, end, side * 2 * margin, inside):
                break
            margin /= 2
        found.append(margin)
    return found[0], found[1]


def _is_wild(values: np.ndarray, function: Callable, end: float, reach: float, inside: float) -> bool:
    # A pole is most often at 0, and would fall between the samples.
    at_zero = function(np.array([1e-12 * end])) if 0 < -end / reach <= 1 else values[:, :1]
    sizes = np.nan_to_num(np.abs(np.hstack([values, at_zero])), nan=0, posinf=math.inf)
    return bool(inside and sizes.max() > _GROWTH * inside)
