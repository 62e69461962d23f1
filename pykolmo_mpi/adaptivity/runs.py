"""The runs that the controller makes, and what they have cost.

Cost is counted by a model and not by the clock, so the choices are the same on any number of ranks.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..fourier.solution import Solution
from ..fourier.spectrum import Spectrum
from ..integrators.level import KEPT_BYTES
from ..model.problem import Problem
from ..planning.cost import Cost, estimate_cost, inversion_seconds
from ..storage.spill import HELD_BYTES
from . import constants
from .quantities import Quantity


class Runs:
    """Solves plans for one quantity of interest. `begin` makes a plan's spectrum, with at most p = 0 solved."""

    def __init__(self, problem: Problem, quantity: Quantity, begin: Callable[[Plan], Spectrum]) -> None:
        self.problem, self.quantity, self._begin = problem, quantity, begin
        self.spent = 0.0  # seconds of one core
        self._efforts: dict[str, float] = {}  # by scheme, in its latest run
        self.has_failed = False  # whether a run without time steps was unstable
        self.doubts_drafts = False  # whether their steps may have blurred the error in x; the finest level then serves
        self._taken: dict[tuple[Any, ...], set[int]] = {}  # the numbers of steps, on each grid
        self._costed: tuple[Plan | None, int, Cost] = None, 0, Cost(0, 0, 0)  # the latest, which is asked for again
        self._draft: Solution | None = None

    def cost(self, plan: Plan) -> Cost:
        """What solving the plan from the start would cost."""
        if (count := self.quantity.count(plan)) != self._costed[1] or plan is not self._costed[0]:
            self._costed = plan, count, estimate_cost(self.problem, plan, count)
        return self._costed[2]._replace(seconds=self._costed[2].seconds * self._efforts.get(plan.scheme, 1))

    def is_small(self, plan: Plan) -> bool:
        """Whether its solution takes so little memory that it may as well be kept."""
        return 16 * len(plan.times) * plan.grid.size * plan.wavenumber_count < HELD_BYTES / 8

    def new_share(self, plan: Plan) -> float:
        """The share of a plan's time steps that no earlier run has taken, as far as the ranks can keep those."""
        counts, cost = _step_counts(plan), self.cost(plan)
        taken = self._taken.get(_without_steps(plan), ()) if cost.field_bytes * len(counts) < KEPT_BYTES / 2 else ()
        return sum(count for count in counts if count not in taken) / sum(counts)

    def comparison_share(self, plan: Plan) -> float:
        """What the comparisons that follow a refinement cost, as a share of the plan's own cost."""
        return constants.DRAFTED_COMPARISONS if self.draft_of(plan) != plan else 1

    def with_comparisons(self, plan: Plan) -> float:
        """The seconds of a run and of its comparisons, which are cheaper under some schemes than under others."""
        return self.cost(plan).seconds * (1 + plan.dimensions * self.comparison_share(plan))

    def solve(self, plan: Plan, base: Solution | None = None, like: Solution | None = None) -> Solution:
        """The plan's solution. A `base` that differs only in its windows lends the wavenumbers that it has.

        A run `like` another is only compared with that one, and solves the same wavenumbers.
        """
        solution = Solution(self.problem, plan, base.spectrum if base else self._begin(plan))
        self._efforts[plan.scheme] = solution.spectrum.team.broadcast(solution.spectrum.solver.finest.effort)
        paid = self.cost(base.plan).seconds if base else 0
        try:
            solution.wavenumbers = self.quantity.cover(solution, like)
        finally:
            solving = self.cost(plan).seconds * (1 if base else self.new_share(plan)) - paid
            self.spent += max(solving, inversion_seconds(plan, plan.wavenumber_count))
        self._taken.setdefault(_without_steps(plan), set()).update(_step_counts(plan))
        if plan.windows and solution.spectrum.solver.coarsest.conditionally_stable:
            solution.spectrum.solver.coarsest.check_spectrum(solution.wavenumbers, solution.amplitudes)
        return solution

    def draft_of(self, plan: Plan) -> Plan:
        """The plan with one or two of its levels in time. That shows the error in x at a part of the cost."""
        if not (self.quantity.drafts and plan.steps and len(plan.time_weights) > 2):
            return plan
        smooth = plan.dimensions > 1 and plan.steps.grading == (1, 1) and len(plan.x_levels) == 1
        if plan.dimensions > 1 and plan.steps.grading[1] > 1 and not self.doubts_drafts:
            # At a kink or a wall, the error of one level depends on the cells. Two cancel its leading term.
            return replace(plan, steps=plan.steps._replace(time_order=3))
        level = 2 if self.doubts_drafts else 0 if smooth and plan.steps.nt >= constants.DRAFT_STEPS else 1
        return replace(plan, steps=plan.steps._replace(nt=plan.steps.nt * 2**level, time_order=None))

    def draft(self, solution: Solution) -> Solution:
        """The solution of its draft, whose levels it has solved already."""
        if (plan := self.draft_of(solution.plan)) == solution.plan:
            return solution
        if not self._draft or self._draft.plan != plan:
            self._draft = self.solve(plan, like=solution)
        return self._draft

    def difference(self, fine: Solution, coarse: Solution) -> tuple[np.ndarray, Any]:
        """Rank 0's figure is everyone's, so that nodes which round differently still decide alike."""
        return fine.spectrum.team.broadcast(self.quantity.difference(fine, coarse))


def _step_counts(plan: Plan) -> list[int]:
    return [plan.steps.nt * 2**level for level in range(len(plan.time_weights))] if plan.steps else [1]


def _without_steps(plan: Plan) -> tuple[Any, ...]:
    return plan.axes, plan.scheme, plan.accuracy, *((window.step, window.count) for window in plan.windows)
