"""The atom of a Y that starts from a point, and the figures that it settles by itself.

Y has an atom if its rate is constant round the start, with no noise: those are the paths that never leave that
plateau. Their chance is the mass of a problem with absorbing walls, which needs no inversion.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..discretization.grid import Grid
from ..model.grain import Grain
from ..model.problem import Problem
from ..model.variants import changed, ending_at, on_atom
from ..planning.chain_pilot import pilot_axes
from ..planning.pilot import Pilot
from .figure import SAME, Figure, Payoff, Question
from .payoff_weights import y_marks
from .refinement import Estimate

_INSIDE = np.linspace(0, 1, 66)[1:-1]
_FAR = 1e6  # a rate with no other limit is looked at so far
_BESIDE = np.geomspace(1e-13, 1 - 1e-13, 400)  # shares of the way to the other limit


class Plateau(NamedTuple):
    """The `ends` between which x variable `k` must stay, for y number `variable` to end at `place`.

    That is its limit on that `side`, or lies between its limits if the side is 0. For an atom that events leave, `k`
    is None, and there are no ends.
    """

    variable: int
    k: int | None
    ends: tuple[float, float]
    place: float
    side: int
    other_limit: float

    def problem(self, whole: Problem) -> Problem:
        """That of the paths which stay."""
        if self.k is None:
            return on_atom(whole, self.variable)
        x = whole.x[self.k]
        kinds = [
            kind if end == wall else "absorbing" for end, wall, kind in zip(self.ends, x.range, x.boundary, strict=True)
        ]
        walled = changed(changed(whole, f"x.{x.name}.boundary", kinds), f"x.{x.name}.range", list(self.ends))
        return ending_at(walled, whole.T)

    def weights(self, figure: Figure, problem: Problem, question: Question) -> tuple[float, float] | None:
        """A payoff's values on the atom and off it, if it has only one value off it, and another on it."""
        if figure.kind in ("cdf", "sf"):
            on_it = self.side < 0 and abs(figure.argument - self.place) <= SAME * abs(self.place)
            return (float(figure.kind == "cdf"), float(figure.kind == "sf")) if on_it else None
        payoff = Payoff(figure, problem, question) if figure.kind == "expect" else None
        if not payoff or payoff.x_names or payoff.y_numbers != [self.variable]:
            return None
        name = problem.y[self.variable].name
        spans = [np.clip(self.other_limit - self.place, -_FAR, _FAR)] if self.side else [-_FAR, _FAR]
        beside = self.place + np.outer(spans, _BESIDE)
        changes = np.concatenate([y_marks(payoff, name, [dict(payoff.fixed)], min(own), max(own)) for own in beside])
        at = np.concatenate([[self.place], *beside, changes])
        values = np.broadcast_to(payoff({name: at}), at.shape)
        return None if len(changes) or np.ptp(values[1:]) or values[0] == values[1] else (values[0], values[1])

    def bears_on(self, figure: Figure, problem: Problem, question: Question) -> bool:
        return (
            (figure.kind == "quantile" and self.side != 0)
            or (figure.kind == "shortfall" and figure.side == self.side)
            or bool(self.weights(figure, problem, question))
        )


def find_plateau(problem: Problem, pilot: Pilot, variable: int, limits: tuple[float, float]) -> Plateau | None:
    """None unless Y depends on one x alone, and round the start has a constant rate and no noise."""
    y, names = problem.y[variable], [x.name for x in problem.x]
    noises = y.noise.sizes if y.noise else []
    used = frozenset().union(*(own.variables for own in (y.rate, *noises)))
    if problem.initial or len(used) != 1 or "t" in used:
        return None
    k, axes = names.index(min(used)), pilot_axes(problem, pilot)
    if problem.x[k].states or problem.moving(names[k]) or problem.adding_to(y.name):
        return None
    x, kinks = problem.x[k], np.array(Grid(axes).features(problem)[k].kinks([y.rate, *noises]))
    ends = (
        float(kinks[kinks <= x.start].max(initial=x.range[0])),
        float(kinks[kinks >= x.start].min(initial=x.range[1])),
    )
    low, high = np.clip(ends, axes[k].low, axes[k].high)
    rates = y.rate({x.name: low + (high - low) * _INSIDE}) + 0 * _INSIDE
    place = float(y.start + rates[0] * (problem.T - problem.t0))
    sides = [side for side, limit in zip((-1, 1), limits, strict=True) if abs(place - limit) <= SAME * abs(place)]
    noisy = any(own({x.name: low + (high - low) * _INSIDE}).any() for own in noises)
    if low == high or np.ptp(rates) or noisy or len(sides) > 1 or (x.periodic and set(ends) & set(x.range)):
        return None
    side = sides[0] if sides else 0
    return Plateau(variable, k, ends, float(f"{place:.14g}"), side, limits[side < 0])


def plateau_of_events(variable: int, grain: Grain, limits: tuple[float, float]) -> Plateau | None:
    """None unless that y has an atom, off any lattice, on one of its limits."""
    if (place := grain.atom) is None or grain.spacing:
        return None
    sides = [side for side, limit in zip((-1, 1), limits, strict=True) if abs(place - limit) <= SAME * abs(place)]
    return Plateau(variable, None, (0, 0), place, sides[0], limits[sides[0] < 0]) if len(sides) == 1 else None


def settle(
    plateau: Plateau,
    problem: Problem,
    question: Question,
    figures: Sequence[Figure],
    mass_of: Callable[[Problem], Estimate],
) -> dict[Figure, Estimate]:
    """The estimates of those figures that the atom and the mass alone decide."""
    if not any(plateau.bears_on(figure, problem, question) for figure in figures):
        return {}
    atom, mass, found = mass_of(plateau.problem(problem)), mass_of(problem), {}
    for figure in (figure for figure in figures if plateau.bears_on(figure, problem, question)):
        if weights := plateau.weights(figure, problem, question):
            on, off = map(float, weights)
            value = off * mass.value + (on - off) * atom.value
            found[figure] = Estimate(value, abs(off) * mass.bar + abs(on - off) * atom.bar, abs(value))
            continue
        share = figure.argument if plateau.side < 0 else 1 - figure.argument
        if share * (mass.value + mass.bar) < atom.value - atom.bar:
            bar = max(SAME * abs(plateau.place), float(np.finfo(float).tiny))
            found[figure] = Estimate(plateau.place, bar, 1 + abs(plateau.place))
    return found
