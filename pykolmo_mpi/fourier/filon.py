"""Fourier integrals of a payoff, accurate at its kinks, jumps and integrable singularities.

As in Filon's method, the wave is interpolated on each of many equal panels, and the payoff is integrated against
the interpolant as finely as it needs. The sum over the panels is then an FFT.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

# Takes rows as (n) and values of y as (n, point), and gives (n, point, component).
Function = Callable[[np.ndarray, np.ndarray], np.ndarray]

_ROOTS, _WEIGHTS = legendre.leggauss(8)
_NODES = (_ROOTS + 1) / 2
_WITH_ENDS = np.append(_NODES, [0, 1])
_TO_LAGRANGE = np.linalg.inv(legendre.legvander(_ROOTS, 7))
_MOST_HALVINGS = 36  # a panel is then nearly as narrow as doubles can tell
_PANELS_AT_ONCE = 2**15
_ROUNDING = 1e-14  # of the values on a panel, after extrapolation to its ends


class Integrals(NamedTuple):
    values: np.ndarray  # (row, k, component)
    peaks: np.ndarray  # (row): the largest size of a mean over a panel
    errors: np.ndarray  # (row): what is left unresolved, as at a pole


def _lagrange(shares: np.ndarray) -> np.ndarray:
    return legendre.legvander(2 * shares - 1, 7) @ _TO_LAGRANGE


# A break anywhere in a panel makes the interpolant miss the value at one of its ends.
_MISFIT = np.hstack([_lagrange(np.array([0.0, 1.0])), -np.eye(2)])


def fourier_integrals(
    function: Function,
    rows: int,
    span: tuple[float, float],
    period: float,
    index: np.ndarray,
    panels: int,
    precision: float,
    marks: np.ndarray,
) -> Integrals:
    """The integrals over `span` of each row of the function times exp(-2 pi i k y/period), for each k in `index`.

    Args:
        panels: The number of them in a period. It must be above the largest k.
        precision: The error allowed on a panel, as a share of the largest integral over one.
        marks: Places at which a panel is cut in any case, because a narrow feature may lie there.
    """
    size = period / panels
    count = math.ceil((span[1] - span[0]) / size)
    cuts = np.clip((marks - span[0]) / size, 0, count)
    edges = np.union1d(np.arange(count + 1.0), cuts)
    shift = np.exp(-2j * np.pi * index[:, None] * (_NODES / panels + span[0] / period)) * size
    pieces, step = [], max(1, _PANELS_AT_ONCE // count)
    for first in range(0, rows, step):
        some = np.arange(first, min(first + step, rows))
        loads, unresolved = _loads(lambda row, at: function(row, span[0] + size * at), some, edges, precision)
        folded = np.pad(loads, [(0, 0), (0, -count % panels), (0, 0), (0, 0)])
        folded = folded.reshape(len(some), -1, panels, *loads.shape[2:]).sum(axis=1)
        values = np.einsum("rkqc,kq->rkc", np.fft.fft(folded, axis=1)[:, index], shift)
        pieces.append((values, np.abs(loads.sum(axis=2)).max(axis=(1, 2)), size * unresolved))
    return Integrals(*map(np.concatenate, zip(*pieces, strict=True)))


def _loads(function: Function, rows: np.ndarray, edges: np.ndarray, precision: float) -> tuple[np.ndarray, np.ndarray]:
    """The function's integral against each node's Lagrange polynomial, as (row, panel, node, component).

    Here a panel has the length 1. Also returned is each row's error from the places that no halving resolved.
    """
    place = np.repeat(np.arange(len(rows)), len(edges) - 1)
    starts, widths = np.tile(edges[:-1], len(rows)), np.tile(np.diff(edges), len(rows))
    panel, most = starts.astype(int), 2 * len(starts) + _PANELS_AT_ONCE
    starts, unresolved = starts - panel, np.zeros(len(rows))
    for level in range(_MOST_HALVINGS + 1):
        shares = starts[:, None] + widths[:, None] * _WITH_ENDS
        values = function(rows[place], panel[:, None] + shares)
        sizes = np.abs(values[:, :-2]).max(axis=(1, 2))
        if not level:
            loads = np.zeros((len(rows), round(edges[-1]), len(_NODES), values.shape[2]), values.dtype)
            allowed = precision * (sizes * widths).reshape(len(rows), -1).max(axis=1)
        misfit = np.abs(np.einsum("eq,nqc->nec", _MISFIT, values)).max(axis=(1, 2))
        rough = (misfit * widths > allowed[place]) & (misfit > _ROUNDING * sizes)
        # So many rough panels are the function's own rounding, which no halving mends.
        if level == _MOST_HALVINGS or 2 * np.count_nonzero(rough) > most:
            np.add.at(unresolved, place[rough], (misfit * widths)[rough])
            rough[:] = False
        weighted = values[:, :-2] * (widths[:, None] * _WEIGHTS / 2)[..., None]
        whole, part = ~rough & (widths == 1), ~rough & (widths < 1)
        loads[place[whole], panel[whole]] = weighted[whole]
        np.add.at(loads, (place[part], panel[part]), _lagrange(shares[part, :-2]).swapaxes(1, 2) @ weighted[part])
        if not rough.any():
            break
        place, panel, widths = np.tile(place[rough], 2), np.tile(panel[rough], 2), np.tile(widths[rough] / 2, 2)
        starts = np.tile(starts[rough], 2) + widths * np.repeat([0, 1], rough.sum())
    return loads, unresolved
