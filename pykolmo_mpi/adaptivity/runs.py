"""The runs that the controller makes, and what they have cost.

Cost is counted by a model and not by the clock, so the choices are the same on any number of ranks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..fourier.solution import Solution
from ..fourier.spectrum import Spectrum
from ..model.problem import Problem
from ..planning.cost import Cost, estimate_cost
from .quantities import Quantity


class Runs:
    """Solves plans for one quantity of interest. `begin` makes a plan's spectrum, with only p = 0 solved."""

    def __init__(self, problem: Problem, quantity: Quantity, begin: Callable[[Plan], Spectrum]) -> None:
        self.problem, self.quantity, self._begin = problem, quantity, begin
        self.spent = 0.0  # seconds of one core
        self._efforts: dict[str, float] = {}  # by scheme, in its latest run
        self.has_failed = False  # whether a run without time steps was unstable

    def cost(self, plan: Plan) -> Cost:
        """What solving the plan from the start would cost."""
        cost = estimate_cost(self.problem, plan, self.quantity.count(plan))
        return cost._replace(seconds=cost.seconds * self._efforts.get(plan.scheme, 1))

    def solve(self, plan: Plan, base: Solution | None = None) -> Solution:
        """The plan's solution. A `base` that differs only in its windows lends the wavenumbers that it has."""
        solution = Solution(self.problem, plan, base.spectrum if base else self._begin(plan))
        self._efforts[plan.scheme] = solution.spectrum.team.broadcast(solution.spectrum.solver.finest.effort)
        self.spent += self.cost(plan).seconds - (self.cost(base.plan).seconds if base else 0)
        solution.wavenumbers = self.quantity.cover(solution)
        if plan.windows:
            solution.spectrum.solver.coarsest.check_spectrum(solution.wavenumbers, solution.amplitudes)
        return solution

    def difference(self, fine: Solution, coarse: Solution) -> tuple[np.ndarray, Any]:
        """Rank 0's figure is everyone's, so that nodes which round differently still decide alike."""
        return fine.spectrum.team.broadcast(self.quantity.difference(fine, coarse))
