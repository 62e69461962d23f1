"""The loop: estimate each source of error, shrink the one that matters most, and stop when done or out of budget."""

from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..options.options import Options
from . import constants, messages
from .estimators import CDF, JOINT, MARGINAL, NORMS
from .runs import Runs
from .sources import Source, make_sources

KINDS = ("x_grid", "x_range", "time", "window", "p_max")


class Controller:
    """Refines a first `plan` until the tolerance that was `asked` is met. All ranks make it and call `run` together.

    Afterwards `solution` is the best run.
    """

    def __init__(self, runs: Runs, plan: Plan, asked: Options) -> None:
        self._runs, self._obstacles = runs, list[str]()
        self._limit = self._seconds = asked.budget or constants.DEFAULT_SECONDS
        self._gigabytes = asked.memory_budget or constants.DEFAULT_GIGABYTES
        self.solution = runs.solve(plan)
        self._sources = make_sources(self.solution, asked)

    def run(self, tolerance: float) -> dict[str, Any]:
        """Refines, and returns the summary's entries on the error, with a warning if the tolerance is not met.

        If a density's tolerance is out of reach, a little more is spent on the marginal, and then on the cdf.
        """
        norm = JOINT if self.solution.plan.joint else MARGINAL
        self._measure()
        met, obstacles = self._pursue(norm, tolerance), list(self._obstacles)
        held = any(source.held_by and source.error[norm] > tolerance for source in self._sources)
        if not (met or held) and self.solution.plan.windows:
            self._limit = min(self._seconds, self._runs.spent + constants.FALLBACK_SHARE * self._seconds)
            if norm == MARGINAL or not self._pursue(MARGINAL, tolerance):
                self._pursue(CDF, max(tolerance, constants.USABLE_CDF))
        self.solution.sources = self._sources
        total = np.sum([source.error for source in self._sources], axis=0)
        met, subject = bool(total[norm] <= tolerance), self._runs.quantity.subject
        return {
            "error_estimate": float(total[norm]),
            "error_sources": {k: float(sum(s.error[norm] for s in self._sources if s.kind == k)) for k in KINDS},
            "error_norms": dict(zip(NORMS[norm:], total[norm:].tolist(), strict=True)),
            "tolerance": tolerance,
            "tolerance_met": met,
            "warnings": [] if met else [messages.not_met(tolerance, norm, total, obstacles, subject)],
        }

    def _pursue(self, norm: int, tolerance: float) -> bool:
        waiting = list(self._sources)
        while sum(source.error[norm] for source in self._sources) > tolerance:
            stuck = max((source.error[norm] for source in self._sources if source not in waiting), default=0)
            floor = worthwhile_error(tolerance, stuck, len(self._sources), norm)
            if not (source := most_urgent([source for source in waiting if source.error[norm] > floor], norm)):
                return False
            waiting.remove(source)
            if source.confirm(self.solution, self._runs, norm, tolerance) or self._refine(source, norm, tolerance):
                waiting.append(source)
                self._measure()
        return True

    def _refine(self, source: Source, norm: int, tolerance: float) -> bool:
        before, growth = self.solution, source.growth(norm, max(source.error[norm] / (constants.AIM * tolerance), 1))
        plan = source.refined(before.plan, norm, growth)
        if obstacle := self._obstacle(source, plan, norm, 1 if norm == CDF else growth):
            self._obstacles.append(obstacle)
            return False
        self.solution = self._runs.solve(plan, before if source.adds_wavenumbers else None)
        if source.compare(self.solution, before, self._runs, norm, tolerance):
            for other in self._sources:
                other.stale = other is not source
        return True

    def _obstacle(self, source: Source, plan: Plan, norm: int, growth: float) -> str | None:
        if source.held_by:
            return messages.held(source)
        cost, spent, cause = self._runs.cost(plan), self._runs.spent, source.cause(self.solution, norm, growth)
        whole_way = growth**source.cost_power * self._runs.cost(self.solution.plan).seconds
        hopeless = spent > constants.FIRST_TRY * self._seconds and whole_way > constants.HOPELESS * self._seconds
        if cause == "singular wall" and norm == JOINT and source.error[norm] > constants.UNSETTLING:
            return messages.blocked(source, cause, plan)
        # Comparisons with coarser runs follow each refinement, and cost about as much again.
        if 2 * cost.field_bytes > self._gigabytes * 1e9:
            return messages.blocked(source, cause, plan, f"--memory-budget of {self._gigabytes:g} GB")
        if hopeless or spent + 2 * cost.seconds > self._limit:
            return messages.blocked(source, cause, plan, f"--budget of {self._seconds:g} s")
        return None

    def _measure(self) -> None:
        team = self.solution.spectrum.team
        with team.together():
            measured = [source.measure(self.solution, self._runs) for source in self._sources]
        for source, error in zip(self._sources, team.broadcast(measured), strict=True):
            source.error = error


def worthwhile_error(tolerance: float, stuck: float, count: int, norm: int) -> float:
    """The size below which none of `count` sources is refined, when the largest that cannot be is `stuck`."""
    if stuck < tolerance:
        return (tolerance - stuck) / count
    # Beside an error that cannot shrink, there is no gain in making the others far smaller.
    return max(tolerance / count, constants.NEGLIGIBLE * stuck * (norm != CDF))


def most_urgent(sources: list[Source], norm: int) -> Source | None:
    """The source to refine next: one that is held, for it tells how far the others need go; or else the largest."""
    if not sources or norm == CDF:  # the last resort takes turns, for some of its errors may never shrink
        return sources[0] if sources else None
    worst = max(source.error[norm] for source in sources)
    coarse = [s for s in sources if s.is_step and s.error[norm] > max(constants.COARSE, constants.NEGLIGIBLE * worst)]
    cutoffs = [s for s in sources if not s.is_step and s.error[norm] > worst / constants.CUTOFFS_FIRST]
    return max([s for s in sources if s.held_by][:1] or coarse or cutoffs or sources, key=lambda s: s.error[norm])
