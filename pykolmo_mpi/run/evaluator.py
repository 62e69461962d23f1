"""The course of one `evaluate`: the atom if it is needed, then the plan, then each group of figures in turn."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from ..adaptivity.constants import DEFAULT_SECONDS, NEGLIGIBLE
from ..errors import Unstable
from ..figures.atoms import settle
from ..figures.derivatives import Constant, Increment
from ..figures.figure import Figure, Payoff, Question
from ..figures.group import Group
from ..figures.near_atom import EventAtom
from ..figures.outcome import add_up
from ..figures.preparation import atom_at_limit, eased_by_atol, pilot_for, prepare
from ..figures.refinement import UNASKED_TOLERANCE, Estimate, doubts, first_plan, refine
from ..figures.runs import Entry, FigureRuns, Figures
from ..model.problem import Problem
from ..options.options import TOLERANCE_OPTIONS
from ..parallel.threads import one_thread
from ..planning.pilot import Pilot
from .context import Request, RunOptions, open_context

T = TypeVar("T")


class Evaluator:
    """All ranks make one, and call it together. It keeps an account of each group's runs, and their warnings."""

    def __init__(self, request: Request, how: RunOptions) -> None:
        self._request, self._how = request, how
        self._left = self._budget = request.options.budget or DEFAULT_SECONDS
        self.accounts: list[dict[str, Any]] = []
        self.warnings: list[str] = []

    def estimate(
        self, problem: Problem, question: Question, figures: Sequence[Figure], constants: Sequence[Constant] = ()
    ) -> dict[Entry, Estimate]:
        """An estimate for each figure, and for each expectation's derivatives in the constants."""
        if question.atol:
            question = question._replace(eased=self._on_root(eased_by_atol, problem, question, figures))
        pilot, by_atom = self._on_root(pilot_for, problem, question), {}
        if plateau := self._on_root(atom_at_limit, problem, pilot, question, figures):
            plain = [figure for figure in figures if not (constants and figure.kind == "expect")]
            closely = partial(self._closely, question)
            by_atom = settle(plateau, problem, question, plain, lambda own: closely(own, [Figure("mass")])[0])
            if plateau.k is None:
                atom = EventAtom(plateau, math.sqrt(pilot.y_covariance[-1, plateau.variable, plateau.variable]))
                by_atom |= atom.settle(problem, question, [f for f in plain if f not in by_atom], closely)
        return self._by_series(problem, pilot, question, figures, constants, by_atom)

    def _by_series(
        self,
        problem: Problem,
        pilot: Pilot,
        question: Question,
        figures: Sequence[Figure],
        constants: Sequence[Constant],
        by_atom: dict[Figure, Estimate],
    ) -> dict[Entry, Estimate]:
        rest = [figure for figure in figures if figure not in by_atom]
        groups, parts, settled, increments = self._on_root(prepare, problem, pilot, question, rest, constants)
        found: dict[Entry, Estimate] = {}
        for number, group in enumerate(groups):
            waiting = sum(any(figure.asked for figure in later.figures) for later in groups[number:])
            found |= self._solve(problem, question, group, constants, increments, max(self._left, 0) / max(waiting, 1))
        return _by_figure(figures, len(constants), parts, settled | by_atom, found)

    def _on_root(self, task: Callable[..., T], *arguments: Any) -> T:
        with one_thread():
            return self._request.team.on_root(partial(task, *arguments))

    def _closely(self, question: Question, problem: Problem, figures: list[Figure]) -> list[Estimate]:
        """More closely than was asked, for two masses may be subtracted. Its walls are not the user's."""
        warnings, closer = list(self.warnings), question._replace(tolerance=NEGLIGIBLE * question.tolerance, atol=None)
        found = self._by_series(problem, self._on_root(pilot_for, problem, closer), closer, figures, (), {})
        self.warnings = warnings
        return [found[Entry(figure)] for figure in figures]

    def _solve(
        self,
        problem: Problem,
        question: Question,
        group: Group,
        constants: Sequence[Constant],
        increments: tuple[Increment, ...],
        seconds: float,
    ) -> dict[Entry, Estimate]:
        """One group's estimates, within so many seconds of the budget."""
        payoffs = [Payoff(figure, problem, question) for figure in group.figures if figure.kind == "expect"]
        if not any(figure.asked for figure in group.figures):
            question = question._replace(tolerance=max(question.tolerance, UNASKED_TOLERANCE), atol=None)
        needs_x = bool(question.given) or any(payoff.x_names for payoff in payoffs)
        options = replace(self._request.options, tol=question.tolerance, marginal_only=not needs_x)
        request = self._request._replace(problem=problem, options=options)
        quantity = Figures(question, group, constants if payoffs else ())
        runs = FigureRuns(problem, quantity, options, lambda derived, plan: context.begin(derived, plan, True))
        plan = first_plan(runs, options, request.team, increments if payoffs else ())
        runs.spent = self._budget - seconds
        with open_context(request, plan, self._how) as context:
            try:
                answer, estimates = refine(runs, plan, options)
                plan = answer.plan
                self.warnings += doubts(answer, group, question.tolerance)
            except Unstable as error:  # the other groups' figures still stand
                failed = Estimate(math.nan, math.inf, 0.0, (f"It could not be computed: {error}.",))
                estimates = dict.fromkeys(quantity.entries, failed)
        self._left -= runs.spent - (self._budget - seconds)
        self.accounts.append(
            {
                "figures": list(dict.fromkeys(figure.label for figure in group.figures)),
                "shift": list(group.tilt.exponents) if group.tilt else [0.0] * len(problem.y),
                "settings": plan.settings(options, omit=(*TOLERANCE_OPTIONS, "ranks_per_mode", "marginal_only")),
                "modes_solved": int(runs.tally[0] - runs.tally[1]),
                "modes_resumed": int(runs.tally[1]),
            }
        )
        return estimates


def _by_figure(
    figures: Sequence[Figure],
    count: int,
    parts: Mapping[Figure, list[Figure]],
    settled: Mapping[Figure, Estimate],
    found: Mapping[Entry, Estimate],
) -> dict[Entry, Estimate]:
    """An estimate for each figure that was asked for, and for each derivative in `count` constants."""
    estimates = {}
    for figure in figures:
        slopes = [(order, number) for number in range(count * (figure.kind == "expect")) for order in (1, 2)]
        for order, number in [(0, 0), *slopes]:
            own = [found[Entry(part, order, number)] for part in parts.get(figure, ())]
            estimate = add_up(own) if own else settled[figure]
            undefined = order and math.isinf(estimate.value)
            estimates[Entry(figure, order, number)] = Estimate(math.nan, math.inf, 0) if undefined else estimate
    return estimates
