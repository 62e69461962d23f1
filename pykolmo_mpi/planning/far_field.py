"""What the coefficients do far beyond any grid: whether they bound Y, and whether an expectation is infinite."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..discretization.cell_axis import CellAxis
from ..errors import InputError
from ..model.coefficient import Coefficient, Point
from ..model.events import Event, land
from ..model.problem import Problem
from ..model.size import TAIL, subdivided
from .chain import CELLS
from .chain_pilot import as_chain, pilot_axes
from .pilot import MEDIAN, Pilot

_FAR = np.geomspace(1e-3, 1e12, 300)  # distances, in spans of the paths
_TIMES, _MOST_POINTS = 33, 2e5  # at which a rate is read
_NO_DECAY = 0.97  # terms that fall by less, as their chance falls by e^9, are level but for the rule's granularity
_OUTWEIGHS = 100  # the bound on a path's cost is loose by a few times, so a gain must exceed it by far more


def y_limits(problem: Problem, pilot: Pilot, k: int) -> tuple[float, float]:
    """Values that y variable `k` cannot pass on any path, because its rate is bounded. They may be infinite."""
    y, length = problem.y[k], problem.T - problem.t0
    if problem.dimensions not in CELLS or y.noise or (problem.initial and y.name in problem.initial.variables):
        return -math.inf, math.inf
    lines, most = [], _MOST_POINTS ** (1 / problem.dimensions)
    for x, axis in zip(problem.x, as_chain(problem, pilot_axes(problem, pilot)), strict=True):
        if not isinstance(axis, CellAxis):
            lines.append(axis.nodes)
            continue
        far = (axis.high - axis.low) * _FAR[:: math.ceil(4 * len(_FAR) / most)]
        lines.append(np.unique(np.clip(np.concatenate([axis.half_edges, axis.low - far, axis.high + far]), *x.range)))
    times = problem.t0 + length * (np.arange(_TIMES) + 0.5) / _TIMES
    point = problem.point(np.ix_(*lines), None)
    limits = y.start + length * _extremes(problem, y.rate, point, times)
    for event in problem.adding_to(y.name):
        add, dates = event.add[y.name], [date for date, events in problem.calendar().items() if event in events]
        read = np.array(dates[:: math.ceil(len(dates) / _TIMES) or 1]) if event.dates else times
        if not len(read):
            continue
        if event.size and event.is_random(add):
            by_size = [_extremes(problem, add.fixing({event.size.name: z}), point, read) for z in event.size.edges]
            ends = np.array([np.min(by_size), np.max(by_size)])
        else:
            ends = _extremes(problem, add, point, read)
        unbounded = np.where(ends * [-1, 1] > 0, [-np.inf, np.inf], 0)  # any number of times, or by any size
        limits = limits + (unbounded if event.intensity or event.is_random(add) else len(dates) * ends)
    return float(limits[0]), float(limits[1])


def _extremes(problem: Problem, coefficient: Coefficient, point: Point, times: np.ndarray) -> np.ndarray:
    """Bounds on a coefficient, from its values on a mesh. They are infinite where none is known."""
    rates, limits = coefficient.over_times(point, times, check=False), []
    between = [n for n, diffuses in enumerate([True, *problem.form.diffusing]) if diffuses]
    for side in (-1, 1):
        values = np.nan_to_num(side * rates, nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        top = np.unravel_index(values.argmax(), values.shape)
        # Between the samples a smooth peak may be higher, but by less than it stands above its neighbours.
        inner = [n for n, at in enumerate(top) if 0 < at < values.shape[n] - 1 and n in between]
        beside = [[values[(*top[:n], top[n] + way, *top[n + 1 :])] for way in (-1, 1)] for n in inner]
        with np.errstate(invalid="ignore"):
            rise = sum(values[top] - min(pair) for pair in beside if max(pair) < values[top])
        known = "t" not in coefficient.variables or values[top] == 0
        limits.append(side * (values[top] + rise) if known else side * math.inf)
    return np.array(limits)


def diverges(problem: Problem, pilot: Pilot, payoff: Callable[[Point], np.ndarray]) -> tuple[float, str] | None:
    """If the expectation of a payoff is infinite: its sign, and the x variable whose far excursions make it so.

    A path that goes out to x in half of the time, and stays there, has a chance of about exp(-cost), by Freidlin
    and Wentzell's action. The expectation is infinite if the logarithm of the payoff outgrows that cost.
    """
    half, middle = (problem.T - problem.t0) / 2, pilot.x_quantiles[-1, :, MEDIAN]
    for k, x in enumerate(problem.x):
        if any(event.dates for event in problem.moving(x.name)):  # a path may not be able to stay out
            continue
        for side in (way for way, end in zip((-1, 1), x.range, strict=True) if math.isinf(end)):
            out = middle[k] + side * np.ptp(pilot.x_reach[k]) * _FAR
            point = problem.point([out if j == k else at for j, at in enumerate(middle)], problem.t0 + 1.5 * half)
            try:
                with np.errstate(all="ignore"):
                    cost = _cost(problem, point, k, half)
                    ends = _ends_with_noise(problem, point, k, cost)
                    payoffs = [np.broadcast_to(payoff({**point, **own, "t": problem.T}), out.shape) for own in ends]
                    all_ratios = [_log_size(values) / cost for values in payoffs]
            except InputError:  # a coefficient overflows out there, and so shows nothing
                continue
            for values, ratios in zip(payoffs, all_ratios, strict=True):
                if ratios[-1] > _OUTWEIGHS * max(1, ratios[len(ratios) // 3] / 10):
                    return float(np.sign(values[~np.isnan(values)][-1])), x.name
    return None


def share_in_tail_of_size(
    problem: Problem, pilot: Pilot, payoff: Callable[[Point], np.ndarray]
) -> tuple[float, float, str]:
    """About the share of an expectation that is owed to sizes beyond those that are followed; its sign; and their key.

    The share is infinite if the payoff outgrows the size's density. It is read on paths that make one large jump.
    """
    worst, middle = (0.0, 0.0, ""), problem.point(pilot.x_quantiles[-1, :, MEDIAN], (problem.t0 + problem.T) / 2)
    for event in (event for event in problem.events if event.size):
        terms, chances = _terms_by_size(problem, event, middle, payoff)
        for way in (way for way in (1, -1) if event.size and event.size.goes_on(-way)):
            own, rarity = terms[::way], -np.log(np.cumsum(chances[::way]) + 1e-300)
            depths = rarity / min(rarity[0], -math.log(TAIL))
            bands = np.digitize(depths, [0.7, 0.8, 0.9])
            nearer, farther = (np.abs(own[bands == band]).sum() for band in (1, 2))
            # A payoff that only begins out there, as a call's may, has not grown.
            if not farther > 0 or not own[(depths > 0.3) & (bands < 2)].all():
                continue
            ratio = farther / nearer if np.isfinite(farther) and nearer else 1
            share = math.inf if ratio > _NO_DECAY else farther * ratio**2 / (1 - ratio) / np.abs(own).sum()
            worst = max(worst, (share, float(np.sign(own[bands == 2][0])), f"{event.where}.size"))
    return worst


def _terms_by_size(problem: Problem, event: Event, point: Point, payoff: Callable) -> tuple[np.ndarray, np.ndarray]:
    assert event.size is not None
    z, chances = (values.ravel() for values in event.size.rule(subdivided(event.size.edges, 16)))
    before, kept = event.with_size(point, z), chances > 0
    with np.errstate(all="ignore"):
        landed = {
            x.name: land(x, point[x.name], event.move[x.name].unchecked(before))
            for x in problem.x
            if x.name in event.move
        }
        after = {**point, **{name: np.where(at.outside, point[name], at.values) for name, at in landed.items()}}
        try:
            ends = _ends_after_staying(problem, after)
        except InputError:  # a coefficient overflows out there, and so shows nothing
            return 0 * z[kept], chances[kept]
        ends = {
            name: end + (event.add[name].unchecked(before) if name in event.add else 0) for name, end in ends.items()
        }
        terms = np.nan_to_num(payoff({**after, **ends, "t": problem.T}) * chances, posinf=np.inf, neginf=-np.inf)
    return np.where(np.any([at.outside for at in landed.values()], axis=0), 0, terms)[kept], chances[kept]


def _ends_after_staying(problem: Problem, point: Point) -> dict[str, np.ndarray]:
    """Each y at T, if x stays at `point` for the second half of the time. Only fixings count among the events."""
    half = (problem.T - problem.t0) / 2
    ends = {y.name: y.start + half * y.rate(point) for y in problem.y}
    late = Counter(e for date, events in problem.calendar().items() for e in events if date > problem.T - half)
    for event, count in late.items():
        ends |= {
            name: ends[name] + count * add(point) for name, add in event.add.items() if name in ends and not event.size
        }
    return ends


def _ends_with_noise(problem: Problem, point: Point, k: int, cost: np.ndarray) -> list[dict[str, np.ndarray]]:
    """The same, with what the way out along axis `k` adds; and any own noise goes down or up, at as much `cost`."""
    ends, half, out = _ends_after_staying(problem, point), (problem.T - problem.t0) / 2, point[problem.x[k].name]
    spreads, form = dict.fromkeys(ends, np.zeros(())), problem.form
    for y in problem.y:
        if y.noise:
            parts, along = y.noise.parts(form, point), 0 * out + (y.noise.along[k](point) if k in y.noise.along else 0)
            drifts, tied = form.drift(point, _steps_at(problem, point)), along + parts.loadings.get(k, 0)
            rate = sum(loading * drifts[i] for i, loading in parts.loadings.items())
            rate = rate + (not y.noise.stratonovich) * form.diffusion(point)[k][k] * np.gradient(along, out)
            way_out = np.append(0, np.cumsum((tied[1:] + tied[:-1]) / 2 * np.diff(out)))
            ends[y.name], spreads[y.name] = ends[y.name] + way_out - half * rate, np.sqrt(2 * cost * half * parts.own)
    ways = (-1, 1) if problem.noises else (0,)
    return [{name: end + way * spreads[name] for name, end in ends.items()} for way in ways]


def _steps_at(problem: Problem, point: Point) -> list[np.ndarray]:
    return [1e-4 * (np.abs(point[x.name]) + 1e-100) for x in problem.x]


def _cost(problem: Problem, point: Point, k: int, duration: float) -> np.ndarray:
    out, count = point[problem.x[k].name], len(problem.x)
    a, steps = problem.form.diffusion(point), _steps_at(problem, point)
    slopes = np.diff(a[k][k] + 0 * out)
    if ((slopes[:-1] < 0) & (slopes[1:] > 0)).any():  # the diffusion may vanish in such a dip, and no path pass it
        return np.full(out.shape, np.inf)
    distance = np.cumsum(np.abs(np.gradient(out)) / np.sqrt(2 * a[k][k]))
    drifts = problem.form.drift(point, steps)
    against = sum(drifts[j] ** 2 / (4 * a[j][j]) for j in range(count) if problem.form.diffusing[j])
    against = against + np.abs(problem.form.loss_rate(point, steps)) + sum(e.rate(point) for e in problem.random_events)
    return 1 + distance**2 / duration + 3 * duration * np.maximum.accumulate(against + 0 * out)


def _log_size(values: np.ndarray) -> np.ndarray:
    """Where the values overflow, the logarithm goes on growing as it did just before."""
    logs, first = np.log(np.abs(values)), int(np.isinf(values).argmax())
    if first >= 2 and 0 < logs[first - 2] < logs[first - 1]:
        logs[first:] = logs[first - 1] * (logs[first - 1] / logs[first - 2]) ** np.arange(1, len(logs) - first + 1)
    return np.where(np.isinf(logs), np.nan, logs)
