"""The contour for a figure, and the x range that it needs.

On the line p - ia the transform is that of the law tilted by exp(aY). With a near the saddle point, a far tail is
the bulk of that law, and so has a small relative error. The choices here steer the cost; the controller measures
the errors.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.coefficient import Point
from ..model.problem import Problem
from ..model.size import TAIL
from ..model.variants import Tilt, tilted
from .chain import CELLS, Chain
from .chain_pilot import enclose, pilot_axes, read_x
from .chernoff import Target, Weight, log_sum
from .cumulants import Cumulants
from .far_field import diverges
from .first_guess import reach_for
from .pilot import Pilot

# Conditions are natural logarithms.
_WORTH_TILTING = (4, 7)  # the gain for which a contour is shifted; less in a tail, at a tight tolerance
_SLACK, _SHARING = 1.5, 3.5  # that are given up for a gentler tilt, and for one that another figure has
_SPARE = 100  # the window leaves out this many times less than the tolerance
_STEPS, _STEPS_PER_RARITY = (64, 1024), 10  # of the chain, whose tails are too heavy by about 3 rarity/steps
_ZOOMS, _ZOOM_POINTS = 2, 10  # on the best tilt
_GROWTH = 3  # in rarities. A path as rare as those at the range's end loses more than a tilt of 4 can give it
_STAGES = (1.4, 2.5)  # the least and the most by which the rarity at the ends of the range grows at once
_SETTLED = 0.05  # a wider range that changes the figure's logarithm by less has found no new weight
_RAREST = 250  # a chance of 1e-108; the cost of a tail grows like the cube of its rarity
_RAREST_SIZE = -math.log(TAIL) - 22  # the sizes that the solver leaves out are then 1e-10 of a figure
_BEYOND_SIZES = "It is rarer than 1e-30, and the random sizes of events are not followed so far."
_VANISHING = (
    "No path that is likelier than 1e-100 contributes to it: it is 0, or too small to compute, or lies on an atom."
)
_ESCAPING = "Its weight moves out to ever rarer paths as the x range widens, so it may be infinite."


class Aim(NamedTuple):
    """How a figure is best computed.

    Attributes:
        tilt: None for the real line.
        pilot: Where the paths go that matter to the figure.
        low, high: The values of y between which they end.
        mean, deviation: Those of Y under the tilt.
        scale: The natural size of the figure over the mass, if its payoff takes both signs.
        condition: The logarithm of the factor by which the terms of its sum exceed it.
        rarity: About -log of the chance of the paths that contribute most.
        amplification: How much more than a typical path one from the best place contributes. An error made at
            that place grows by as much.
        two_sided: Whether it has weight in both tails, which no one contour suits.
        obstacle: Why the figure cannot be computed, if it cannot.
    """

    tilt: Tilt | None
    pilot: Pilot
    low: float
    high: float
    mean: float
    deviation: float
    scale: float = 0.0
    condition: float = 0.0
    rarity: float = 0.0
    amplification: float = 1.0
    two_sided: bool = False
    obstacle: str | None = None


class SaddleSearch:
    """Finds each figure's `Aim`, given the problem's own `pilot`. Figures share tilts where they can."""

    def __init__(self, problem: Problem, pilot: Pilot, tolerance: float) -> None:
        self._problem, self._pilot, self._tolerance = problem, pilot, tolerance
        self._depth = math.log(_SPARE / tolerance)
        self._plain: dict[int, Cumulants] = {}  # for each y, on the pilot's own range
        self._tilts: dict[tuple[float, ...], Tilt] = {}

    def aim(self, target: Target, may_tilt: bool = True, may_split: bool = False) -> Aim:
        """With `may_split`, the search ends as soon as the figure turns out to be two-sided.

        The range must hold every path that is no rarer than those which matter. On one that is too narrow they look
        rarer than they are, so it grows by stages. `level` is the rarity of the paths that reach its ends.
        """
        problem, pilot, k = self._problem, self._pilot, target.variable
        if problem.dimensions not in CELLS:
            deviation = max(math.sqrt(pilot.y_covariance[-1, k, k]), 1e-6 * abs(pilot.y_mean[-1, k]), 1e-100)
            low, high = pilot.y_reach[k] + [-deviation, deviation]
            return Aim(None, pilot, low, high, pilot.y_mean[-1, k], deviation)
        level, size, sized = reach_for(self._tolerance) ** 2 / 2, math.nan, any(e.size for e in problem.events)
        if k not in self._plain:
            self._plain[k] = Cumulants(problem, pilot_axes(problem, pilot), k, _STEPS[0], level)
        cumulants = self._plain[k]
        in_x = bool(target.x_names or target.given)
        while True:
            weight, axes, wanted = Weight(cumulants, target, self._depth), cumulants.chain.grid.axes, math.inf
            whole = not sized and all((axis.low, axis.high) == x.range for axis, x in zip(axes, problem.x, strict=True))
            if weight.undefined and target.name:
                raise InputError(f"the payoff {target.name} is not defined on paths that matter; check its formula")
            if weight.size > -np.inf and all(a.low <= target.given.get(a.name, a.low) <= a.high for a in axes):
                weight, j, condition = self._choose(cumulants, target, weight, may_tilt)
                scale = math.exp(min(weight.size, _RAREST)) / 10 * weight.signed  # the bound is about ten times it
                low, high = weight.window(j, condition)
                aim = Aim(None, pilot, low, high, cumulants.mean, cumulants.deviation, scale, condition, weight.rarity)
                aim = aim._replace(two_sided=may_split and weight.two_sided and condition > _WORTH_TILTING[1])
                if sized and level > _RAREST_SIZE < weight.rarity:
                    return aim._replace(obstacle=_BEYOND_SIZES)
                is_first = cumulants is self._plain[k]
                if aim.two_sided or (is_first and not (j or in_x)):
                    return aim
                settled, size = abs(weight.size - size) < _SETTLED and not in_x, weight.size
                wanted = weight.rarity + self._depth if settled else weight.rarest
                if wanted < level + self._depth / 2 or (whole and not is_first):
                    return self._follow(aim, k, cumulants, weight, j)
            if level == _RAREST or (whole and wanted == math.inf):
                obstacle = _ESCAPING if wanted < math.inf and size > -_RAREST / 2 else _VANISHING
                low, high = self._plain[k].limits
                return Aim(None, self._pilot, low, high, cumulants.mean, cumulants.deviation, obstacle=obstacle)
            level = min(np.clip(wanted, _STAGES[0] * level, _STAGES[1] * level), _RAREST)
            steps = int(np.clip(_STEPS_PER_RARITY * level, *_STEPS))
            pilot = enclose(problem, pilot, [problem.T], math.sqrt(2 * level), steps)[2]
            cumulants = Cumulants(problem, pilot_axes(problem, pilot), k, steps, level)

    def _choose(
        self, cumulants: Cumulants, target: Target, weight: Weight, may_tilt: bool
    ) -> tuple[Weight, int, float]:
        """The weight as it is now known, the number of the tilt to take, and its condition."""
        if not may_tilt:
            return weight, 0, 0.0
        conditions = self._conditions(cumulants, target, weight)
        least, most = _WORTH_TILTING
        worth = np.clip(math.log(self._tolerance / 1e-8), least, most) if weight.rarity > least else most
        # A tail with no exponential moment is far rarer than its bound, and any gain is worth having.
        heavy = np.isinf(conditions).any() and weight.rarity > least
        if conditions[0] - conditions.min() < (_SLACK if heavy and conditions[0] > most else worth):
            return weight, 0, conditions[0]
        shared = [exponents[target.variable] for exponents in self._tilts]
        for _ in range(_ZOOMS):
            ordered = np.sort(cumulants.tilts)
            place = np.searchsorted(ordered, cumulants.tilts[conditions.argmin()])
            below, above = ordered.take([place - 1, place + 1], mode="clip")
            cumulants.add(np.append(np.linspace(below, above, _ZOOM_POINTS), shared))
            weight = Weight(cumulants, target, self._depth)
            conditions = self._conditions(cumulants, target, weight)
        sizes, excess = np.abs(cumulants.tilts), conditions - conditions.min()
        fit = np.isin(cumulants.tilts, shared) & (excess < _SHARING)
        j = int(np.where(fit if fit.any() else excess < _SLACK, sizes, np.inf).argmin())
        return weight, j, conditions[j]

    def _conditions(self, cumulants: Cumulants, target: Target, weight: Weight) -> np.ndarray:
        """Where Y has no exponential moment, only the end of the range keeps the tilted law finite. The tilt must then
        be so gentle that the paths near that end do not take over; and it is worth that only in a far tail.
        """
        conditions, name = weight.conditions(), self._problem.y[target.variable].name
        for side, limit in zip((-1, 1), cumulants.limits, strict=True):

            def growing(point: Point, side: int = side) -> np.ndarray:
                return np.exp(side * (point[name] - cumulants.mean) / cumulants.deviation)

            if diverges(self._problem, self._pilot, growing):
                most = _GROWTH * weight.rarest * (weight.rarity > _WORTH_TILTING[0])
                conditions[cumulants.tilts * (limit - cumulants.mean) > most] = np.inf
        return conditions

    def _follow(self, aim: Aim, k: int, cumulants: Cumulants, weight: Weight, j: int) -> Aim:
        """The aim under tilt number `j`, with a pilot that shows where the weighted paths go."""
        problem, plain, chain, intervals = self._problem, aim.pilot, cumulants.chain, cumulants.intervals
        if j:
            own = np.arange(len(problem.y)) == k
            exponents, origin = (tuple(np.where(own, at, 0).tolist()) for at in (cumulants.tilts[j], cumulants.mean))
            tilt = Tilt(exponents, origin, float(log_sum(cumulants.log_masses[j])))
            tilt = self._tilts.setdefault(exponents, tilt)
            chain = Chain(tilted(problem, tilt), chain.grid.axes, [problem.T], cumulants.rarest)
            intervals = chain.intervals(fewest=cumulants.steps)
            ((centre, (_, first, second)),) = chain.moments(intervals, 2)
            offset = first[:, k].sum()
            deviation = math.sqrt(max(second[:, k].sum() - offset**2, ((aim.high - aim.low) / 1000) ** 2))
            mean = float(np.clip(problem.y[k].start + centre[k] + offset, aim.low, aim.high))
            aim = aim._replace(tilt=tilt, scale=0.0, mean=mean, deviation=deviation)
        followed, _ = read_x(chain, intervals, self._pilot, reach_for(self._tolerance), weight.final(j))
        # The plain law bounds the paths that matter. If the tilt is near the saddle, it shows which end they come near.
        if aim.condition < _WORTH_TILTING[0]:
            plain = replace(plain, x_reach=self._pilot.x_reach)
        pilot = merge_pilots([self._pilot, plain, followed])
        laws = [chain.start, *(masses for masses, _ in chain.forward(intervals))]
        pairs = list(zip(laws, chain.backward(intervals, weight.final(j)), strict=False))[: len(laws) // 2]
        amplification = max(future.max() * law.sum() / (abs(law @ future) + 1e-300) for law, future in pairs)
        return aim._replace(pilot=pilot, amplification=float(amplification))


def merge_pilots(pilots: Sequence[Pilot]) -> Pilot:
    """One whose grid would serve them all. It has the last one's final law."""
    pilots = list({id(pilot): pilot for pilot in pilots}.values())
    reaches, scales = np.array([p.x_reach for p in pilots]), [p.x_scales for p in pilots if p.x_scales is not None]
    return replace(
        pilots[-1],
        mixing=max(pilot.mixing for pilot in pilots),
        travel=max(pilot.travel for pilot in pilots),
        x_reach=np.stack([reaches[..., 0].min(axis=0), reaches[..., 1].max(axis=0)], axis=1),
        walls_reached=np.any([pilot.walls_reached for pilot in pilots], axis=0),
        x_quantiles=np.concatenate([pilot.x_quantiles for pilot in pilots]),
        x_scales=np.min(scales, axis=0) if scales else None,
    )
