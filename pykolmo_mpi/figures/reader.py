"""Reads the figures from one run's transform."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from ..discretization.plan import Plan
from ..fourier.moments import expect_polynomial
from ..fourier.reading import Reading, combine, quotient
from ..fourier.series import DoubleSeries, Series, Transform
from ..fourier.spectrum import Spectrum
from ..model.coefficient import Point
from ..model.problem import Problem
from ..results.payoff import finite
from .end_values import EndValues
from .figure import Figure, Payoff, Question
from .group import Group, is_polynomial, probes_of
from .lattice_law import LatticeLaw
from .payoff_weights import Weights, payoff_weights
from .tails import Tails


class Reader:
    """For one problem and one plan. All ranks call it together, with the same figures in the same order.

    Args:
        question, group: What the figures have in common.
        problem: The user's, or one with a parameter changed.
        plan: Its grid, with the `rules` in p.
        spectrum: Gives the run under the group's tilt, or without it; of all paths, or of the atom of one y.
        weights: Where payoffs' weights are kept from run to run.
    """

    def __init__(
        self,
        question: Question,
        group: Group,
        problem: Problem,
        plan: Plan,
        spectrum: Callable[[bool, int | None], Spectrum],
        weights: dict,
    ) -> None:
        self._group, self._problem, self._plan, self._weights = group, problem, plan, weights
        self._question, self._spectrum, self._rules = question, cache(spectrum), plan.rules
        self._whole = EndValues(plan.axes, question.given, None)

    def read(self, figure: Figure) -> Reading:
        """A conditional law has mass 1."""
        if figure.kind in ("mean", "std"):
            return self._moment(figure)
        if figure.kind in ("quantile", "shortfall"):
            if isinstance(self._tails, LatticeLaw):
                return self._tails.of_level(figure, self._mass, self._question.tolerance)
            return self._tails.of_level(figure, self._mass)
        if figure.kind == "expect":
            found = self._expect(figure)
        else:
            found = self._mass if figure.kind == "mass" else self._tails.at(figure)
        return quotient(found, self._mass) if self._question.given else found

    @cached_property
    def _mass(self) -> Reading:
        return self._power(0, 0)

    @cached_property
    def _series(self) -> Series:
        return Series(self._rules.contours[0], self._along_contour(self._whole))

    @cached_property
    def _tails(self) -> Tails | LatticeLaw:
        if self._rules.contours[0].grain.spacing:
            return self._lattice_law(self._whole)
        atom = None if self._rules.contours[0].grain.atom is None else self._atom(self._whole, np.ones(1))
        return Tails(self._series, self._group.tilt, self._group.limits, atom)

    def _lattice_law(self, ends: EndValues) -> LatticeLaw:
        return LatticeLaw(self._rules.contours[0], self._along_contour(ends), self._group.tilt, self._group.limits)

    def _atom_masses(self, ends: EndValues, tilted: bool) -> np.ndarray:
        held = self._rules.contours[0].variable
        return self._transform(ends, tilted, held)(np.zeros((1, len(self._problem.y))))[0].real

    def _atom(self, ends: EndValues, values: np.ndarray) -> Reading:
        """What the atom adds to a payoff with these `values` on it."""
        terms = self._atom_masses(ends, False) * values
        return Reading(float(terms.sum()), float(np.abs(terms).sum()))

    def _transform(self, ends: EndValues, tilted: bool = True, held: int | None = None) -> Transform:
        spectrum = self._spectrum(tilted, held)

        def transform(wavenumbers: np.ndarray) -> np.ndarray:
            spectrum.solve(wavenumbers)
            if ends.points or self._question.given:
                return spectrum.reduced(wavenumbers, ends)
            return spectrum.characteristic(wavenumbers)[-1][:, None]

        return transform

    def _along_contour(self, ends: EndValues) -> Transform:
        """An atom is left out, unless it is a point of a lattice. The rest then decays."""
        contour, transform = self._rules.contours[0], self._transform(ends)
        direction, place = np.eye(len(self._problem.y))[contour.variable], contour.grain.atom
        if place is None or contour.grain.spacing:
            return lambda p: transform(np.outer(p, direction))
        masses = self._atom_masses(ends, True)
        return lambda p: transform(np.outer(p, direction)) - np.outer(np.exp(1j * p * place), masses)

    def _power(self, k: int, power: int) -> Reading:
        """E (Y - c)^power, under no tilt."""
        coefficients = np.zeros([1 + power * (j == k) for j in range(len(self._problem.y))] + [1])
        coefficients.flat[-1] = 1
        return expect_polynomial(self._rules.stencils, coefficients, self._transform(self._whole, tilted=False))

    def _moment(self, figure: Figure) -> Reading:
        k = figure.variable
        first, second = (quotient(self._power(k, power), self._mass) for power in (1, 2))
        if figure.kind == "mean":
            return combine([1], [first], self._rules.stencils[k].centre + first.value, self._group.deviations[k])
        std = math.sqrt(abs(second.value - first.value**2)) + 1e-300
        return combine([-first.value / std, 0.5 / std], [first, second], std, self._group.deviations[k])

    def _expect(self, figure: Figure) -> Reading:
        payoff = Payoff(figure, self._problem, self._question)
        found = self._polynomial(payoff) if is_polynomial(payoff) else self._inverted(figure, payoff)
        scale = self._group.scales[figure]
        return combine([1], [found], scale=scale and scale * abs(self._mass.value))

    def _polynomial(self, payoff: Payoff) -> Reading:
        """Its coefficients come from its values at a few y's."""
        ends, stencils = EndValues(self._plan.axes, self._question.given, payoff), self._rules.stencils
        nodes = [np.arange(degree + 1) - degree / 2 for degree in payoff.degrees]
        ys = [s.centre + unit * own for s, unit, own in zip(stencils, self._group.deviations, nodes, strict=True)]
        names = [y.name for y in self._problem.y]
        values = np.array([ends.values(payoff, dict(zip(names, at, strict=True))) for at in itertools.product(*ys)])
        values = finite(values).reshape(*map(len, nodes), -1)
        for k, (own, unit) in enumerate(zip(nodes, self._group.deviations, strict=True)):
            fit = np.linalg.inv(np.vander(own, increasing=True)) / unit ** np.arange(len(own))[:, None]
            values = np.moveaxis(np.tensordot(fit, values, (1, k)), 0, k)
        return expect_polynomial(stencils, values, self._transform(ends))

    def _inverted(self, figure: Figure, payoff: Payoff) -> Reading:
        contours, probes = self._rules.contours, probes_of(self._problem, self._group.aim.pilot, payoff)
        ends = EndValues(self._plan.axes, self._question.given, payoff, probes) if payoff.x_names else self._whole
        name, grain = self._problem.y[contours[0].variable].name, contours[0].grain
        if grain.spacing:
            return self._lattice_law(ends).expect(lambda y: payoff({**ends.points, name: y}))
        integrals, peaks, errors, margins = self._weights_of(figure, payoff, ends, probes)
        if len(contours) == 2:
            return DoubleSeries(contours, self._transform(ends)).sum(integrals, peaks, margins, errors)
        series = Series(contours[0], self._along_contour(ends)) if payoff.x_names else self._series
        found = series.sum(integrals, peaks, margins[0], errors)
        if grain.atom is None:
            return found
        return combine([1, 1], [found, self._atom(ends, finite(payoff({**ends.points, name: grain.atom})))])

    def _weights_of(self, figure: Figure, payoff: Payoff, ends: EndValues, probes: Sequence[Point]) -> Weights:
        contours, group = self._rules.contours, self._group
        spans = tuple((contour.low, contour.high, contour.count) for contour in contours)
        kept = self._weights.setdefault(spans, {})
        for outdated in self._weights.keys() - {spans}:
            del self._weights[outdated]
        key = figure, *payoff.coefficient.constants.items(), payoff.fixed["t"], self._plan.axes if ends.points else None
        if key not in kept:
            kept[key] = payoff_weights(
                payoff, self._problem, contours, group.tilt, ends.points, probes, self._question.tolerance
            )
        return kept[key]
