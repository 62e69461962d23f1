"""Warnings of errors that the comparison of strides cannot measure, because every stride makes them alike."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, product

import numpy as np

from ..model.features import Features, cycles, unsearched
from ..model.line import Position
from ..model.paths import folded
from ..model.problem import Problem
from .course import bridged_axes
from .fronts import find_front
from .layers import Layers, jumps_along, positions_of
from .schedule import MOST_ADDED_STEPS, STEPS_PER_CYCLE, STRIDES, StepSchedule
from .singular_walls import singular_walls
from .walk import Sample
from .walls import off_walls

_ASIDE = 10  # in a bump's widths: the length of the steps that approach it is measured there
_THIN = 2.0  # in standard deviations of the longest stride's step: one step may span a layer that is thinner
_SWEPT = 2.0  # in the same units: a drift that goes further in such a step spoils the skew step
_LOOKS = 200  # at the pilots' paths, for a coefficient that depends on several variables
_TIMES = 6  # at which such a coefficient is looked at
_HALF_ORDER = (
    "falls only like the square root of the step, and may be three times what is shown; compare with a run of 16 "
    "times the --steps"
)


def blind_spots(problem: Problem, schedule: StepSchedule, pilots: list[Sample], layers: Sequence[Layers]) -> list[str]:
    """The warnings for this problem. The `pilots` show where its paths go."""
    warnings, needed = unsearched(problem, remedy="with --times"), round(STEPS_PER_CYCLE * cycles(problem))
    if needed > max(schedule.steps, MOST_ADDED_STEPS):
        warnings.append(
            f"a coefficient oscillates about {cycles(problem):.0f} times, which the steps cannot follow, so the error "
            f"bars may not hold; raise --steps to {needed} (now {schedule.steps})"
        )
    visited = np.hstack([sample.values[: len(problem.x), 0] for sample in pilots])
    spans = [np.append(x, [] if v.start is None else [v.start]) for x, v in zip(visited, problem.x, strict=True)]
    positions = positions_of(problem, visited)
    middles = [np.sort(x)[len(x) // 2] if v.states else np.median(x) for x, v in zip(visited, problem.x, strict=True)]
    typical = problem.point(off_walls(problem.x, np.array(middles)[:, None]), (problem.t0 + problem.T) / 2)
    effects = tuple(effect.where for event in problem.events for effect in event.effects)
    longest = STRIDES[-1] * np.diff(schedule.nodes).max()
    for i, variable in enumerate(problem.x):
        if variable.states or not np.ptp(spans[i]):
            continue
        features = Features(problem, positions, i)
        noisy = [c for c in problem.form.coefficients if c.where in (f"x.{variable.name}.volatility", "operator.a")]
        warnings += [
            f"{c.where} jumps along {variable.name}, so the step bias {_HALF_ORDER}" for c in noisy if features.jumps(c)
        ]
        for where, place, width in (bump for bump in features.bumps if not bump.where.startswith(("y.", *effects))):
            aside = np.clip(place + _ASIDE * width * np.array([-1, 1]), spans[i].min(), spans[i].max())
            a = problem.form.diffusion({**typical, variable.name: off_walls([variable], aside[None])[0]})[i][i]
            if (ratio := 2 * np.max(a) * longest / width**2) > 1:
                warnings.append(
                    f"{where} has a bump of width {width:.1g} at {variable.name} = {place:.4g}, which a step can jump "
                    f"over, so the error bars may not hold; that needs about {schedule.steps * ratio:.1g} --steps"
                )
                break
    some = visited[:, :: max(visited.shape[1] // _LOOKS, 1)]
    for search in (_of_layers, _of_edges, _of_fronts):
        warnings += search(problem, schedule, layers, some, spans)
    warnings += [*_of_reactivity(problem, some), *_of_integrands(problem, layers, positions)]
    return list(dict.fromkeys(warnings))


def _of_layers(
    problem: Problem, schedule: StepSchedule, layers: Sequence[Layers], some: np.ndarray, spans: list[np.ndarray]
) -> Iterator[str]:
    """A step heeds one edge or wall at a time. A range whose walls' pushes matter counts as a layer."""
    edges = {i: np.array([-np.inf, np.inf]) for i in bridged_axes(problem)} | {own.axis: own.edges for own in layers}
    for i, own in edges.items():
        variable, first, last = problem.x[i], spans[i].min(), spans[i].max()
        own = own[1:] if variable.periodic else np.unique(own.clip(*variable.range))
        ratios = [
            (np.max(_steps_from(problem, schedule, i, (low + high) / 2, some)[0]) * _THIN / (high - low), low, high)
            for low, high in pairwise(own)
            if np.isfinite(high - low) and (variable.periodic or low <= last and first <= high)
        ]
        ratio, low, high = max(ratios, default=(0, 0, 0))
        if ratio > 1:
            yield (
                f"a step can span the layer from {variable.name} = {low:.6g} to {high:.6g}, so the error bars may not "
                f"hold; that needs about {math.ceil(schedule.steps * ratio**2):,} --steps"
            )


def _of_edges(
    problem: Problem, schedule: StepSchedule, layers: Sequence[Layers], some: np.ndarray, spans: list[np.ndarray]
) -> Iterator[str]:
    """The skew step needs an edge that stays put, and more noise than drift on both sides of it."""
    for i, edges, gap, moving in layers:
        name, ratios = problem.x[i].name, []
        if moving:
            yield (
                f"x.{name}.diffusivity has a jump whose place moves. The paths do not obey Fick's law across it, so "
                "the figures are wrong with any number of --steps; state it as a smooth change, as with tanh"
            )
        reach = max(_steps_from(problem, schedule, i, x, some)[0].max() for x in (spans[i].min(), spans[i].max()))
        for edge in edges[1:-1]:
            if problem.x[i].periodic or spans[i].min() - reach <= edge <= spans[i].max() + reach:
                sides = (_steps_from(problem, schedule, i, edge + way * gap, some) for way in (-1, 1))
                ratios += [(np.max(shift / np.maximum(spread, 1e-100)) / _SWEPT, edge) for spread, shift in sides]
        ratio, edge = max(ratios, default=(0, 0))
        if ratio > 1:
            remedy = (
                f"that needs about {math.ceil(schedule.steps * ratio**2):,} --steps"
                if ratio < 1e6
                else "it needs noise"
            )
            yield (
                f"the drift outruns the noise in a step beside the jump of x.{name}.diffusivity at {name} = "
                f"{edge:.6g}, so the error bars may not hold; {remedy}"
            )


def _steps_from(problem: Problem, schedule: StepSchedule, i: int, place: float, some: np.ndarray) -> np.ndarray:
    """The sizes of the noise and of the stated drift in a step of the longest stride, as (2, time).

    Variable `i` is at `place`, and the others are among the values in `some`, less the most extreme.
    """
    x, nodes, variable = some.copy(), schedule.nodes[:: STRIDES[-1]], problem.x[i]
    x[i] = folded(np.array(place), *variable.range, variable.periodic)
    inside, lengths, sizes = off_walls(problem.x, x), np.diff(nodes), []
    for n in {int(lengths.argmax()), *np.linspace(0, len(lengths) - 1, _TIMES).astype(int).tolist()}:
        point, dt = problem.point(inside, nodes[n] + lengths[n] / 2), lengths[n]
        a, drift = problem.form.diffusion(point)[i][i], problem.form.advection(point)[i]
        sizes.append([np.quantile(own, 0.9) for own in (np.sqrt(2 * a * dt), np.abs(drift) * dt)])
    return np.transpose(sizes)


def _of_fronts(
    problem: Problem, schedule: StepSchedule, layers: Sequence[Layers], some: np.ndarray, spans: list[np.ndarray]
) -> Iterator[str]:
    def spread_at(i: int, others: np.ndarray, t: float, at: np.ndarray) -> np.ndarray:
        x = np.repeat(others[:, None], len(at), axis=1)
        x[i] = at
        a = problem.form.diffusion(problem.point(off_walls(problem.x, x), t))[i][i]
        return np.sqrt(2 * a * np.diff(schedule.nodes[:: STRIDES[-1]]).max())

    known, shares = {own.axis: own for own in layers}, (np.arange(_TIMES) + 0.43) / _TIMES
    for i, variable in enumerate(problem.x):
        if not problem.form.fickian[i] or i in known and known[i].moving:
            continue
        edges = known[i].edges if i in known else np.zeros(0)
        for share in shares.tolist():
            others, t = some[:, int(share * some.shape[1])], problem.t0 + share * (problem.T - problem.t0)
            if (place := find_front(variable, spans[i], edges, partial(spread_at, i, others, t))) is not None:
                yield (
                    f"x.{variable.name}.diffusivity changes within less than a step near {variable.name} = "
                    f"{place:.3g}, so the figures may be far outside their error bars; raise --steps until this "
                    "warning goes, or state the change as a jump"
                )
                break


def _of_reactivity(problem: Problem, some: np.ndarray) -> Iterator[str]:
    if not problem.form.reactivity:
        return
    states = {x.name: np.resize(x.states, some.shape[1]) for x in problem.x if x.states}
    point = problem.point(off_walls(problem.x, some), (problem.t0 + problem.T) / 2)
    for i, end, inward in singular_walls(problem, {**point, **states}):
        if (i, int(inward < 0)) in problem.form.reactivity:
            name = problem.x[i].name
            yield (
                f"x.{name}.reactivity is left out at {name} = {end:g}, where the noise vanishes or the drift is "
                "singular, so the figures are those of a wall that takes nothing"
            )


def _of_integrands(problem: Problem, layers: Sequence[Layers], positions: Sequence[Position]) -> Iterator[str]:
    """A jump in an integrand matters where the integral feels the local time at it."""
    axes = [j for j, x in enumerate(problem.x) if not x.states and np.ptp(positions[j](np.array([0.0, 1.0])))]
    for noise in problem.noises.values():
        for integrand, j in product(noise.along.values(), axes if noise.stratonovich else ()):
            if any(jumps_along(problem, integrand, j, positions)):
                yield f"{integrand.where} jumps along {problem.x[j].name}, so the step bias {_HALF_ORDER}"
        for i, edges, gap, _ in () if noise.stratonovich else layers:
            for jump in jumps_along(problem, noise.along[i], i, positions).fixed if i in noise.along else ():
                if np.abs(edges - jump.place).min() <= gap + jump.error:
                    yield (
                        f"{noise.along[i].where} jumps with the diffusivity at {problem.x[i].name} = {jump.place:.6g}, "
                        "where Ito's integral has no one meaning; the paths take the formula's value at that place"
                    )
