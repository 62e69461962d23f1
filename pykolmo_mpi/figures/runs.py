"""The runs of one group of figures, as the controller's quantity of interest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..adaptivity import constants
from ..adaptivity.estimators import Difference, figure_error
from ..adaptivity.quantities import Quantity
from ..adaptivity.runs import Runs
from ..discretization.plan import Plan
from ..fourier.contour import Contour
from ..fourier.moments import Stencil, stencil_wavenumbers
from ..fourier.reading import Reading
from ..fourier.solution import Solution
from ..fourier.spectrum import Spectrum
from ..model.problem import Problem
from ..model.variants import on_atom, tilted
from ..options.options import Options
from ..planning.cost import Cost
from .derivatives import Constant, Increment, differentiate, moved_plan
from .figure import Figure, Question
from .group import Group
from .reader import Reader

_PLANS_KEPT = 8  # the best run and those that it is compared with, which further wavenumbers then only add to
_MOMENT_WAVENUMBERS = 5
# Seconds: of stating a time step; and of a term of the series, for each figure. The terms take so many bytes.
_STEP_SECONDS, _TERM_SECONDS, _TERM_BYTES = 3e-5, 1e-6, 500
_TERM_SECONDS_IN_TWO = 5e-5


class Rules(NamedTuple):
    """A plan's `rules`."""

    contours: tuple[Contour, ...]
    stencils: tuple[Stencil, ...]
    increments: tuple[Increment, ...]


class Entry(NamedTuple):
    """A figure; or, with an `order` above 0, its derivative in the constant of that `number`."""

    figure: Figure
    order: int = 0
    number: int = 0


class Answer(Solution):
    """A solution with a reading for each entry."""

    readings: list[Reading]

    @cached_property
    def noise(self) -> float:
        """The error that the arithmetic leaves in each wavenumber, as a share of p = 0."""
        return max(self.plan.noise, float(f"{self.spectrum.solver.finest.hopping_noise():.0e}"))  # alike on all ranks


class Figures(Quantity):
    """Each entry is a norm. Its error is a share of its own size, or of `atol` over the tolerance if that is more."""

    depth = 2  # one difference of a single number may be small by luck

    def __init__(self, question: Question, group: Group, constants: Sequence[Constant]) -> None:
        self.question, self.group, self.constants = question, group, constants
        self.entries = [Entry(figure) for figure in group.figures]
        expectations = [figure for figure in group.figures if figure.kind == "expect"]
        self.entries += [Entry(f, order, n) for n in range(len(constants)) for f in expectations for order in (1, 2)]

    def count(self, plan: Plan) -> int:
        contours, stencils, _ = plan.rules
        terms = len(contours[0].wavenumbers) if len(contours) == 1 else 2 * math.prod(c.count + 1 for c in contours)
        return terms + _MOMENT_WAVENUMBERS ** len(stencils)

    def cover(self, solution: Solution, like: Solution | None = None) -> np.ndarray:
        """Those that the figures share, in one pass of the time steps. The readings ask for any others."""
        contours, stencils, _ = solution.plan.rules
        directions = np.eye(len(stencils))
        wanted = [np.outer(contour.wavenumbers, directions[contour.variable]) for contour in contours]
        wanted += [
            stencil_wavenumbers(stencils, directions[f.variable]) for f in self.group.figures if f.kind == "mean"
        ]
        solution.spectrum.solve(wavenumbers := np.vstack([0 * directions[:1], *wanted]))
        return wavenumbers

    def difference(self, fine: Any, coarse: Any) -> tuple[np.ndarray, Any]:
        ours, theirs = (np.array([reading.value for reading in answer.readings]) for answer in (fine, coarse))
        change = np.where(np.isnan(ours), 0, np.where(np.isnan(theirs), self.sizes(fine), ours - theirs))
        return np.abs(change), change

    def error(self, differences: Sequence[Difference], nominal: float, highest: float) -> np.ndarray:
        return figure_error(differences, nominal, highest)

    def sizes(self, solution: Any) -> np.ndarray:
        return np.array([self._size(reading, solution.noise) for reading in solution.readings])

    def suits_exponential(self, solution: Any) -> bool:
        if self.constants and solution.problem.time_dependent:  # a changed constant may make a step in t a slope
            return False
        gains = np.nan_to_num([reading.gain for reading in solution.readings]) / self.sizes(solution)
        asked = [entry.figure.asked for entry in self.entries]
        error = constants.ARNOLDI_ERROR * gains[asked].max(initial=0)
        tolerance = self.question.tolerance
        return not self.group.needs_steps(tolerance) and bool(error < constants.NEGLIGIBLE * tolerance)

    def _size(self, reading: Reading, noise: float) -> float:
        size, tolerance = abs(reading.value), self.question.tolerance
        if math.isnan(size):
            return 1.0
        if self.question.atol:
            return max(size, self.question.atol / tolerance)
        # No relative error can be met in a figure that is 0 by symmetry. It is held to a share of its natural size.
        attainable = noise * reading.gain / constants.NEGLIGIBLE / tolerance
        zero = min(max(constants.ZERO * reading.scale, attainable), reading.scale)
        return max(zero if size <= tolerance * zero else size, 1e-250)


class FigureRuns(Runs):
    """`begin` takes a problem and a plan. Each plan is solved for the tilted problem, and for any changed ones."""

    quantity: Figures

    def __init__(
        self, problem: Problem, figures: Figures, asked: Options, begin: Callable[[Problem, Plan], Spectrum]
    ) -> None:
        tilt = figures.group.tilt
        self._tilted = cache(lambda plain: tilted(plain, tilt) if tilt else plain)
        super().__init__(self._tilted(problem), figures, partial(begin, self._tilted(problem)))
        self._plain, self._asked, self._begin_any, self._on_atom = problem, asked, begin, cache(on_atom)
        self._spectra: dict[Plan, dict[Problem, Spectrum]] = {}
        self._weights: dict = {}
        self.tally = np.zeros(2, dtype=int)  # that of all its spectra

    @property
    def for_planning(self) -> Options:
        """What was asked, with the tolerance at which plans aim."""
        group = self.quantity.group
        # A chance is the exponential of its rarity, whose error is that of the tilted law's fourth cumulant or so.
        return replace(self._asked, tol=self.quantity.question.aim / (1 + group.aim.rarity * bool(group.tilt)) ** 1.5)

    def cost(self, plan: Plan) -> Cost:
        cost, contours, figures = super().cost(plan), plan.rules.contours, self.quantity
        steps = (
            max(plan.steps.nt, plan.dates) * (2 ** len(plan.time_weights) - 1) * len(plan.x_levels) if plan.steps else 0
        )
        terms = math.prod(contour.count for contour in contours) * (
            max(plan.grid.shape) if figures.group.mixes_x else 1
        )
        reading = terms * len(figures.group.figures) * (_TERM_SECONDS_IN_TWO if len(contours) == 2 else _TERM_SECONDS)
        seconds = _problem_count(plan) * (cost.seconds + _STEP_SECONDS * steps + reading)
        return Cost(seconds, _problem_count(plan) * cost.field_bytes + _TERM_BYTES * terms, cost.work_bytes)

    def solve(self, plan: Plan, base: Solution | None = None, like: Solution | None = None) -> Answer:
        """Only the wavenumbers that are new to a run are solved, and only they are charged for."""
        key = replace(plan, rules=None)
        spectra = self._spectra[key] = self._spectra.pop(key, {})
        for oldest in list(self._spectra)[:-_PLANS_KEPT]:
            del self._spectra[oldest]
        before = sum((known.tally for known in spectra.values()), np.zeros(2, dtype=int))

        def spectrum(problem: Problem, own: Plan, under_tilt: bool, held: int | None = None) -> Spectrum:
            problem = self._tilted(problem) if under_tilt else problem
            problem = problem if held is None else self._on_atom(problem, held)
            if problem not in spectra:
                spectra[problem] = self._begin_any(problem, own)
            return spectra[problem]

        @cache
        def reader(constant: Constant | None = None, change: float = 0.0) -> Reader:
            problem = constant.problem_at(change) if constant and change else self._plain
            solved = problem if constant and constant.bears_on_density else self._plain
            own = plan if solved is self._plain else moved_plan(plan, self._plain, solved, self.for_planning)
            return Reader(
                self.quantity.question, self.quantity.group, problem, own, partial(spectrum, solved, own), self._weights
            )

        @cache
        def read(figure: Figure, constant: Constant | None, change: float) -> Reading:
            return (reader(constant, change) if change else reader()).read(figure)

        def read_entry(entry: Entry) -> Reading:
            if not entry.order:
                return read(entry.figure, None, 0.0)
            constant, increment = self.quantity.constants[entry.number], plan.rules.increments[entry.number]
            readings = [read(entry.figure, constant, offset * increment.step) for offset in increment.offsets]
            return differentiate(readings, increment, entry.order, entry.number)

        answer = Answer(self.problem, plan, spectrum(self._plain, plan, True))
        team = answer.spectrum.team
        self._efforts[plan.scheme] = team.broadcast(answer.spectrum.solver.finest.effort)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                self.quantity.cover(answer)
                answer.readings = team.broadcast([read_entry(entry) for entry in self.quantity.entries])
        finally:
            after = np.sum([known.tally for known in spectra.values()], axis=0)
            share = (after[0] - before[0]) / self.quantity.count(plan) / _problem_count(plan) if before[0] else 1
            self.spent += np.clip(share, constants.NEGLIGIBLE, 1) * self.cost(plan).seconds
            self.tally += after - before
        return answer


def _problem_count(plan: Plan) -> int:
    return 1 + sum(len(increment.offsets) - 1 for increment in plan.rules.increments)
