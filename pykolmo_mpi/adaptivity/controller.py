"""The loop: estimate each source of error, shrink the one that matters most, and stop when done or out of budget.

Cost is counted by a model and not by the clock, so the choices are the same on any number of ranks.
"""

from collections.abc import Callable

import numpy as np

from ..fourier.spectrum import Spectrum
from ..model.problem import Problem
from ..options.options import Options
from ..planning.cost import estimate_cost
from .estimate import Estimate
from .norms import CDF, JOINT, MARGINAL
from .quantities import Density, View
from .sources import Cells, Reach, Resolution, Source, Width, make_sources

DEFAULT_SECONDS, DEFAULT_GIGABYTES = 120.0, 4.0
_SHARE = 0.25  # of the tolerance, which each refinement aims for
_FALLBACK_SHARE = 0.1  # of the budget, for what can be saved once the tolerance is out of reach
_USABLE_CDF = 4e-3
_UNKNOWN = 1.0  # the error of a grid that cannot be compared with a coarser one


class Refinement:
    """Its constructor and `run` are collective. Afterwards `spectrum` is the best run, made with `settings`."""

    def __init__(
        self, problem: Problem, given: Options, first: Options, view: View, begin: Callable[[Options], Spectrum]
    ) -> None:
        self._problem, self._given, self._view, self._begin = problem, given, view, begin
        self._seconds = given.budget or DEFAULT_SECONDS
        self._spent, self._limit = 0.0, self._seconds
        self._obstacles: list[str] = []
        self.settings, self.spectrum = first, self._solve(first)
        self.resolutions, self.cutoffs = make_sources(self.spectrum.solver.system, given, first, view)
        self.sources: list[Source] = [*self.resolutions, *self.cutoffs]

    def run(self) -> Estimate:
        tolerance, first = self._given.tol, MARGINAL if self._given.marginal_only else JOINT
        assert tolerance
        self._measure()
        met = self._pursue(first, tolerance)
        held = any(source.fixed and source.error[first] > tolerance for source in self.sources)
        if not (met or held) and isinstance(self._view, Density):
            reasons = list(self._obstacles)
            self._limit = min(self._seconds, self._spent + _FALLBACK_SHARE * self._seconds)
            if first == MARGINAL or not self._pursue(MARGINAL, tolerance):
                self._pursue(CDF, max(tolerance, _USABLE_CDF))
            self._obstacles = reasons
        return Estimate(tolerance, first, self.sources, self._obstacles)

    def _pursue(self, norm: int, tolerance: float) -> bool:
        waiting = list(self.sources)
        while sum(source.error[norm] for source in self.sources) > tolerance:
            # Beside an error that cannot shrink, there is no gain in making the others far smaller.
            stuck = max((s.error[norm] for s in self.sources if s not in waiting), default=0)
            floor = max(tolerance / len(self.sources), stuck / 10 if stuck > tolerance and norm != CDF else 0)
            floor = min(floor, (tolerance - stuck) / len(self.sources)) if stuck < tolerance else floor
            source = _most_urgent([s for s in waiting if s.error[norm] > floor], norm)
            if source is None:
                return False
            waiting.remove(source)
            if self._improve(source, norm, tolerance):
                waiting.append(source)
        return True

    def _improve(self, source: Source, norm: int, tolerance: float) -> bool:
        if isinstance(source, Resolution) and len(source.history.steps) == 1:
            # A second difference costs less than a finer run, and may show that none is needed.
            hopeful = source.fixed or source.error[norm] < 3 * tolerance
            if hopeful and source.history.nominal > 2 and self._compare_with_coarser(source, depth=2):
                return True
        growth = source.growth(norm, max(source.error[norm] / (_SHARE * tolerance), 1))
        finer = self.settings if source.fixed else source.improved(self.settings, growth)
        if obstacle := self._obstacle(source, finer, norm, growth if norm != CDF else 1):
            self._obstacles.append(obstacle)
            return False
        before, was, earlier = self.spectrum, source.error, self.settings
        if isinstance(source, Reach | Width):
            self._spent += self._cost(finer) - self._cost(earlier)
            self._view.cover(self.spectrum, finer)
        else:
            self.spectrum = self._solve(finer)
        self.settings = finer
        if isinstance(source, Resolution):
            ratio = source.count(finer) / source.count(earlier)
            source.history.steps.append((ratio, self._difference(self.spectrum, before)))
        del before
        # The other differences were taken on a solution that has now changed in kind, not just in degree.
        rough = isinstance(source, Resolution) and source.history.order()[norm] < 2.5 < source.history.nominal
        stalled = isinstance(source, Resolution) and source.history.order()[norm] < 1
        if stalled or was[norm] > (0.05 if isinstance(source, Resolution) and not rough else 10 * tolerance):
            for other in self.resolutions:
                other.stale = other is not source
        self._measure()
        return True

    def _obstacle(self, source: Source, finer: Options, norm: int, growth: float) -> str | None:
        if finer == self.settings:
            return f"{source.flag} is held by the settings given; raise it, or leave it out."
        cost = estimate_cost(self._problem, finer, self._view.count(finer))
        gigabytes = self._given.memory_budget or DEFAULT_GIGABYTES
        # Comparisons with coarser runs follow each step, and cost about as much again.
        next_step = self._spent + 2 * cost.seconds > self._limit
        # Larger wavenumbers need finer steps too.
        in_the_end = growth ** (2 if isinstance(source, Reach) else 1) * self._cost(self.settings)
        whole_way = self._spent > 0.005 * self._seconds and in_the_end > 20 * self._seconds
        slow = isinstance(source, Resolution) and source.history.order()[0] < 1 and len(source.history.steps) > 2
        cause = ""
        if isinstance(source, Reach) and growth > 8:
            cause = "The spectrum barely decays, as when y has an atom or a singular density. "
        elif isinstance(source, Cells) and self._is_noiseless(source.axis):
            name = self._problem.x[source.axis].name
            cause = f"{name} has no noise of its own, which no grid suits; if it is an integral, state it as a y. "
        elif slow and isinstance(source, Cells) and "reflecting" in self._problem.x[source.axis].boundary:
            cause = "A finer grid barely helps, as when the density is singular at a wall. "
            if norm == JOINT and source.error[norm] > 0.05 and self.settings.focus:
                return cause.strip()
        if 2 * cost.field_bytes > gigabytes * 1e9:
            return f"{cause}Raising {source.flag} would pass the --memory-budget of {gigabytes:g} GB."
        if next_step or whole_way:
            return f"{cause}Raising {source.flag} far enough would pass the --budget of {self._seconds:g} s."
        return None

    def _is_noiseless(self, axis: int) -> bool:
        point = self.spectrum.solver.system.grid.point((self._problem.t0 + self._problem.T) / 2)
        return not self._problem.form.diffusion(point)[axis][axis].any()

    def _measure(self) -> None:
        for source in self.resolutions:
            if source.stale and not self._compare_with_coarser(source, depth=1):
                source.history.steps = [(2.0, np.full(4, _UNKNOWN))]
            self._update(source)
        team = self.spectrum.team
        with team.together():
            measured = [cutoff.measure(self.spectrum, self.settings) for cutoff in self.cutoffs]
        for cutoff, error in zip(self.cutoffs, team.broadcast(measured), strict=True):
            cutoff.error = error

    def _update(self, source: Resolution) -> None:
        least = _UNKNOWN * source.is_blind(self.spectrum.solver.system)
        source.error, source.stale = np.maximum(source.history.error(), least), False

    def _compare_with_coarser(self, source: Resolution, depth: int) -> bool:
        """Takes the last `depth` differences afresh, from the present settings downwards."""
        levels = [self.settings]
        while len(levels) <= depth and (coarser := source.coarser(levels[-1])):
            levels.append(coarser)
        if len(levels) <= depth:
            return False
        finer = self.spectrum
        steps = []
        for settings, coarser in zip(levels, levels[1:], strict=False):
            spectrum = self._solve(coarser)
            steps.append((source.count(settings) / source.count(coarser), self._difference(finer, spectrum)))
            finer = spectrum
        source.history.steps = steps[::-1]
        self._update(source)
        return True

    def _difference(self, fine: Spectrum, coarse: Spectrum) -> np.ndarray:
        # Rank 0's figure is everyone's, so that nodes which round differently still decide alike.
        return fine.team.broadcast(self._view.difference(fine, coarse, self.settings))

    def _solve(self, settings: Options) -> Spectrum:
        self._spent += self._cost(settings)
        spectrum = self._begin(settings)
        self._view.cover(spectrum, settings)
        return spectrum

    def _cost(self, settings: Options) -> float:
        return estimate_cost(self._problem, settings, self._view.count(settings)).seconds


def _most_urgent(sources: list[Source], norm: int) -> Source | None:
    if not sources or norm == CDF:  # the last resort takes turns, for some of its errors may never shrink
        return sources[0] if sources else None
    if fixed := [source for source in sources if source.fixed]:  # they tell how far the others need go
        return fixed[0]
    # Very coarse steps make false tails in x, y and p, so they go first. Else the cutoffs do, while runs are cheap.
    worst = max(sources, key=lambda source: source.error[norm])
    coarse = [s for s in sources if isinstance(s, Resolution) and s.error[norm] > max(1e-3, worst.error[norm] / 10)]
    cutoffs = [s for s in sources if not isinstance(s, Resolution) and s.error[norm] > worst.error[norm] / 30]
    return max(coarse or cutoffs or sources, key=lambda source: source.error[norm])
