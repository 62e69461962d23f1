"""Puts the atoms of Y back where the rounding of many sums has moved them from, so that `Y >= 1` means what it says."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..model.coefficient import Coefficient
from ..model.problem import Problem
from ..model.trace import Trace
from .walls import any_stopping

_EVENT_SUMS = 5000  # allowed for, beside those of the steps
_CHANCE = 1e-3  # that a value which is no fraction is taken for one; it then moves by no more than rounding
_SAME = 1e-11  # as a share of a level


def keeps_atoms(problem: Problem) -> bool:
    """Whether Y's atoms are put back. Events make some, and so does the sum of the steps of an x that has stopped."""
    return bool(problem.events) or any_stopping(problem.x) and any(noise.along for noise in problem.noises.values())


def tidied(y: np.ndarray, peaks: np.ndarray, steps: int) -> np.ndarray:
    """Replace each value that is a simple fraction but for rounding by that fraction, found by Euclid's algorithm.

    The values are sums over so many `steps`, and were as large as `peaks` on the way. One whose peak is NaN has had
    noise, and is left alone.
    """
    rounding = np.finfo(float).eps * (steps + _EVENT_SUMS) * np.maximum(peaks, np.abs(y))
    found, rest, seeking = y.copy(), y, rounding > 0
    fraction, earlier = np.stack([np.ones(y.shape), np.zeros(y.shape)]), np.stack([np.zeros(y.shape), np.ones(y.shape)])
    with np.errstate(all="ignore"):
        while seeking.any():
            whole = np.rint(rest)
            fraction, earlier, rest = whole * fraction + earlier, fraction, 1 / (rest - whole)
            value = fraction[0] / fraction[1] + 0.0  # not -0
            seeking &= fraction[1] ** 2 * rounding <= _CHANCE
            near = seeking & (np.abs(value - y) <= rounding)
            found[near] = value[near]
            seeking &= ~near
    return found


def named_levels(payoff: Coefficient, names: Sequence[str], time: float) -> list[float]:
    """The numbers with which the payoff may compare a variable, as 3*pi in `Y >= 3*pi`."""
    trace = Trace()
    payoff.unchecked({**dict.fromkeys(names, np.zeros(1)), "t": time}, trace)
    return [sign * float(gap[0]) for gap in trace.of("switch").values() if np.isfinite(gap[0]) for sign in (1, -1)]


def onto(levels: Iterable[float], y: np.ndarray) -> np.ndarray:
    """Replace each value that is one of the `levels` but for rounding by that level."""
    for level in filter(np.isfinite, levels):
        y = np.where(np.abs(y - level) <= _SAME * abs(level), level, y)
    return y
