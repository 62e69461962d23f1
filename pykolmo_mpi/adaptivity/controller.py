"""The loop: estimate each source of error, shrink the one that matters most, and stop when done or out of budget."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..errors import Unstable
from ..fourier.solution import Solution
from ..options.options import Options
from . import constants, messages, remedies
from .choices import aim_for, next_source
from .estimators import CDF, JOINT, MARGINAL, NORMS
from .runs import Runs
from .sources import Source
from .x_sources import Cells, Iterations, Range, Steps
from .y_sources import Aliasing, Interpolation, Truncation

KINDS = ("x_grid", "x_range", "time", "window", "p_max")


class Controller:
    """Refines a first `plan` until a tolerance is met. All ranks make it and call its methods together.

    Args:
        runs: They solve plans for the quantity of interest.
        plan: The first guess.
        asked: The user's own settings, which it leaves alone, and the budgets.
        find_sources: Gives the sources of error in a solution; by default, those of a density.

    Attributes:
        solution: The best run so far.
        sources: Its sources of error.
        obstacles: Sentences on why refinements were given up.
    """

    def __init__(
        self,
        runs: Runs,
        plan: Plan,
        asked: Options,
        find_sources: Callable[[Solution, Options], list[Source]] | None = None,
    ) -> None:
        self._runs, self._asked, self.obstacles = runs, asked, list[str]()
        self._find_sources, self._last_resort = find_sources or make_sources, False
        self._limit = self._seconds = asked.budget or constants.DEFAULT_SECONDS
        self._gigabytes = asked.memory_budget or constants.DEFAULT_GIGABYTES
        while (
            self._exceeded(plan, 1 + constants.FIRST_COMPARISONS * runs.comparison_share(plan))
            and (cheaper := remedies.cheaper(plan, asked)) != plan
        ):
            plan = cheaper
        self.solution = self._whole = self._solve(plan)  # the first may be a draft, while the cells are refined
        self.sources = self._find_sources(self.solution, asked)
        self._measure()

    @property
    def error(self) -> np.ndarray:
        """The solution's error in each norm."""
        return np.sum([source.error for source in self.sources], axis=0)

    def spend_little_more(self) -> None:
        """Lowers the budget, for goals that the user did not set."""
        self._limit = min(self._seconds, self._runs.spent + constants.FALLBACK_SHARE * self._seconds)

    def run(self, tolerance: float) -> dict[str, Any]:
        """Refines, and returns the summary's entries on the error, with a warning if the tolerance is not met.

        If a density's tolerance is out of reach, a little more is spent on the marginal, and then on the cdf.
        """
        norm = JOINT if self.solution.plan.joint else MARGINAL
        met, obstacles = self.pursue(norm, tolerance), list(self.obstacles)
        held = any(source.held_by and source.error[norm] > tolerance for source in self.sources)
        if not (met or held) and self.solution.plan.windows:
            self.spend_little_more()
            if norm == MARGINAL or not self.pursue(MARGINAL, tolerance):
                self._last_resort = True
                self.pursue(CDF, max(tolerance, constants.USABLE_CDF))
        self.solution.sources, total = self.sources, self.error
        met, subject = bool(total[norm] <= tolerance), self._runs.quantity.subject
        return {
            "error_estimate": float(total[norm]),
            "error_sources": {k: float(sum(s.error[norm] for s in self.sources if s.kind == k)) for k in KINDS},
            "error_norms": dict(zip(NORMS[norm:], total[norm:].tolist(), strict=True)),
            "tolerance": tolerance,
            "tolerance_met": met,
            "warnings": [] if met else [messages.not_met(tolerance, norm, total, obstacles, subject)],
        }

    def pursue(self, norm: int, tolerance: float) -> bool:
        """Refines until the error in one norm is within the tolerance. Returns False if that is out of reach."""
        tried: list[Source] = []
        stuck: list[Source] = []
        for own in self.sources:
            if cause := own.rules_out(self.solution, norm):
                self.obstacles.append(messages.blocked(own, cause))
                return False
        while True:
            drafting = self.solution is not self._whole
            if not (source := next_source(self.sources, tried, stuck, (norm, tolerance, self._last_resort), drafting)):
                if not drafting and self._confirm_orders(norm, tolerance, tried):
                    continue
                if not drafting:
                    return bool(sum(own.error[norm] for own in self.sources) <= tolerance)
                stuck += [] if self._complete() else [own for own in self.sources if own.in_drafts]
                continue
            tried.append(source)
            plan = self._in_full(self.solution.plan)
            affordable = not self._exceeded(plan, self._runs.comparison_share(plan) + (plan != self.solution.plan))
            confirmed = affordable and source.confirm(self.solution, self._runs, norm, tolerance)
            if confirmed or self._refine(source, norm, tolerance):
                self._measure_after(source, norm, [source] if confirmed else None)
            else:
                stuck.append(source)

    def _confirm_orders(self, norm: int, tolerance: float, tried: list[Source]) -> bool:
        """In one x, a third run costs little and narrows the error bars. Returns whether any was made."""
        plan, least = self.solution.plan, constants.WORTH_CONFIRMING * tolerance
        if plan.dimensions > 1 or self._runs.draft_of(plan) == plan or self._exceeded(plan, 1):
            return False
        untried = [own for own in self.sources if own.is_step and own not in tried and own.error[norm] > least]
        tried += untried
        if confirmed := [own for own in untried if own.confirm(self.solution, self._runs, norm, tolerance)]:
            self._measure(confirmed)
        return bool(confirmed)

    def _refine(self, source: Source, norm: int, tolerance: float) -> bool:
        aim = aim_for(source, self.sources, norm, tolerance)
        growth, now = source.growth(norm, max(source.error[norm] / aim, 1)), self.solution
        # If the budget will not bear the refinement that is wanted, it may bear the least one.
        for part in (growth, 1):
            plan = self._in_full(source.refined(now, self._runs, norm, part))
            if not (obstacle := self._obstacle(source, plan, norm, growth)):
                break
        else:
            self.obstacles.append(str(obstacle))
            return False
        if source.in_drafts and (draft := self._runs.draft_of(plan)) != plan:
            with suppress(Unstable):  # the whole run then takes the remedies
                before = self._runs.draft(now)
                self.solution = self._runs.solve(draft, like=before)
                self._compare(source, before, norm, tolerance)
                return True
        comparable = now is self._whole
        if not self._adopt(plan, source, now if source.adds_wavenumbers else None):
            return False
        if comparable and source in self.sources:
            self._compare(source, now, norm, tolerance)
        source.stale |= not comparable
        return True

    def _compare(self, source: Source, before: Solution, norm: int, tolerance: float) -> None:
        if source.compare(self.solution, before, self._runs, norm, tolerance):
            for other in self.sources:
                other.stale |= other is not source

    def _in_full(self, plan: Plan) -> Plan:
        """A plan with the time steps of the last whole run, if it was made from a draft."""
        return plan if self.solution is self._whole else replace(plan, steps=self._whole.plan.steps)

    def _complete(self) -> bool:
        """Solves the draft's grid in full. If that fails, the last whole run stands, and its errors are found anew."""
        cells = next(source for source in self.sources if source.in_drafts)
        if not (done := self._adopt(self._in_full(self.solution.plan), cells)):
            self.solution = self._whole
            self.sources = self._find_sources(self.solution, self._asked)
        self._measure()
        return done

    def _adopt(self, plan: Plan, source: Source, base: Solution | None = None) -> bool:
        """Makes the plan's solution, or that of a stable one near it, the best. Returns False if there is none."""
        try:
            solution = self._runs.solve(plan, base)
        except Unstable:
            try:
                solution = self._solve(plan, failures=1)
            except Unstable as error:  # the last run still stands
                self.obstacles.append(messages.blocked_by_instability(source, error))
                return False
        if solution.plan is not plan or _method(plan) != _method(self._whole.plan):
            settled = self._settled_cells() if solution.plan.axes == self.solution.plan.axes else {}
            found = self._find_sources(solution, self._asked)
            self.sources = [settled.get(source.axis, source) if source.in_drafts else source for source in found]
        self.solution = self._whole = solution
        return True

    def _settled_cells(self) -> dict[int, Source]:
        """By axis, those whose small error in drafts holds under any scheme, and so need not be measured again."""
        small = constants.AIM * (self._asked.tol or 0) * self._runs.quantity.drafts
        return {source.axis: source for source in self.sources if source.in_drafts and source.error.max() < small}

    def _solve(self, plan: Plan, failures: int = 0) -> Solution:
        """Changes the plan for as long as its runs are unstable."""
        if failures:
            self._runs.has_failed |= not plan.steps
            mended = remedies.stabilised(self._runs.problem, plan, self._asked)
            if not mended or failures > constants.MOST_REMEDIES or self._exceeded(mended, 1):
                raise Unstable(
                    messages.unstable(self._asked, out_of_budget=bool(mended) and failures <= constants.MOST_REMEDIES)
                )
            plan = mended
        try:
            return self._runs.solve(plan)
        except Unstable:
            return self._solve(plan, failures + 1)

    def _obstacle(self, source: Source, plan: Plan, norm: int, growth: float) -> str | None:
        if source.held_by:
            return messages.held(source)
        cause, now = source.cause(self.solution, norm, growth), self._runs.cost(self._whole.plan).seconds
        whole_way = 0 if self._last_resort else min(growth, 1e100) ** source.cost_power * now
        if cause and (cause.key in messages.INCURABLE or whole_way > constants.HOPELESS * self._seconds):
            return messages.blocked(source, cause)
        times = self._runs.new_share(plan) + self._runs.comparison_share(plan)
        if limit := self._exceeded(plan, times, now * source.adds_wavenumbers):
            return messages.blocked(source, cause, limit, self._gigabytes if limit == "memory" else self._seconds)
        return None

    def _exceeded(self, plan: Plan, times: float, saved: float = 0.0) -> str | None:
        """Which budget, if any, is too small for so many `times` the plan's cost."""
        cost = self._runs.cost(plan)
        if 2 * cost.field_bytes > self._gigabytes * 1e9:
            return "memory"
        return "time" if self._runs.spent + times * cost.seconds - saved > self._limit else None

    def _measure_after(self, refined: Source, norm: int, changed: list[Source] | None) -> None:
        """An error that rises as it is refined may be of the steps' making, so they must be compared again."""
        before, renewed = refined.error[norm], all(source.stale for source in self.sources if source.is_step)
        self._measure(changed)
        if refined not in self.sources:
            return
        if refined.in_drafts and (refined.is_stalled(norm) or refined.error[norm] > before):
            self._sharpen_drafts()
        drafted = refined.in_drafts and self.solution is not self._whole
        refined.has_risen = (refined.adds_wavenumbers or drafted) and refined.error[norm] > before
        if refined.has_risen and not renewed:
            for source in self.sources:
                source.stale |= source.is_step and not (drafted and source.in_drafts)
            self._measure()

    def _sharpen_drafts(self) -> None:
        """Compares the cells again in the finest level of steps, if they were compared in a coarser one."""
        plan, runs = self._in_full(self.solution.plan), self._runs
        if runs.doubts_drafts or runs.draft_of(plan) == plan or self._exceeded(plan, 1 + plan.dimensions):
            return
        runs.doubts_drafts = True
        if self.solution is not self._whole:
            self.solution = runs.solve(runs.draft_of(plan), like=self.solution)
        for source in self.sources:
            source.stale |= source.in_drafts
        self._measure()

    def _measure(self, changed: list[Source] | None = None) -> None:
        """All sources; or, if the solution is as it was, those whose estimates have `changed`."""
        team = self.solution.spectrum.team
        sources = [source for source in changed or self.sources if source.in_drafts or self.solution is self._whole]
        with team.together():
            measured = [source.measure(self.solution, self._runs) for source in sources]
        for source, error in zip(sources, team.broadcast(measured), strict=True):
            source.error = error


def make_sources(solution: Solution, asked: Options) -> list[Source]:
    """Every source of error in a plan: the step sizes first, and then the cutoffs."""
    plan, axes = solution.plan, solution.plan.grid.diffusing
    steps: list[Source] = [Steps(solution, asked)] if plan.steps else []
    in_y: list[Source] = [kind(k, asked) for k in range(len(plan.windows)) for kind in (Aliasing, Truncation)]
    in_y += [Interpolation(0, asked)] * bool(plan.interpolate) + [Iterations(0, asked)] * bool(plan.accuracy)
    return [*(Cells(solution, k, asked) for k in axes), *steps, *(Range(k, asked) for k in axes), *in_y]


def _method(plan: Plan) -> tuple[Any, ...]:
    """Differences that were taken under one method say nothing of another."""
    return plan.scheme, *((axis.fitted, axis.boundary) for axis in plan.axes)
