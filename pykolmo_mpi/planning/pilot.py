"""The pilot simulation: a few seeded paths show where X and Y go. It steers the grids, never the answer."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..model.features import cycles
from ..model.paths import Paths
from ..model.problem import Problem

_PATHS = 512  # with the model's own noise, and as many with amplified noise, to find the tails
USUAL_REACH = 6.0  # in standard deviations
_RARE, _RARE_SCORE = 2, 2.7  # the path this far from the most extreme marks the reach, and has about this score
_WALL_SCORE = 4.7  # a wall farther off than this is reached by a few millionths of the mass, or less
_STEPS = (32, 512)  # the fewest and the most; the pilot must stay cheap beside the solve
_MOST_TIMES = 24  # of the output times, that are looked at
_SOUND_STIFFNESS = 0.3  # steps are halved until one changes the coefficients by less than this
_HIGHEST_CORRELATION = 0.98  # the first guess divides by 1 - rho
SCORES = np.arange(-2, 2.1, 0.5)  # normal scores at which the bulk of X is described
MEDIAN = len(SCORES) // 2
LEVELS = [(1 + math.erf(score / math.sqrt(2))) / 2 for score in SCORES]
_STEPS_PER_CYCLE = 8  # of a coefficient that oscillates in t


@dataclass(frozen=True)
class Pilot:
    """What the paths showed, or the chain that took their place."""

    mixing: float  # roughly how many times x forgets its past
    travel: float  # how many of its final standard deviations x drifts
    correlation: float  # the strongest between two x variables, in size
    x_reach: np.ndarray  # (x variable, low or high), over the whole run
    walls_reached: np.ndarray  # (x variable): by more than a few millionths of the mass
    x_quantiles: np.ndarray  # (output time or waypoint, x variable, score)
    y_reach: np.ndarray  # (y variable, low or high), over the output times
    y_mean: np.ndarray  # (output time, y variable)
    y_covariance: np.ndarray  # (output time, y variable, y variable)
    y_residual_covariance: np.ndarray  # the same, of what X's end value leaves unexplained
    stiffness: float  # the most that a step changed the coefficients
    x_scales: np.ndarray | None = None  # (x variable): the length over which the density changes, if that is known
    x_modes: Sequence[np.ndarray] = ()  # for each x variable, the peaks of its final density, if they are known


def run_pilot(problem: Problem, times: np.ndarray, reach: float, events: Sequence[float], rough: bool = False) -> Pilot:
    """Simulates to the output `times`, with steps that land on the `events`, and looks `reach` deviations out.

    It may be `rough` if it steers only a first guess.
    """
    steps = max(_STEPS[0] // (1 + rough), math.ceil(_STEPS_PER_CYCLE * cycles(problem)))
    if len(times) > _MOST_TIMES:  # early ones are kept closer, for the law changes fastest then
        times = times[np.unique(np.rint((len(times) - 1) * np.linspace(0, 1, _MOST_TIMES) ** 2).astype(int))]
    while True:
        try:
            with np.errstate(over="raise", invalid="raise"):
                found = _simulate(problem, times, events, steps, reach)
        except FloatingPointError:
            names = " or ".join(x.name for x in problem.x if not x.bounded) or "the integral"
            raise InputError(
                f"{names} runs off to infinity before T; check the drift and the volatility, or give a finite range"
            ) from None
        if found.stiffness <= _SOUND_STIFFNESS or steps >= _STEPS[1]:
            return found
        steps = min(_STEPS[1], steps * 2 ** math.ceil(math.log2(found.stiffness / _SOUND_STIFFNESS)))


def _simulate(problem: Problem, times: np.ndarray, events: Sequence[float], steps: int, reach: float) -> Pilot:
    amplification = reach / _RARE_SCORE
    usual, loud = slice(0, None, 2), slice(1, None, 2)
    paths = Paths(problem, np.tile([1.0, amplification], _PATHS), np.random.default_rng(1934))
    lowest, highest = paths.x.copy(), paths.x.copy()
    xs, ys, route = [], [], [paths.x[:, usual].sum(axis=1) / _PATHS]
    due = deque(problem.calendar(tuple(times.tolist())).items())
    pinned = problem.pinned(times.tolist())
    dates = [date for date, _ in due] if len(due) <= steps else []  # many are lumped at the ends of the steps
    for begin, end in pairwise(sorted({problem.t0, *times, *events, *dates})):
        count = max(
            8 if end in times and end not in dates else 2, math.ceil(steps * (end - begin) / (problem.T - problem.t0))
        )
        for t, after in pairwise(np.linspace(begin, end, count + 1).tolist()):
            paths.step(t, (end - begin) / count)
            while due and due[0][0] <= after:
                lowest, highest = np.minimum(lowest, paths.x), np.maximum(highest, paths.x)
                (date, happening), before = due.popleft(), paths.x.copy()
                for event in happening:
                    paths.happen(event, date)
            lowest, highest = np.minimum(lowest, paths.x), np.maximum(highest, paths.x)
            route.append(paths.x[:, usual].sum(axis=1) / _PATHS)
        if end in times:
            xs.append(before if end in pinned else paths.x.copy())  # a point would say nothing of the cells
            ys.append(paths.y.copy())
    x, y = np.array(xs), np.array(ys)
    for variable, ends in zip(problem.x, x[-1], strict=True):
        if not (variable.states or problem.moving(variable.name)) and np.ptp(ends) <= 1e-14 * np.abs(ends).max():
            raise InputError(
                f"{variable.name} ends at {ends[0]:g} on every path, so it has no density. "
                "Give it a volatility that is not 0 at its start, or make it a parameter, as a function of t"
            )
    mean, deviation = y[..., usual].mean(axis=-1), y[..., usual].std(axis=-1)
    centred = y[..., usual] - mean[..., None]
    # Amplified noise speeds up mixing between walls, and so narrows Y. There the central limit theorem takes over.
    ranked = np.sort(y)
    y_low = np.minimum(ranked[..., _RARE], mean - reach * deviation).min(axis=0)
    y_high = np.maximum(ranked[..., -1 - _RARE], mean + reach * deviation).max(axis=0)
    diffusing, spread = np.array(problem.form.diffusing), x[-1][:, usual].std(axis=1)
    quantiles = _quantiles(x[..., usual])
    if not diffusing.all():
        states = np.quantile(x[:, ~diffusing][..., usual], LEVELS, -1, method="lower")
        quantiles[:, ~diffusing] = np.moveaxis(states, 0, -1)
    if problem.events:  # a variable may end where an event has put it, but it was spread before
        spread = np.maximum(spread, (highest - lowest)[:, usual].mean(axis=1) / 4)
    return Pilot(
        mixing=float(paths.mixing.max()),
        travel=float((np.ptp(route, axis=0) * diffusing / (spread + 1e-300)).max()),
        correlation=_strongest_correlation(x[-1][:, usual] * diffusing[:, None]),
        x_reach=np.stack([np.sort(lowest)[:, _RARE], np.sort(highest)[:, -1 - _RARE]], axis=1),
        walls_reached=paths.touched[:, loud].mean(axis=1) > math.erfc(_WALL_SCORE / amplification / math.sqrt(2)),
        x_quantiles=_with_waypoints(quantiles, np.array(route) * diffusing),
        y_reach=np.stack([y_low, y_high], axis=1),
        y_mean=mean,
        y_covariance=centred @ centred.swapaxes(1, 2) / (_PATHS - 1),
        y_residual_covariance=np.array([_residual(a[:, usual], b[:, usual]) for a, b in zip(x, y, strict=True)]),
        stiffness=paths.stiffness,
    )


def _quantiles(values: np.ndarray) -> np.ndarray:
    """At the LEVELS, along the last axis; as NumPy's, in a fraction of the time."""
    ranked, (share, below) = np.sort(values), np.modf(np.multiply(LEVELS, values.shape[-1] - 1))
    low, high = ranked[..., below.astype(int)], ranked[..., below.astype(int) + 1]
    return low + share * (high - low)


def _residual(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    x, y = (values.T - values.mean(axis=1) for values in (x, y))
    x = x / np.maximum(x.std(axis=0), 1e-300)
    left = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    return left.T @ left / len(left)


def _with_waypoints(quantiles: np.ndarray, route: np.ndarray) -> np.ndarray:
    """The last law, set down along the way: detail that survives to the end must be resolved all along it."""
    last = quantiles[-1]
    middle, spread = last[:, MEDIAN], np.ptp(last, axis=1)
    places = np.linspace(route.min(axis=0), route.max(axis=0), 5)
    moved = np.where(np.ptp(route, axis=0) > spread, places - middle, 0)
    return np.concatenate([quantiles, last + moved[:, :, None]]) if moved.any() else quantiles


def _strongest_correlation(x: np.ndarray) -> float:
    scores = (x - x.mean(axis=1, keepdims=True)) / (x.std(axis=1, keepdims=True) + 1e-300)
    return min(float(np.abs(np.triu(scores @ scores.T, 1)).max()) / x.shape[1], _HIGHEST_CORRELATION)
