"""Figures that jump at or just beside an atom that events leave on a limit of Y.

No series can part two places so near. But the mass within a distance of the limit is smooth in that distance, and
begins with the atom, so it is interpolated from a few distances that a series can resolve.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.variants import on_atom
from .atoms import Plateau
from .figure import SAME, Figure, Payoff, Question
from .payoff_weights import y_marks
from .refinement import Estimate

_NEAR, _DISTANCES = 0.01, 4  # the first distance, in deviations of Y; and how many of its multiples are solved for
_SMOOTH = 0.01  # two interpolants that differ by a larger share show a density that is singular at the limit
_BETWEEN = np.geomspace(1e-13, 1 - 1e-13, 400)


class Step(NamedTuple):
    """A payoff that is `on` within a `distance` of the limit, and `off` beyond it."""

    distance: float
    on: float
    off: float


class EventAtom(NamedTuple):
    """The `plateau` has its place and its side, but no ends. Y has that `deviation`."""

    plateau: Plateau
    deviation: float

    def step(self, figure: Figure, problem: Problem, question: Question) -> Step | None:
        """None unless the figure's payoff is one, and its step is off the atom but near it."""
        (k, _, _, place, side, other), near = self.plateau, _NEAR * self.deviation
        if figure.kind in ("cdf", "sf"):
            distance, on = side * (place - figure.argument), figure.side == side
            return Step(distance, float(on), float(not on)) if SAME * abs(place) < distance < near else None
        payoff = Payoff(figure, problem, question) if figure.kind == "expect" else None
        if not payoff or payoff.x_names or payoff.y_numbers != [k]:
            return None
        name, far = problem.y[k].name, place - side * min(abs(other - place), 1e6 * self.deviation)
        cuts = [place, place - side * near, far]
        inner, outer = (y_marks(payoff, name, [dict(payoff.fixed)], *sorted(cuts[n : n + 2])) for n in (0, 1))
        if len(outer) or not len(inner):
            return None
        cut, y = float(inner[0]), np.concatenate([[place, far], inner, place + (far - place) * _BETWEEN])
        y = y[np.abs(y - cut) > SAME * abs(cut)]
        values = np.broadcast_to(payoff({name: y}), y.shape)
        is_step = y[0] == place and (values == np.where(side * (y - cut) > 0, values[0], values[1])).all()
        return Step(abs(cut - place), float(values[0]), float(values[1])) if is_step else None

    def settle(
        self,
        problem: Problem,
        question: Question,
        figures: Sequence[Figure],
        estimates_of: Callable[[Problem, list[Figure]], list[Estimate]],
    ) -> dict[Figure, Estimate]:
        """The estimates of those figures that are such steps."""
        steps = {figure: step for figure in figures if (step := self.step(figure, problem, question))}
        if not steps:
            return {}
        (k, _, _, place, side, _), near = self.plateau, _NEAR * self.deviation
        tails = [
            Figure("sf" if side > 0 else "cdf", place - side * n * near, variable=k) for n in range(1, _DISTANCES + 1)
        ]
        mass, *within = estimates_of(problem, [Figure("mass"), *tails])
        within = [*estimates_of(on_atom(problem, k), [Figure("mass")]), *within]
        found = {}
        for figure, (distance, on, off) in steps.items():
            inside, bar = _interpolated(within, distance / near)
            value, why = off * mass.value + (on - off) * inside, "The density is singular beside the atom."
            found[figure] = Estimate(value, abs(off) * mass.bar + abs(on - off) * bar, abs(value), (why,))
        return found


def _interpolated(within: Sequence[Estimate], share: float) -> tuple[float, float]:
    """The value and its bar at a `share` of the first distance, from the estimates at its multiples."""
    values, bars = np.array([[estimate.value, estimate.bar] for estimate in within]).T
    weights, fewer = (
        np.linalg.solve(np.vander(np.arange(count), increasing=True).T, share ** np.arange(count))
        for count in (len(values), len(values) - 1)
    )
    value, change = float(weights @ values), abs(weights @ values - fewer @ values[:-1])
    if change > _SMOOTH * abs(value - values[0]) + 10 * share * bars.sum():  # all that is known is that it rises
        change = values[1] - values[0]
    return value, float(change + np.abs(weights) @ bars)
