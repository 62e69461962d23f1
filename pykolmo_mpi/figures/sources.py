"""The sources of error in a group of figures. Those of the cells and the time steps are the same as a density's."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..adaptivity import constants, estimators, remedies
from ..adaptivity.runs import Runs
from ..adaptivity.sources import Cause, Source
from ..adaptivity.x_sources import Cells, Steps
from ..discretization.plan import Plan
from ..errors import Unstable
from ..fourier.contour import CUTOFF_RATIO, Contour
from ..fourier.solution import Solution
from ..options.options import Options
from ..planning.chain_pilot import has_weights
from ..results.diagnostics import has_flat_rate

_INCURABLE = {"payoff": "pole", "lattice": "off the lattice", "tie": "tie"}


def make_sources(solution: Solution, asked: Options) -> list[Source]:
    """Every source of error in a plan of `evaluate`."""
    plan, rules, axes = solution.plan, solution.plan.rules, solution.plan.grid.diffusing
    steps = [Steps(solution, asked)] if plan.steps else []
    return [
        *(Cells(solution, k, asked) for k in axes),
        *steps,
        *(Ends(k, asked) for k in axes),
        *(kind(contour.variable, asked) for contour in rules.contours for kind in (Samples, Wrapping)),
        *(Cutoff(contour.variable, asked, steps) for contour in rules.contours),
        *(MomentStep(k, asked) for k in range(len(rules.stencils))),
        *(IncrementSize(n, asked) for n in range(len(rules.increments))),
        *(Incurable(residual, cause, asked) for residual, cause in _INCURABLE.items()),
        Rounding(0, asked),
    ]


class _OfFigures(Source):
    """One that is no step size, and that no flag holds."""

    options = ()
    _sizes: np.ndarray  # of the figures, when it was last measured

    def urgency(self, norm: int) -> float:
        """It goes before the steps only while it is too large by itself. While the figure is not known at all, coarse
        steps are the likelier cause.
        """
        small = self.error[norm] < 2 * constants.AIM * (self._asked.tol or 0)
        return min(self.error[norm], constants.UNKNOWN) / (constants.CUTOFFS_FIRST if small else 1)

    def cause(self, solution: Any, norm: int, growth: float) -> Cause | None:
        drowned = self.error[norm] * self._sizes[norm] < solution.noise * solution.readings[norm].gain
        return Cause("rounding") if drowned else super().cause(solution, norm, growth)


class Ends(_OfFigures):
    """The x range. Its error is bounded by the change when the paths that come near its ends are lost too.

    That weighs each path by the payoff, and holds also where Y has no exponential moment.
    """

    kind = "x_range"
    _change: tuple[tuple[float, float], np.ndarray] | None = None  # for the last range

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        axis = solution.plan.axes[self.axis]
        if self.stale or not self._change or self._change[0] != (axis.low, axis.high):
            self._change, self.stale = ((axis.low, axis.high), self._confined(solution, runs, (True, True))), False
        self._sizes = runs.quantity.sizes(solution)
        return constants.RANGE_SAFETY * self._change[1] / self._sizes

    def refined(self, solution: Solution, runs: Any, norm: int, growth: float) -> Plan:
        sizes, weighted = 1.0 * self._cut(solution), has_weights(solution.problem)
        if sizes.all():
            sizes = np.array([self._confined(solution, runs, sides)[norm] for sides in ((True, False), (False, True))])
        # Under a tilt or a killing, a needlessly wide range costs steps, and amplifies the grid's false tails.
        shares = (constants.SHELL if weighted else constants.RANGE_GROWTH) * (
            sizes >= constants.NEGLIGIBLE * sizes.max()
        )
        plan = remedies.widened(solution.problem, solution.plan, self._asked, self.axis, shares)
        plan = remedies.outpacing_growth(solution.problem, plan, self._asked) if weighted else plan
        return solution.spectrum.team.broadcast(plan)

    def growth(self, norm: int, shrink: float) -> float:
        return constants.RANGE_COST

    def _cut(self, solution: Solution) -> np.ndarray:
        axis = solution.plan.axes[self.axis]
        return np.not_equal((axis.low, axis.high), solution.problem.x[self.axis].range)

    def _confined(self, solution: Solution, runs: Any, sides: tuple[bool, bool]) -> np.ndarray:
        axis, sizes = solution.plan.axes[self.axis], runs.quantity.sizes(solution)
        if not (moved := self._cut(solution) & sides).any():
            return 0 * sizes
        shell = math.ceil(constants.SHELL * axis.cells) + 0.01  # just past a node, on every grid of an extrapolation
        low, high = np.where(moved, axis.position(np.array([shell, axis.cells - shell])), [-np.inf, np.inf]).tolist()
        plan, steps = solution.plan, solution.plan.steps
        # A rough size is enough. But under such growth, it is at the ends that long steps go wrong.
        if steps and steps.nt >= 4 * constants.FEWEST_STEPS[1] and not has_weights(solution.problem):
            plan = replace(plan, steps=steps._replace(nt=steps.nt // 4))
        try:
            return runs.difference(runs.solve(plan), runs.solve(replace(plan, confined=(self.axis, low, high))))[0]
        except Unstable:
            return constants.UNKNOWN * sizes


class _OfResiduals(_OfFigures):
    """One whose error the readings' own residuals show. Refining it changes no linear system."""

    adds_wavenumbers = True
    residual: str

    def measure(self, solution: Any, runs: Runs) -> np.ndarray:
        own = [reading.residuals.get((self.residual, self.axis), 0) for reading in solution.readings]
        self._residuals = [np.nan_to_num(np.abs(residuals)) for residuals in own]
        self._sizes, noise = runs.quantity.sizes(solution), [solution.noise * r.gain for r in solution.readings]
        found = [
            self.estimate(r, n, solution.plan) if r.any() else 0 for r, n in zip(self._residuals, noise, strict=True)
        ]
        return np.nan_to_num(np.array(found) / self._sizes, nan=constants.UNKNOWN)

    @abstractmethod
    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        """The error in one reading, from the sizes of its residuals. Those below its `noise` mean nothing."""

    def growth(self, norm: int, shrink: float) -> float:
        return 2

    def _contour(self, plan: Plan) -> Contour:
        return next(contour for contour in plan.rules.contours if contour.variable == self.axis)

    def _with(self, plan: Plan, contour: Contour) -> Plan:
        contours = tuple(contour if old.variable == self.axis else old for old in plan.rules.contours)
        return replace(plan, rules=plan.rules._replace(contours=contours))


class Cutoff(_OfResiduals):
    """The terms beyond the last, and the filter on those before."""

    kind, residual, cost_power = "p_max", "cutoff", 2

    def __init__(self, axis: int, asked: Options, steps: list[Steps]) -> None:
        super().__init__(axis, asked)
        self._steps, self._switched = steps, 0

    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        return estimators.cutoff_error(residuals[int(self._contour(plan).sharp)], noise)

    def urgency(self, norm: int) -> float:
        """Long time steps make false terms at large p, as large as their own error. Those must not be chased."""
        false = any(self.error[norm] < constants.FALSE_TERMS * steps.error[norm] for steps in self._steps)
        return 0 if false else super().urgency(norm)

    def growth(self, norm: int, shrink: float) -> float:
        ratio = min(estimators.cutoff_decay(latest, earlier) for latest, earlier, _ in self._residuals[norm])
        return CUTOFF_RATIO ** min(math.log(shrink) / -math.log(ratio), 100)

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        """The other filter, if that is much better and has not been tried at this count; or else more terms."""
        contour = self._contour(solution.plan)
        errors = [estimators.cutoff_error(row, 0) for row in self._residuals[norm]]
        sharp = bool(errors[1] < errors[0])
        if min(errors) < constants.OTHER_FILTER * errors[contour.sharp] and self._switched != contour.count:
            self._switched = contour.count
            return self._with(solution.plan, replace(contour, sharp=sharp))
        count = math.ceil(contour.count * np.clip(growth, *constants.TERM_GROWTH))
        return self._with(solution.plan, replace(contour, count=count, sharp=sharp))

    def compare(self, fine: Solution, coarse: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        """The new terms have errors of their own in x and t. Those count if the terms themselves do."""
        return bool((runs.difference(fine, coarse)[0] > constants.AIM * tolerance * runs.quantity.sizes(fine)).any())

    def cause(self, solution: Solution, norm: int, growth: float) -> Cause | None:
        slow = growth > constants.SLOW_SPECTRUM and self._contour(solution.plan).count > constants.MANY_TERMS
        if slow and has_flat_rate(solution, self.axis):
            return Cause("on an atom", solution.problem.y[self.axis].name)
        return super().cause(solution, norm, growth)


class Wrapping(_OfResiduals):
    """The mass that lies outside the window in y."""

    kind, residual = "window", "wrapped"

    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        return constants.WRAPPED_SAFETY * max(residuals[:2].max() - residuals[2] - noise, 0)

    def refined(self, solution: Solution, runs: Any, norm: int, growth: float) -> Plan:
        """Each end gains in proportion to its distance from the mean, unless it is on a limit."""
        contour, group = self._contour(solution.plan), runs.quantity.group
        limits = group.limits if len(group.contours) == 1 else (-math.inf, math.inf)
        mean = group.aim.mean if len(group.contours) == 1 else (contour.low + contour.high) / 2
        room = np.array([mean - contour.low, contour.high - mean]).clip(0) + contour.margin / 100
        room *= np.where([contour.low > limits[0], contour.high < limits[1]], 1, 1e-9)
        below = min(room[0] / room.sum(), max(contour.low - limits[0], 0) / (contour.high - contour.low))
        return self._with(solution.plan, contour.doubled(float(below)))


class Samples(_OfResiduals):
    """The interpolation of the transform between the wavenumbers that are solved."""

    kind, residual = "samples", "samples"

    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        return constants.SAFETY * float(residuals.max(axis=1).sum())

    def refined(self, solution: Solution, runs: Any, norm: int, growth: float) -> Plan:
        """Twice the samples in each octave that matters, and four times where they show nothing at all."""
        contour, errors = self._contour(solution.plan), self._residuals[norm].max(axis=1) / self._sizes[norm]
        least = min(constants.AIM * runs.quantity.question.tolerance / len(errors), errors.max())
        factors = 1 + (errors >= least) + 2 * (errors > max(constants.COARSE, least))
        samples = tuple(int(contour.samples_in(j) * factor) for j, factor in enumerate(factors))
        return self._with(solution.plan, replace(contour, samples=samples))


class MomentStep(_OfResiduals):
    """The step in p of the differences that give the moments."""

    kind, residual = "stencil", "stencil"

    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        return constants.DIFFERENCE_SAFETY * float(residuals)

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        rules = solution.plan.rules
        stencils = tuple(s._replace(step=s.step / 2) if k == self.axis else s for k, s in enumerate(rules.stencils))
        return replace(solution.plan, rules=rules._replace(stencils=stencils))


class IncrementSize(_OfResiduals):
    """The increment of a constant. A shorter one leaves less truncation error in the derivatives, and more rounding."""

    kind, residual, adds_wavenumbers = "increment", "increment", False
    _changes = 0

    def measure(self, solution: Any, runs: Any) -> np.ndarray:
        self._figures, truncation = runs.quantity, super().measure(solution, runs)
        orders = np.array([entry.order * (entry.number == self.axis) for entry in self._figures.entries])
        rounding = np.nan_to_num([solution.noise * reading.gain for reading in solution.readings]) / self._sizes
        self._parts = truncation, rounding * (orders > 0), orders
        return truncation + self._parts[1]

    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        return estimators.difference_error(residuals[0], residuals[1])

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        return self._remedy(solution.plan) or solution.plan

    def cause(self, solution: Solution, norm: int, growth: float) -> Cause | None:
        return None if self._remedy(solution.plan) else Cause("rounding")

    def _remedy(self, plan: Plan) -> Plan | None:
        """The increment that is best for the worst derivative, if that gains enough; or else time steps."""
        truncation, rounding, orders = self._parts
        factors, increment = np.array(constants.INCREMENT_FACTORS)[:, None], plan.rules.increments[self.axis]
        worst = (truncation * factors**5 + rounding / factors**orders).max(axis=1)
        best = increment._replace(step=increment.step * float(factors[worst.argmin(), 0]))
        gains = worst.min() < constants.INCREMENT_GAIN * self.error.max() and self._changes < constants.MOST_REMEDIES
        if gains and self._figures.constants[self.axis].allows(best, self._figures.group.aim.pilot):
            increments = tuple(best if n == self.axis else old for n, old in enumerate(plan.rules.increments))
            return replace(plan, rules=plan.rules._replace(increments=increments))
        return None if plan.steps else remedies.in_steps(plan, self._asked)

    def compare(self, fine: Solution, coarse: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        self._changes += self.error[norm] < constants.COARSE  # near the best one, noise could go on moving it
        return super().compare(fine, coarse, runs, norm, tolerance)


class Incurable(_OfResiduals):
    """A `residual` that no refinement shrinks, for that `cause`."""

    kind = "rounding"

    def __init__(self, residual: str, cause: str, asked: Options) -> None:
        super().__init__(0, asked)
        self.residual, self._cause = residual, cause

    def estimate(self, residuals: np.ndarray, noise: float, plan: Plan) -> float:
        return constants.SAFETY * float(residuals)

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        return solution.plan

    def cause(self, solution: Solution, norm: int, growth: float) -> Cause | None:
        return Cause(self._cause)


class Rounding(_OfFigures):
    """What the arithmetic and Arnoldi's method leave in each wavenumber, as the sums amplify it."""

    kind = "rounding"

    def measure(self, solution: Any, runs: Any) -> np.ndarray:
        errors = [solution.noise * r.gain + constants.STEPPING_ERROR * abs(r.value) for r in solution.readings]
        own = [not entry.order for entry in runs.quantity.entries]  # a derivative's goes with its increment
        return np.nan_to_num(np.array(errors) * own / runs.quantity.sizes(solution), nan=constants.UNKNOWN)

    def growth(self, norm: int, shrink: float) -> float:
        return 1

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        return solution.plan if solution.plan.steps else remedies.in_steps(solution.plan, self._asked)

    def cause(self, solution: Any, norm: int, growth: float) -> Cause | None:
        return Cause("rounding") if solution.plan.steps or math.isnan(solution.readings[norm].value) else None
