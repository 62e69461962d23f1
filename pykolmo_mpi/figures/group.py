"""Sorts the figures into groups that share one contour, and so all their solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..adaptivity import constants
from ..errors import InputError
from ..fourier.contour import Contour
from ..fourier.moments import HIGHEST_DEGREE, Stencil
from ..model.coefficient import Point
from ..model.grain import Grain, find_grain
from ..model.problem import Problem
from ..model.variants import Tilt
from ..planning.chernoff import Target
from ..planning.far_field import y_limits
from ..planning.methods import STIFF_MIXING
from ..planning.pilot import Pilot
from ..planning.ranges import choose_range
from ..planning.saddle import Aim, SaddleSearch, merge_pilots
from .figure import Figure, Payoff, Question
from .payoff_weights import y_marks

_CHERNOFF_EXCESS = 2  # the logarithm of the factor by which the bound on a tail exceeds it, roughly
_PASSED = 0.55  # the share of its terms that the sharp filter passes at the cutoff with which it is compared
_FEWEST_TERMS, _MOST_TERMS = 24, 2**15  # of a first guess
_TURN = (6, 2)  # the step of the moments times Y's reach: this times tol^(1/6), which is their order; and at most
_FILLED = 0.95  # the share of the span between its limits, beyond which a law is taken to reach both
_FILTER_WIDTH = 3.5  # p_max times the distance from a singular point, for each factor of e in the error
_PROBES = 6
_ON_ATOM = 2e-9  # a payoff is sampled this near to a mark, relatively


@dataclass
class Group:
    """Figures on one contour.

    Attributes:
        aim: What they need together.
        contours, stencils: The first guess of the rules in p.
        limits: Values that the first contour's y cannot pass.
        deviations: That of each y.
        scales: For each expectation, its natural size over the mass if it may be 0 by symmetry.
        mixes_x: Whether a payoff needs a series for each value of x.
    """

    figures: list[Figure]
    aim: Aim
    contours: tuple[Contour, ...]
    stencils: tuple[Stencil, ...]
    limits: tuple[float, float]
    deviations: list[float]
    scales: dict[Figure, float]
    mixes_x: bool

    @property
    def tilt(self) -> Tilt | None:
        return self.aim.tilt

    def needs_steps(self, tolerance: float) -> bool:
        """Whether Arnoldi's method is unfit: its error is spread over all of x, and may be amplified; and an atom's
        mode turns without decaying. Where x forgets its past quickly, steps are dear, and it gets more leeway.
        """
        error = constants.ARNOLDI_ERROR * self.aim.amplification / tolerance
        if self.aim.pilot.mixing >= STIFF_MIXING:
            return error > 1 / constants.NEGLIGIBLE
        return error > constants.NEGLIGIBLE or self.oscillates

    @property
    def oscillates(self) -> bool:
        """Whether the law reaches both limits of Y, where it may be singular."""
        return [(contour.samples, contour.grain.quanta) for contour in self.contours] == [(None, ())]


def is_polynomial(payoff: Payoff) -> bool:
    """Whether its expectation is a sum of moments."""
    return max(payoff.degrees) <= HIGHEST_DEGREE


def grain_of(problem: Problem, pilot: Pilot, k: int) -> Grain:
    """That of y number `k`, as far out as the paths go."""
    return find_grain(problem, [choose_range(x, pilot, n) for n, x in enumerate(problem.x)], k)


def probes_of(problem: Problem, pilot: Pilot, payoff: Payoff) -> list[Point]:
    """Likely values of all the variables, at which to search a payoff along one."""
    random, last = np.random.default_rng(0), pilot.x_quantiles[-1]
    spans = [*last[:, [0, -1]], *(pilot.y_mean[-1] + np.outer([-2, 2], np.sqrt(np.diag(pilot.y_covariance[-1])))).T]
    names = [variable.name for variable in problem.variables]
    probes = [dict(zip(names, random.uniform(*np.transpose(spans)), strict=True)) for _ in range(_PROBES)]
    states = [{x.name: random.choice(own) for x, own in zip(problem.x, last, strict=True) if x.states} for _ in probes]
    return [{**probe, **own, **payoff.fixed} for probe, own in zip(probes, states, strict=True)]


class Grouping:
    """Plans the figures of one request. `parts` has, for each figure, those whose sum it is.

    `obstacles` says why, for each figure that cannot be computed.
    """

    def __init__(self, problem: Problem, pilot: Pilot, question: Question) -> None:
        self._problem, self._pilot, self._question = problem, pilot, question
        self._given, self._tolerance = question.given, question.aim
        self._search = SaddleSearch(problem, pilot, self._tolerance)
        self._bulk = [self._search.aim(self._power(k, 2), may_tilt=False) for k in range(len(problem.y))]
        self.limits = [y_limits(problem, pilot, k) for k in range(len(problem.y))]
        self.grains = [grain_of(problem, pilot, k) for k in range(len(problem.y))]
        self.parts: dict[Figure, list[Figure]] = {}
        self.obstacles: dict[Figure, str] = {}
        self._aims: dict[Figure, tuple[tuple[int, ...], list[Aim]]] = {}  # the y's to invert, and an aim for each

    def add(self, figure: Figure) -> None:
        payoff = Payoff(figure, self._problem, self._question) if figure.kind == "expect" else None
        k, self.parts[figure] = figure.variable, [figure]
        if figure.kind in ("mass", "mean", "std"):
            self._aims[figure] = (), [self._bulk[k]]
        elif payoff and len(payoff.y_numbers) == 2:
            aims = [self._search.aim(self._target(figure, payoff, j), may_tilt=False) for j in range(2)]
            self._aims[figure] = () if is_polynomial(payoff) else (0, 1), aims
        else:
            inverted = not (payoff and is_polynomial(payoff))
            aim = self._search.aim(
                self._target(figure, payoff, k), inverted, bool(payoff and inverted and not figure.half)
            )
            self._aims[figure] = (k,) * inverted, [aim]
            if aim.two_sided:
                del self._aims[figure]
                # Off the mean, where an atom might lie.
                cut = self._bulk[k].mean + self._bulk[k].deviation / math.pi
                halves = [replace(figure, half=(side, cut)) for side in (-1, 1)]
                for half in halves:
                    self.add(half)
                    if self.parts.pop(half) and half in self.obstacles:
                        self.obstacles[figure] = self.obstacles.pop(half)
                self.parts[figure] = halves
        if figure in self._aims and all(aim.obstacle for aim in self._aims[figure][1]):
            self.obstacles[figure] = str(self._aims.pop(figure)[1][0].obstacle)

    def groups(self) -> list[Group]:
        """Figures that need no inversion join the first group on the real line."""
        sorted_out: dict[tuple[Tilt | None, tuple[int, ...]], list[Figure]] = {}
        real = next((ys for ys, aims in self._aims.values() if len(ys) == 1 and not aims[0].tilt), ())
        for figure, (inverted, aims) in self._aims.items():
            sorted_out.setdefault((aims[0].tilt, inverted or real), []).append(figure)
        return [self._group(figures, inverted) for (_, inverted), figures in sorted_out.items()]

    def _group(self, figures: list[Figure], inverted: tuple[int, ...]) -> Group:
        aims = [aim for figure in figures for aim in self._aims[figure][1]]
        contours = []
        for n, k in enumerate(inverted):
            own = [self._aims[figure][1][n] for figure in figures if self._aims[figure][0]]
            contours.append(self._contour(k, figures, own, alone=len(inverted) == 1))
        turn = min(_TURN[0] * self._tolerance ** (1 / 6), _TURN[1])
        stencils = tuple(Stencil(a.mean, turn / max(a.high - a.mean, a.mean - a.low)) for a in self._bulk)
        aim = max(aims, key=lambda aim: aim.rarity)._replace(pilot=merge_pilots([aim.pilot for aim in aims]))
        aim = aim._replace(amplification=max(aim.amplification for aim in aims))
        scales = {figure: self._aims[figure][1][0].scale for figure in figures}
        limits, deviations = self.limits[(*inverted, 0)[0]], [bulk.deviation for bulk in self._bulk]
        series = [figure for figure in figures if figure.kind == "expect" and self._aims[figure][0]]
        mixes_x = any(Payoff(figure, self._problem, self._question).x_names for figure in series)
        return Group(figures, aim, tuple(contours), stencils, limits, deviations, scales, mixes_x)

    def _contour(self, k: int, figures: Sequence[Figure], aims: Sequence[Aim], alone: bool) -> Contour:
        depth, limits = math.log(10 / self._tolerance), self.limits[k]
        if limits[0] == limits[1]:
            name = self._problem.y[k].name
            raise InputError(f"{name} is {limits[0]:g} on every path; y.{name}.rate must vary with x")
        contour = Contour(k, min(a.low for a in aims), max(a.high for a in aims), 0, True, () if alone else None)
        p_max = math.sqrt(2 * depth) / min(aim.deviation for aim in aims) / _PASSED  # as for a normal law
        if contour.high - contour.low > _FILLED * (limits[1] - limits[0]):
            # The law may be singular at both limits. Its transform then oscillates, and is not worth interpolating.
            contour = Contour(k, *limits, 0, False, None)
            near = [abs(f.argument - at) for f in figures if f.kind in ("cdf", "sf", "pdf") for at in limits]
            p_max = max(p_max, _FILTER_WIDTH * depth / max(min(near, default=math.inf), contour.margin / 4))
        if (grain := self.grains[k]).spacing and alone:
            return _on_lattice(replace(contour, samples=None, grain=grain))
        # The returns of a grainy law's transform would fall between the samples.
        contour = replace(contour, samples=None if grain.quanta else contour.samples, grain=grain._replace(spacing=0.0))
        count = np.clip(p_max / contour.step, _FEWEST_TERMS, _MOST_TERMS if alone else 2 * _FEWEST_TERMS)
        return replace(contour, count=int(count))

    def _power(self, k: int, power: int) -> Target:
        mean = self._pilot.y_mean[-1, k]
        return Target(k, lambda point, y, rarity: (y - mean) ** power, frozenset(), self._given, _no_marks)

    def _target(self, figure: Figure, payoff: Payoff | None, k: int) -> Target:
        """A payoff is read where Y can be: on its lattice, and on its atom even where that is a single point."""
        target, grain = self._plain_target(figure, payoff, k), self.grains[k]
        if grain.spacing:
            return target._replace(payoff=lambda point, y, rarity: target.payoff(point, grain.nearest(y), rarity))
        if (atom := grain.atom) is None or not payoff:
            return target
        near = _ON_ATOM * (self._bulk[k].deviation + abs(atom))
        return target._replace(
            payoff=lambda point, y, rarity: target.payoff(point, np.where(abs(y - atom) < near, atom, y), rarity),
            marks=lambda low, high: np.append(target.marks(low, high), atom),
        )

    def _plain_target(self, figure: Figure, payoff: Payoff | None, k: int) -> Target:
        if payoff:
            # Any other y goes along with this one, scrambled, so that the payoff is seen at likely pairs.
            def values(point: Point, y: np.ndarray, rarity: np.ndarray) -> np.ndarray:
                scores = np.random.default_rng(0).standard_normal(len(y))
                likely = {
                    v.name: a.mean + a.deviation * scores for v, a in zip(self._problem.y, self._bulk, strict=True)
                }
                return payoff({**point, **likely, self._problem.y[k].name: y})

            probes = probes_of(self._problem, self._pilot, payoff)
            marks = partial(y_marks, payoff, self._problem.y[k].name, probes)
            return Target(
                k, values, payoff.x_names, self._given, marks, figure.name if len(payoff.y_numbers) < 2 else None
            )
        at, side = figure.argument, figure.side
        if figure.kind in ("quantile", "shortfall"):
            rare = max(-math.log(min(at, 1 - at)) - _CHERNOFF_EXCESS, 0)

            def beyond(point: Point, y: np.ndarray, rarity: np.ndarray) -> np.ndarray:
                return 1.0 * (side * rarity >= min(rare, (side * rarity).max()))

            return Target(k, beyond, frozenset(), self._given, _no_marks)
        side = side if figure.kind != "pdf" else 1 if at > self._bulk[k].mean else -1
        places = np.array([at] * math.isfinite(at))
        return Target(k, lambda point, y, _: 1.0 * (side * (y - at) >= 0), frozenset(), self._given, lambda *_: places)


def _on_lattice(contour: Contour) -> Contour:
    """Widened to a period of an even number of points, of which the law's outermost lie well inside."""
    spacing, middle = contour.grain.spacing, (contour.low + contour.high) / 2
    count = math.ceil(contour.period / spacing / 2) + 2
    half = (contour.high - contour.low) / contour.period * count * spacing
    return replace(contour, low=middle - half, high=middle + half, count=count)


def _no_marks(low: float, high: float) -> np.ndarray:
    return np.zeros(0)
