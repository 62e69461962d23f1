"""The contract of a source of error. Each ties an estimator to the change of plan that shrinks its error."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..discretization.plan import Plan
from ..errors import Unstable
from ..fourier.solution import Solution
from ..options.options import Options, flag
from . import constants, estimators
from .estimators import Difference, errors
from .runs import Runs


class Cause(NamedTuple):
    """A key of `messages.CAUSES`, with what that message names."""

    key: str
    name: str = ""
    place: float = 0.0


class Source(ABC):
    """One source of error, along one `axis` of x or of y. All ranks call its methods together.

    Attributes:
        kind: Its name in the summary.
        options: The options that govern it. The first is the one to raise; any of them, if given, holds it.
        held_by: The flags that the user gave, and that keep it from being refined.
        error: Its latest estimate, in each norm.
        is_step: Whether it is a step size, whose error shows only between two runs.
        adds_wavenumbers: Whether refining it keeps the wavenumbers that are solved.
        in_drafts: Whether it is measured and refined in drafts; see `Runs.draft_of`.
        has_risen: Whether its last refinement raised its error, in a way that coarse steps could explain.
        cost_power: The whole cost of a refinement goes like this power of `growth`.
    """

    kind: str
    options: tuple[str, ...]
    is_step = adds_wavenumbers = in_drafts = has_risen = stale = False
    cost_power = 1

    def __init__(self, axis: int, asked: Options) -> None:
        self.axis, self.error, self._asked = axis, errors(), asked
        self.held_by = [flag(name) for name in self.options if getattr(asked, name)]

    @abstractmethod
    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        """Estimates its error in the solution."""

    @abstractmethod
    def growth(self, norm: int, shrink: float) -> float:
        """The factor by which its setting must grow, to divide the error in `norm` by `shrink`."""

    @abstractmethod
    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        """The plan after one refinement, which may go only part of the way to `growth`."""

    def urgency(self, norm: int) -> float:
        """Its error, as it counts in the choice of what to refine next."""
        return self.error[norm]

    def confirm(self, solution: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        """Sharpens its estimate, if that is likely to save a refinement. Returns whether it did."""
        return False

    def compare(self, fine: Solution, coarse: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        """Learns from its own refinement. Returns whether the change is so large that the others must look again."""
        return bool(self.error[norm] > tolerance / constants.NEGLIGIBLE)

    def is_stalled(self, norm: int) -> bool:
        """Whether its runs converge far more slowly than they should."""
        return False

    def rules_out(self, solution: Solution, norm: int) -> Cause | None:
        """What makes it useless to refine any source for this norm, if there is evidence of that."""
        return None

    def cause(self, solution: Solution, norm: int, growth: float) -> Cause | None:
        """What keeps it from converging, if there is evidence of that. Only then is it given up with budget left."""
        return Cause("rounding") if self.error[norm] < constants.ROUNDING else None


class StepSize(Source):
    """A cell or a time step. `differences` are those between its runs, with the finest last."""

    is_step = stale = True

    def __init__(self, axis: int, asked: Options, nominal: float, highest: float) -> None:
        super().__init__(axis, asked)
        self.nominal, self._highest, self.differences = nominal, highest, list[Difference]()
        self._last_descent: tuple[Plan, Solution] | None = None  # its top and its bottom, if it may go on from there

    @abstractmethod
    def count(self, plan: Plan) -> int:
        """The number of its steps."""

    @abstractmethod
    def coarser(self, plan: Plan) -> Plan | None:
        """The plan to compare with; None if it can have no fewer steps."""

    def order(self, norm: int) -> float:
        """The order that its runs have shown; until there are three, the nominal one."""
        return estimators.trusted_order(self.differences, self.nominal)[norm] if self.differences[1:] else self.nominal

    def is_stalled(self, norm: int) -> bool:
        return bool(self.order(norm) < self.nominal / 2 and self.error[norm] < constants.COARSE)

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        sizes = runs.quantity.sizes(solution)
        if self.stale and not self._descend(solution, runs, runs.quantity.depth):
            self.differences = [Difference(2.0, constants.UNKNOWN * sizes)]
        self.stale = False
        return runs.quantity.error(self.differences, self.nominal, self._highest) / sizes

    def growth(self, norm: int, shrink: float) -> float:
        order, shrink = self.order(norm), min(shrink, 1e100)  # beside a vanishing density, an error may be huge
        if len(self.differences) == 1 and order > 3:  # the next run will also show that the order is above 2
            order, ratio = order - 1, self.differences[0].ratio
            shrink = max(shrink * (ratio**2 - 1) / (ratio**order - 1), 1)
        return shrink ** (1 / order)

    def confirm(self, solution: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        hopeful = self.held_by or self.error[norm] < constants.HOPEFUL * tolerance
        return bool(hopeful and len(self.differences) == 1 and self.nominal > 2 and self._descend(solution, runs, 2))

    def compare(self, fine: Solution, coarse: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        self.differences.append(self._difference(fine, coarse, runs))
        # A run that missed a figure altogether says nothing of the order. Nearer ones are cheaper than a finer one.
        self.stale = runs.quantity.depth > 1 and self.differences[-2].size[norm] > runs.quantity.sizes(fine)[norm]
        if self.order(norm) < constants.ROUGH_ORDER < self.nominal and super().compare(
            fine, coarse, runs, norm, tolerance
        ):
            return True
        return bool(self.order(norm) < 1 or self.error[norm] > constants.UNSETTLING)

    def _descend(self, solution: Solution, runs: Runs, depth: int) -> bool:
        """Takes `depth` differences afresh, from the solution downwards. Returns False if there is no room."""
        plans = [self._compared(solution.plan, runs)]
        while len(plans) <= depth and (coarser := self.coarser(plans[-1])):
            plans.append(coarser)
        if len(plans) <= depth:
            return False
        if self._last_descent and self._last_descent[0] == plans[0] and len(self.differences) == 1 < depth:
            found, solution = self.differences[:], self._last_descent[1]
        else:
            found, solution = [], solution if plans[0] == solution.plan else runs.draft(solution)
        for plan in plans[1 + len(found) :]:
            try:
                fine, solution = solution, runs.solve(plan, like=solution)
            except Unstable:  # so coarse a run shows nothing; a finer one must be compared instead
                break
            found.insert(0, self._difference(fine, solution, runs))
        self.differences = found or self.differences
        keeps = len(found) == 1 and runs.quantity.is_fixed and runs.is_small(solution.plan)
        self._last_descent = (plans[0], solution) if keeps else None
        return len(found) == depth

    def _compared(self, plan: Plan, runs: Runs) -> Plan:
        return runs.draft_of(plan) if self.in_drafts else plan

    def _difference(self, fine: Solution, coarse: Solution, runs: Runs) -> Difference:
        return Difference(self.count(fine.plan) / self.count(coarse.plan), *runs.difference(fine, coarse))
