"""What a y that moves with x gains as x goes through one period: round a ring, or over one wave of a coefficient.

The density of x has that period, and so that of Y has ripples, however widely it is spread.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from .problem import Problem
from .variables import Integral

_SHARES = (np.arange(4096) + 0.5) / 4096
_SHIFTS = 2 ** np.linspace(-1, 1, 11)  # a return that the rate has not damped is about as wide as their spacing
_FEWEST_WAVES = 3  # with fewer, the transform has no deep valley before it returns
_NONE = 1e-9  # of the gain's absolute value: a sum so small is 0


def gains_per_period(problem: Problem, y: Integral, spans: Sequence[tuple[float, float]]) -> Iterator[float]:
    """For each x that has a period within its span. The other variables are held at their starts.

    What Y gains at a rate shifts the gain of a period, by an amount that no formula gives. A spread of values then
    stands for it.
    """
    noise = y.noise
    assert noise
    ito = not noise.stratonovich and any(h.variables - {"t"} for h in noise.along.values())
    factors = _SHIFTS if y.rate.variables - {"t"} or noise.correlation or ito else [1]
    rest = [np.mean(span) if x.start is None else x.start for x, span in zip(problem.x, spans, strict=True)]
    for i in sorted({*noise.along, *noise.loaded_axes(problem.form)}):
        x = spans[i][0] + np.ptp(spans[i]) * _SHARES
        point = problem.point([x if j == i else at for j, at in enumerate(rest)], 0.43 * problem.t0 + 0.57 * problem.T)
        try:
            slopes = noise.parts(problem.form, point).loadings.get(i, 0) + (
                noise.along[i](point) if i in noise.along else 0
            )
            waves = [own.unchecked(point) for own in problem.form.coefficients if problem.x[i].name in own.variables]
        except InputError:  # the solver reports it, if its grid goes there
            continue
        gains = (slopes + 0 * x) * np.ptp(spans[i]) / len(x)
        found = [gains.sum()] * problem.x[i].periodic + [_per_wave(values, gains.cumsum()) for values in waves]
        sizes = np.unique(np.abs(np.outer(found, factors)))
        yield from sizes[np.diff(sizes, prepend=0) > np.maximum(1e-3 * sizes, _NONE * np.abs(gains).sum())].tolist()


def _per_wave(values: np.ndarray, gained: np.ndarray) -> float:
    """On average, between the places where a coefficient turns convex. No linear trend can hide those."""
    bends = np.diff(np.nan_to_num(values), 2)
    bends = np.where(np.abs(bends) > 1e-12 * np.abs(values).max(), bends, 0)
    signed = np.flatnonzero(bends)
    rises = signed[1:][np.diff(np.sign(bends[signed])) > 0]
    return float(gained[rises[-1]] - gained[rises[0]]) / (len(rises) - 1) if len(rises) >= _FEWEST_WAVES else 0.0
