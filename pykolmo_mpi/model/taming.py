"""Repairs to a step of the pilot's paths, where coefficients that are linear across the step would mislead.

Each repair touches only the paths that need it, so that a mild model is stepped exactly as if there were none.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .variables import Diffusive

_SUPERLINEAR = 2.1  # the power of x in the diffusion above which Milstein's step can run away; it is 2 for a stock
_BOLD, _BOLDEST = 0.2, 0.6  # a step's noise over x: above the first it is taken in log x, and the second is its limit
_STEEP = 0.3  # the change in the drift's slope, times the step, beyond which it is far from linear
_POWERS = (0.3, 3.5)  # of 1/distance, between which a drift counts as singular at a wall
_OVERSHOOT = 0.5  # as a share of a move: how far the neglected part of the drift may take it back
_SHORTEST, _BISECTIONS = -12.0, 7  # the logarithm of the least share of a move; and these find a share to within 10%

Drift = Callable[[np.ndarray, np.ndarray | slice], np.ndarray]  # at new values of one variable, for some of the paths


class Step(NamedTuple):
    """What one x variable's step is made from. Each array has a value for each path, or one for all."""

    variable: Diffusive
    x: np.ndarray  # where the coefficients were read
    dt: float
    drift: np.ndarray
    pull: np.ndarray  # the drift's slope, times dt
    a: np.ndarray  # half the squared volatility
    slope: np.ndarray  # of a, over `offset`
    offset: np.ndarray
    noise: np.ndarray  # a standard normal, times `scale`
    scale: np.ndarray


def mean_exp(z: np.ndarray) -> np.ndarray:
    """(exp(z) - 1)/z; growth within one step is capped, as the linearisation cannot be trusted that far."""
    z = np.minimum(z, 1) + 1e-300
    return np.expm1(z) / z


def tame(step: Step, after: np.ndarray, drift_at: Drift | None) -> np.ndarray | float:
    """Repair the new values `after` in place, and return the share of the step for which each path stays so far out.

    `drift_at` is None for a drift that is linear, and so needs no repair.
    """
    settled = np.zeros(len(after), dtype=bool)
    share = _step_in_logarithm(step, after, settled)
    if drift_at is None:
        return share
    if np.ndim(step.pull) and np.abs(step.pull).max() > _STEEP:
        for end, inward in zip(step.variable.range, (1, -1), strict=True):
            if math.isfinite(end) and not step.variable.periodic:
                _leave_singular_wall(step, after, settled, drift_at, end, inward)
    _shorten_overshoots(step, after, settled, drift_at)
    return share


def _step_in_logarithm(step: Step, after: np.ndarray, settled: np.ndarray) -> np.ndarray | float:
    """For a volatility that grows faster than x.

    Such a model comes back from far out ever more quickly, but with amplified noise it might not. So there the
    amplification fades; and farther still the path's clock slows, so that a step stays short in log x.
    """
    low, high = step.variable.range
    if step.variable.bounded or not step.slope.any():
        return 1.0
    origin = min(max(0.0, low), high)
    x = step.x - origin
    far = step.slope * x > _SUPERLINEAR * step.a + np.abs(step.slope) * step.offset
    if not far.any():
        return 1.0
    far &= np.sqrt(2 * step.a * step.dt) * step.scale > _BOLD * np.abs(x)
    far &= np.where(x > 0, high == math.inf, low == -math.inf)
    x, a, drift, pull = (_some(values, far) for values in (x, step.a, step.drift, step.pull))
    spread = np.sqrt(2 * a * step.dt) / np.abs(x)
    share = np.ones(len(after))
    share[far] = clock = np.minimum(_BOLDEST / spread, 1) ** 2
    noise = np.minimum(spread * step.scale[far], _BOLDEST) * step.noise[far] / step.scale[far] * np.sign(x)
    growth = clock * (drift / x * step.dt * mean_exp(clock * pull) - spread**2 / 2)
    after[far] = origin + x * np.exp(noise + np.minimum(growth, 1) + np.log(np.maximum(growth, 1)))
    settled |= far
    return share


def _leave_singular_wall(
    step: Step, after: np.ndarray, settled: np.ndarray, drift_at: Drift, end: float, inward: int
) -> None:
    """For a drift like a power of 1/distance. Its flow is exact, and adds to the noise in the square, as for 1/r."""
    distance, push = inward * (step.x - end), inward * step.drift * step.dt
    power = -step.pull * (distance + inward * step.offset) / np.where(push == 0, np.inf, push)
    near = np.flatnonzero((np.abs(step.pull) > _STEEP) & (power > _POWERS[0]) & (power < _POWERS[1]) & ~settled)
    if not len(near):
        return
    with np.errstate(all="ignore"):  # a power law keeps its power nearer the wall, and a well does not
        half, quarter = (drift_at(end + inward * distance[near] * share, near) for share in (0.5, 0.25))
        outer, inner = np.log2(half / step.drift[near]), np.log2(quarter / half)
    singular = (np.abs(outer - inner) < 0.5) & (inner > _POWERS[0])
    near, power = near[singular], inner[singular] + 1
    distance, push = distance[near], push[near]
    variance = 2 * _some(step.a, near) * step.dt
    gain = distance**2 * ((1 + power * np.maximum(push, 0) / distance) ** (2 / power) - 1)
    # A pull towards the wall shrinks the square by a factor instead, for it must stay positive.
    shrink = np.maximum(1 + 2 * distance * np.minimum(push, 0) / (distance**2 + variance), 0)
    shaken = distance + inward * np.sqrt(variance) * step.noise[near]
    after[near] = end + inward * np.sqrt(shaken**2 * shrink + gain)
    settled[near] = True


def _shorten_overshoots(step: Step, after: np.ndarray, settled: np.ndarray, drift_at: Drift) -> None:
    """For a move that ends high on the side of a well. It is cut to the length that the drift's mean slope allows."""
    move = after - step.x
    with np.errstate(all="ignore"):
        neglected = (drift_at(after, slice(None)) - step.drift) * step.dt - step.pull * move
        sound = neglected * move >= -_OVERSHOOT * np.maximum(1, -step.pull) * (move * move + step.a * step.dt)
        if not len(wild := np.flatnonzero(~(sound | settled))):
            return
        x, move, drift = step.x[wild], move[wild], _some(step.drift, wild)
        shock = np.sqrt(2 * _some(step.a, wild) * step.dt) * step.noise[wild]
        level = np.full(len(wild), _SHORTEST / 2)
        for halving in range(2, _BISECTIONS + 2):
            part = move * np.exp(level)
            pull = (drift_at(x + part, wild) - drift) / part * step.dt
            allowed = drift * step.dt * mean_exp(pull) + shock * np.sqrt(mean_exp(2 * np.minimum(pull, 0)))
            level += np.where(allowed / part > 1, -_SHORTEST, _SHORTEST) / 2**halving
    after[wild] = x + move * np.exp(level)


def _some(values: np.ndarray, paths: np.ndarray) -> np.ndarray:
    return values[paths] if np.ndim(values) else values
