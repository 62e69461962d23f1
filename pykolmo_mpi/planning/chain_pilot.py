"""The second pilot, for problems that a few simulated paths misjudge: it finds the law from a Markov chain."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..discretization.axis import Axis
from ..discretization.cell_axis import CellAxis
from ..discretization.state_axis import StateAxis
from ..model.forms import OperatorForm
from ..model.problem import Problem
from ..model.variables import Diffusive
from .chain import CELLS, FEWEST_STEPS, Chain, Interval
from .fitting import as_cells, needs_fitting, well_width
from .foci import bump_foci
from .pilot import LEVELS, MEDIAN, SCORES, Pilot
from .ranges import choose_range, choose_stretch

_UNSOUND_STIFFNESS = 2  # paths whose steps change the coefficients by more than this show nothing of Y
_MOST_ROUNDS = 8  # of moving the ranges
_WIDENING = 0.4  # the share of its cells that an axis gains at an end which the mass reaches
_TOO_WIDE = 0.4  # a law that fills less of an axis is looked at again, more closely
_RAREST_WELL = 1e-13  # a well is kept down to this chance, for crossings are asked about, and its sides are steep
_REACHED = 1e-6  # of the mass, beside a wall
_FAR_CLUSTER = 1.25  # an even spread from the mean ends at 1.18 times the root of its sixth moment over its fourth
_AVERAGED = 100  # relaxation times, after which Y lies between the values that it takes in the single wells
_WAYPOINTS = 5  # at which a well's law is set down along the range
_NARROW = 0.2  # the share of the mass, by x, in which Y may be narrower than the first p_max allows for
_LONGEST_TAIL = 2  # times a normal law's; the expansion cannot be trusted farther
_MODE = 0.05  # a peak of the density that is lower than this share of the highest gets no focus
_MOST_THINNING = 16  # states, beyond which the other axes lose no more cells
_MEDIAN_SCORE = 0.6745  # of a normal variable's size


def has_weights(problem: Problem) -> bool:
    """Whether the killing favours some paths over others, so that the law which remains is not that of the paths."""
    losses = problem.form.coefficients if isinstance(problem.form, OperatorForm) else [problem.form.killing]
    selective = any(entry.variables - {"t"} for entry in losses) or any(problem.event_weight.exponents)
    return (selective or bool(problem.form.reactivity)) and problem.dimensions in CELLS


def has_rare_events(problem: Problem) -> bool:
    """Whether events are random in their time or their size. Amplified noise does not find their tails."""
    return any(event.intensity or event.size for event in problem.events)


def chain_cells(problem: Problem) -> int:
    """On each axis that diffuses. They are fewer beside many states."""
    states = math.prod(len(x.states) for x in problem.x if x.states)
    return round(CELLS[problem.dimensions] / min(states, _MOST_THINNING) ** (0.5 / problem.dimensions))


def refine_pilot(problem: Problem, pilot: Pilot, times: Sequence[float], reach: float, at_kinks: bool) -> Pilot:
    """The `pilot` as it is, for a smooth problem; or else what the chain shows, out to `reach` deviations.

    `at_kinks` says whether a mere kink is reason enough.
    """
    axes = pilot_axes(problem, pilot)
    hard = has_weights(problem) or pilot.stiffness > _UNSOUND_STIFFNESS or has_rare_events(problem)
    if problem.dimensions not in CELLS or not (
        hard or any(needs_fitting(problem, axes, k, at_kinks) for k in range(len(axes)))
    ):
        return pilot
    chain, intervals, found, enclosed = enclose(problem, pilot, times, reach)
    # A coarse chain has heavier tails than the diffusion, and under a drift that repels they may never end.
    return _read_y(chain, intervals, found, reach) if enclosed or has_weights(problem) else pilot


def enclose(
    problem: Problem, pilot: Pilot, times: Sequence[float], reach: float, steps: int = FEWEST_STEPS
) -> tuple[Chain, list[Interval], Pilot, bool]:
    """Moves the ranges until they just hold the law, out to `reach` deviations.

    Returns the last chain, its intervals, the pilot with what it showed of X, and whether the law was ever held.
    """
    axes, enclosed = pilot_axes(problem, pilot), False  # once it has been, the ranges only close in
    for _ in range(_MOST_ROUNDS):
        chain = Chain(problem, as_chain(problem, axes), times)
        intervals = chain.intervals(fewest=steps)
        pilot, filled = read_x(chain, intervals, pilot, reach)
        spans = np.array([(axis.low, axis.high) for axis in axes])
        wider = np.where(pilot.x_reach == spans, [widened(problem, axis, k) for k, axis in enumerate(axes)], spans)
        enclosed |= (wider == spans).all()
        pilot = pilot if enclosed else replace(pilot, x_reach=wider)
        axes = pilot_axes(problem, pilot)
        if enclosed and (filled > _TOO_WIDE or (spans == [(axis.low, axis.high) for axis in axes]).all()):
            break
    return chain, intervals, pilot, enclosed


def escaping_weight(problem: Problem, axes: Sequence[Axis], times: Sequence[float], k: int) -> np.ndarray:
    """The share of the final weight that is carried by paths which leave axis `k`, at its low and its high end."""
    spans = [widened(problem, axis, j) for j, axis in enumerate(axes)]
    wide = [replace(axis, low=low, high=high) for axis, (low, high) in zip(axes, spans, strict=True)]
    cells = list(as_chain(problem, wide))
    cuts = [end for end in (axes[k].low, axes[k].high) if wide[k].low < end < wide[k].high]
    axis = cells[k]
    assert isinstance(axis, CellAxis)
    cells[k] = replace(axis, faces=tuple(sorted({*axis.faces, *cuts})), cells=chain_cells(problem))
    chain, nodes = Chain(problem, cells, times), cells[k].nodes

    def log_masses(removed: np.ndarray) -> np.ndarray:
        intervals = chain.intervals(chain.grid.field(chain.grid.along(k, removed)))
        return chain.log_masses(intervals)

    whole, outside = log_masses(np.zeros(len(nodes))), (nodes < axes[k].low, nodes > axes[k].high)
    return np.array([np.abs(np.expm1(log_masses(side) - whole)).max() if side.any() else 0 for side in outside])


def pilot_axes(problem: Problem, pilot: Pilot) -> list[Axis]:
    """The ranges and the maps that the pilot calls for, with no cells to speak of."""

    def axis(k: int, x: Diffusive) -> Axis:
        span = choose_range(x, pilot, k)
        return Axis(x.name, *span, 2, x.boundary, *((0, math.inf) if x.periodic else choose_stretch(span, pilot, k)))

    return [StateAxis.of(x) if x.states else axis(k, x) for k, x in enumerate(problem.x)]


def as_chain(problem: Problem, axes: Sequence[Axis]) -> list[Axis]:
    """An end that is only a cut reflects, so that the mass which would pass it shows beside it."""
    result: list[Axis] = []
    for k, (axis, x) in enumerate(zip(axes, problem.x, strict=True)):
        if axis.discrete:
            result.append(axis)
            continue
        ends = zip(x.boundary, x.range, (axis.low, axis.high), strict=True)
        low, high = (kind if wall == end else "reflecting" for kind, wall, end in ends)
        plain = Axis(x.name, axis.low, axis.high, chain_cells(problem), (low, high), axis.center, axis.width)
        plain = replace(plain, foci=bump_foci(problem, axes, k))
        result.append(as_cells(problem, [*axes[:k], plain, *axes[k + 1 :]], k, strict=False))
    return result


def widened(problem: Problem, axis: Axis, k: int) -> list[float]:
    """The ends of axis `k`, each moved well out, but not past a wall."""
    stretch = replace(axis.stretch, foci=())
    return np.clip(stretch(np.array([-_WIDENING, 1 + _WIDENING])), *problem.x[k].range).tolist()


def read_x(
    chain: Chain, intervals: list[Interval], pilot: Pilot, reach: float, final: np.ndarray | None = None
) -> tuple[Pilot, float]:
    """The pilot with what the chain shows of X; and the least share of an axis that the law fills.

    A path counts by the `final` weight of the node at which it ends, if those are given.
    """
    problem, grid = chain.problem, chain.grid
    unmoved: dict[float, np.ndarray] = {}
    laws = [chain.start, *(masses for masses, _ in chain.forward(intervals, unmoved))]
    outputs = [(law, step.times[-1]) for law, step in zip(laws[1:], intervals, strict=True) if step.is_output]
    shown = [unmoved.get(t, law) if at else law for (law, t), at in zip(outputs, chain.pinned_outputs(), strict=True)]
    route = np.abs(laws) / grid.weights if problem.events else None
    if has_weights(problem) or final is not None:  # where the paths are that will count at T
        futures = [*chain.backward(intervals)] if final is None else [*chain.backward(intervals, final), final]
        laws += [law * future for law, future in zip(laws, futures, strict=False)]
        shown.insert(0, laws[len(intervals) + len(intervals) // 2])
    laws += unmoved.values()
    densities = [
        rows / (np.abs(rows).sum(axis=1, keepdims=True) + 1e-300) / grid.weights
        for rows in map(np.array, (laws, shown))
    ]
    reaches, quantiles, scales, modes, rates, reached = (list[Any]() for _ in range(6))
    filled = 1.0
    for k, (axis, x) in enumerate(zip(grid.axes, problem.x, strict=True)):
        visited, masses = (np.abs(grid.masses_along(k, rows)) for rows in densities)
        if not isinstance(axis, CellAxis):
            own = [axis.position(np.searchsorted(row.cumsum(), np.multiply(LEVELS, row.sum()))) for row in masses]
            quantiles.append([own[-1]] * _WAYPOINTS + own)
            for found, value in (
                (reaches, x.range),
                (scales, 1.0),
                (modes, axis.nodes[:0]),
                (rates, 0),
                (reached, False),
            ):
                found.append(value)
            continue
        cells = slice(axis.wall_nodes[0], axis.wall_nodes[0] + axis.cells)
        visited, masses, faces = visited[:, cells].max(axis=0), masses[:, cells] + 1e-300, axis.half_edges[::2]
        quantiles.append([np.interp(LEVELS, np.append(0, row.cumsum()) / row.sum(), faces) for row in masses])
        wells = well_width(problem, grid.axes, k)
        scale, rate = _local_scale(chain, k, masses[-1], quantiles[-1][-1], wells or math.inf)
        rare = math.erfc(reach / math.sqrt(2)) / 2 / max(1, rate * (problem.T - problem.t0))
        rare = min(rare, _RAREST_WELL) if wells else rare
        first, last = (int(np.searchsorted(side.cumsum(), rare)) for side in (visited, visited[::-1]))
        filled = min(filled, 1 if x.periodic else 1 - (first + last) / axis.cells)
        reaches.append(faces[[first, -1 - last]])
        latest = quantiles[-1][-1]
        if wells:  # every well needs the cells that the fullest one does, for its crossings to be right
            places = np.linspace(faces[first], faces[-1 - last], _WAYPOINTS + 2)[1:-1, None] + scale * SCORES
        elif route is not None:
            places = latest + _shifts(grid.masses_along(k, route), axis, latest)
        else:
            places = np.tile(latest, (_WAYPOINTS, 1))
        quantiles[-1] = [*places, *quantiles[-1]]
        scales.append(scale)
        modes.append(axis.half_edges[1::2][_peaks(masses[-1] / np.diff(faces))])
        rates.append(rate)
        reached.append((np.equal(x.range, (axis.low, axis.high)) & (visited[[0, -1]] > _REACHED / axis.cells)).any())
    x_quantiles = np.swapaxes(quantiles, 0, 1)
    return replace(
        pilot,
        mixing=max(max(rates) * (problem.T - problem.t0), pilot.mixing * bool(problem.random_events)),
        travel=pilot.travel if pilot.stiffness <= _UNSOUND_STIFFNESS else 0,
        x_reach=np.array(reaches),
        walls_reached=np.array(reached),
        x_quantiles=x_quantiles,
        x_scales=np.array(scales),
        x_modes=modes,
    ), filled


def _shifts(masses: np.ndarray, axis: Axis, last: np.ndarray) -> np.ndarray:
    """What sets the `last` law down along the way, as a column; 0 if the laws, as (time, node), keep within it."""
    medians = axis.nodes[(masses.cumsum(axis=1) < masses.sum(axis=1, keepdims=True) / 2).sum(axis=1)]
    places = np.linspace(medians.min(), medians.max(), _WAYPOINTS)[:, None]
    return (places - last[MEDIAN]) * (np.ptp(medians) > np.ptp(last))


def _quantile(values: np.ndarray, weights: np.ndarray, level: float) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(weights[order].cumsum(), level * weights.sum())]])


def _peaks(density: np.ndarray) -> np.ndarray:
    around = np.pad(density, 1)
    return (density > around[:-2]) & (density >= around[2:]) & (density > _MODE * density.max())


def _local_scale(chain: Chain, k: int, masses: np.ndarray, quantiles: np.ndarray, most: float) -> tuple[float, float]:
    """The length over which the density changes, as a normal law's deviation; and the rate at which x relaxes on it.

    In a law with several narrow wells, that is the width of one.
    """
    problem, axis = chain.problem, chain.grid.axes[k]
    assert isinstance(axis, CellAxis)
    centres, between = axis.half_edges[1::2], np.sqrt(masses[1:]) * np.sqrt(masses[:-1])
    slopes = np.abs(np.diff(np.log(masses / np.diff(axis.half_edges[::2]))) / np.diff(centres))
    scale = 1 / max(_quantile(slopes, between, 0.5) / _MEDIAN_SCORE, 4 / np.ptp(quantiles), 1 / most)
    middles = [quantiles if j == k else other.stretch(np.array(0.5)) for j, other in enumerate(chain.grid.axes)]
    a = problem.form.diffusion(problem.point(middles, (problem.t0 + problem.T) / 2))[k][k]
    return scale, float(np.median(a)) / scale**2


def _beta_end(skew: np.ndarray, kurtosis: np.ndarray) -> np.ndarray:
    """In deviations, the upper end of the beta law with these moments (Pearson's type I); nan if there is none."""
    room = 6 + 3 * skew**2 - 2 * kurtosis
    shapes = 6 * np.maximum(kurtosis - skew**2 - 1, 0) / np.where(room > 0, room, np.nan)  # the sum of the two
    tilt = (shapes + 2) * skew
    return (np.sqrt(tilt**2 + 16 * (shapes + 1)) + tilt) / 4


def _read_y(chain: Chain, intervals: list[Interval], pilot: Pilot, reach: float) -> Pilot:
    problem = chain.problem
    if problem.initial and any(y.name in problem.initial.variables for y in problem.y):
        return pilot  # only the paths know how Y starts
    wells = any(well_width(problem, chain.grid.axes, k) for k in range(len(problem.x)))
    means, variances, narrowest, ends = [], [], [], []
    for centre, (mass, first, second, *higher) in chain.moments(
        intervals, 6 if wells or has_rare_events(problem) else 4
    ):
        offset = first.sum(axis=0)
        variance = np.maximum(second.sum(axis=0) - offset**2, 1e-300)
        held = mass[:, 0] > _REACHED * mass.max()
        given_x = np.maximum(second[held] / mass[held] - (first[held] / mass[held]) ** 2, 1e-8 * variance)
        means.append(centre + offset + [y.start for y in problem.y])
        variances.append(variance)
        third, fourth, *highest = (power.sum(axis=0) for power in higher)
        # Cornish and Fisher's first terms, for the tails of a law that is not normal.
        skew, kurtosis = (third / variance) / np.sqrt(variance), fourth / variance / variance
        for side in (-1, 1):
            scores = reach + side * skew * (reach**2 - 1) / 6 + (kurtosis - 3) * (reach**3 - 3 * reach) / 24
            scores = np.clip(scores, reach, _LONGEST_TAIL * reach)
            if wells and pilot.mixing > _AVERAGED:  # a law that is flatter than the normal is then spread between them
                bound = _FAR_CLUSTER * _beta_end(side * skew, kurtosis)
                scores = np.where(kurtosis < 3, np.fmin(scores, bound), scores)
            ends.append(means[-1] + side * scores * np.sqrt(variance))
        if (
            highest
        ):  # the paths that have crossed, or jumped, may be too rare for that, but they rule the higher moments
            ends.append(
                means[-1] + _FAR_CLUSTER * np.sign(highest[0]) * np.sqrt(np.abs(highest[1] / (fourth + 1e-300)))
            )
        narrowest.append(
            [min(_quantile(own, mass[held, 0], _NARROW), most) for own, most in zip(given_x.T, variance, strict=True)]
        )

    def rescaled(covariances: np.ndarray, wanted: Any) -> np.ndarray:
        """The paths' correlations, with the chain's variances."""
        last = covariances[-1] + 1e-300 * np.eye(len(problem.y))
        factors = np.sqrt(wanted) / np.sqrt(np.diag(last))
        return last * factors[:, :, None] * factors[:, None, :]

    return replace(
        pilot,
        y_reach=np.stack([np.min(ends, axis=0), np.max(ends, axis=0)], axis=1),
        y_mean=np.array(means),
        y_covariance=rescaled(pilot.y_covariance, variances),
        y_residual_covariance=rescaled(pilot.y_residual_covariance, narrowest),
    )
