"""The atom of a Y that starts from a point, and the figures that it settles when it lies on a limit of Y.

Y has an atom if its rate is constant round the start: those are the paths that never leave that plateau. Their
chance is the mass of a problem with absorbing walls, which needs no inversion.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..discretization.grid import Grid
from ..model.problem import Problem
from ..model.variants import changed, ending_at
from ..planning.chain_pilot import pilot_axes
from ..planning.pilot import Pilot
from .figure import SAME, Figure
from .refinement import Estimate

_INSIDE = np.linspace(0, 1, 66)[1:-1]


class Plateau(NamedTuple):
    """Where x variable number `k` must stay, for Y to end at `place`; that is the limit of Y on that `side`."""

    k: int
    ends: tuple[float, float]
    place: float
    side: int

    def problem(self, whole: Problem) -> Problem:
        """That of the paths which stay."""
        x = whole.x[self.k]
        kinds = [
            kind if end == wall else "absorbing" for end, wall, kind in zip(self.ends, x.range, x.boundary, strict=True)
        ]
        walled = changed(changed(whole, f"x.{x.name}.boundary", kinds), f"x.{x.name}.range", list(self.ends))
        return ending_at(walled, whole.T)

    def bears_on(self, figure: Figure) -> bool:
        if figure.kind in ("cdf", "sf"):
            return self.side < 0 and abs(figure.argument - self.place) <= SAME * abs(self.place)
        return figure.kind == "quantile" or (figure.kind == "shortfall" and figure.side == self.side)


def find_plateau(problem: Problem, pilot: Pilot, variable: int, limits: tuple[float, float]) -> Plateau | None:
    """None unless the rate depends on one x alone, and is constant round the start, at its least or its greatest."""
    y, names = problem.y[variable], [x.name for x in problem.x]
    if problem.initial or len(y.rate.variables) != 1 or "t" in y.rate.variables:
        return None
    k, axes = names.index(min(y.rate.variables)), pilot_axes(problem, pilot)
    x, kinks = problem.x[k], np.array(Grid(axes).features(problem)[k].kinks([y.rate]))
    ends = (
        float(kinks[kinks <= x.start].max(initial=x.range[0])),
        float(kinks[kinks >= x.start].min(initial=x.range[1])),
    )
    low, high = np.clip(ends, axes[k].low, axes[k].high)
    rates = y.rate({x.name: low + (high - low) * _INSIDE})
    place = float(y.start + rates[0] * (problem.T - problem.t0))
    sides = [side for side, limit in zip((-1, 1), limits, strict=True) if abs(place - limit) <= SAME * abs(place)]
    if low == high or np.ptp(rates) or len(sides) != 1 or (x.periodic and set(ends) & set(x.range)):
        return None
    return Plateau(k, ends, place, sides[0])


def settle(
    plateau: Plateau, problem: Problem, figures: Sequence[Figure], mass_of: Callable[[Problem], Estimate]
) -> dict[Figure, Estimate]:
    """The estimates of those figures that the atom alone decides."""
    atom, mass, found = mass_of(plateau.problem(problem)), mass_of(problem), {}
    for figure in figures:
        if figure.kind == "cdf":
            found[figure] = atom
        elif figure.kind == "sf":
            found[figure] = Estimate(mass.value - atom.value, mass.bar + atom.bar, abs(mass.value - atom.value))
        else:
            share = figure.argument if plateau.side < 0 else 1 - figure.argument
            if share * (mass.value + mass.bar) < atom.value - atom.bar:
                found[figure] = Estimate(
                    plateau.place, max(SAME * abs(plateau.place), np.finfo(float).tiny), 1 + abs(plateau.place)
                )
    return found
