"""The sources of error. Each ties an estimator to the change of plan that shrinks its error."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ..discretization.plan import Plan
from ..fourier.solution import Solution
from ..options.options import Options, flag
from ..results.diagnostics import wrapped_mass
from . import constants, estimators
from .estimators import JOINT, MARGINAL, Difference, errors
from .runs import Runs


class Source(ABC):
    """One source of error, along one `axis` of x or of y. All ranks call its methods together.

    Attributes:
        kind: Its name in the summary.
        options: The options that govern it. The first is the one to raise; any of them, if given, holds it.
        held_by: The flags that the user gave, and that keep it from being refined.
        error: Its latest estimate, in each norm.
        is_step: Whether it is a step size, whose error shows only between two runs.
        adds_wavenumbers: Whether refining it keeps the wavenumbers that are solved.
        cost_power: The whole cost of a refinement goes like this power of `growth`.
    """

    kind: str
    options: tuple[str, ...]
    is_step = adds_wavenumbers = stale = False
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
    def refined(self, plan: Plan, norm: int, growth: float) -> Plan:
        """The plan after one refinement, which may go only part of the way to `growth`."""

    def confirm(self, solution: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        """Sharpens its estimate, if that is likely to save a refinement. Returns whether it did."""
        return False

    def compare(self, fine: Solution, coarse: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        """Learns from its own refinement. Returns whether the change is so large that the others must look again."""
        return bool(self.error[norm] > tolerance / constants.NEGLIGIBLE)

    def cause(self, solution: Solution, norm: int, growth: float) -> str | None:
        """The key in `messages.CAUSES` of what makes it converge slowly, if there is evidence of one."""
        return None


class StepSize(Source):
    """A cell or a time step. `differences` are those between its runs, with the finest last."""

    is_step = stale = True

    def __init__(self, axis: int, asked: Options, nominal: float) -> None:
        super().__init__(axis, asked)
        self.nominal, self.differences = nominal, list[Difference]()

    @abstractmethod
    def count(self, plan: Plan) -> int:
        """The number of its steps."""

    @abstractmethod
    def coarser(self, plan: Plan) -> Plan | None:
        """The plan to compare with; None if it can have no fewer steps."""

    def order(self, norm: int) -> float:
        """The order that its runs have shown; until there are three, the nominal one."""
        return estimators.trusted_order(self.differences, self.nominal)[norm] if self.differences[1:] else self.nominal

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        if self.stale and not self._descend(solution, runs, depth=1):
            self.differences = [Difference(2.0, errors() + constants.UNKNOWN)]
        self.stale = False
        return estimators.discretisation_error(self.differences, self.nominal)

    def growth(self, norm: int, shrink: float) -> float:
        return min(shrink, 1e100) ** (1 / self.order(norm))  # beside a vanishing density, an error may be huge

    def confirm(self, solution: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        hopeful = self.held_by or self.error[norm] < constants.HOPEFUL * tolerance
        return bool(hopeful and len(self.differences) == 1 and self.nominal > 2 and self._descend(solution, runs, 2))

    def compare(self, fine: Solution, coarse: Solution, runs: Runs, norm: int, tolerance: float) -> bool:
        self.differences.append(self._difference(fine, coarse, runs))
        if self.order(norm) < constants.ROUGH_ORDER < self.nominal and super().compare(
            fine, coarse, runs, norm, tolerance
        ):
            return True
        return bool(self.order(norm) < 1 or self.error[norm] > constants.UNSETTLING)

    def _descend(self, solution: Solution, runs: Runs, depth: int) -> bool:
        """Takes `depth` differences afresh, from the solution downwards. Returns False if there is no room."""
        plans = [solution.plan]
        while len(plans) <= depth and (coarser := self.coarser(plans[-1])):
            plans.append(coarser)
        if len(plans) <= depth:
            return False
        self.differences = []
        for plan in plans[1:]:
            fine, solution = solution, runs.solve(plan)
            self.differences.insert(0, self._difference(fine, solution, runs))
        return True

    def _difference(self, fine: Solution, coarse: Solution, runs: Runs) -> Difference:
        return Difference(self.count(fine.plan) / self.count(coarse.plan), *runs.difference(fine, coarse))


class Cells(StepSize):
    kind, options = "x_grid", ("nx",)

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        # Two runs agree if both have missed a bump.
        missed = solution.plan.axes[self.axis].unresolved(
            solution.plan.grid.features(solution.problem)[self.axis].bumps
        )
        return np.maximum(super().measure(solution, runs), constants.UNKNOWN * bool(missed))

    def count(self, plan: Plan) -> int:
        return plan.axes[self.axis].cells

    def refined(self, plan: Plan, norm: int, growth: float) -> Plan:
        return plan.with_axis(self.axis, cells=math.ceil(self.count(plan) * np.clip(growth, *constants.CELL_GROWTH)))

    def coarser(self, plan: Plan) -> Plan | None:
        cells = round(self.count(plan) / constants.CELL_RATIO)
        return plan.with_axis(self.axis, cells=cells) if cells >= 2 * plan.axes[self.axis].order else None

    def cause(self, solution: Solution, norm: int, growth: float) -> str | None:
        problem, k = solution.problem, self.axis
        if not problem.form.diffusion(solution.plan.grid.point((problem.t0 + problem.T) / 2))[k][k].any():
            return "no noise"
        stalled = len(self.differences) > 2 and self.order(norm) < 1
        return "singular wall" if stalled and "reflecting" in problem.x[k].boundary else None


class Steps(StepSize):
    kind, options = "time", ("nt",)

    def count(self, plan: Plan) -> int:
        return plan.steps.nt if plan.steps else 0

    def refined(self, plan: Plan, norm: int, growth: float) -> Plan:
        return replace(plan, steps=plan.steps and plan.steps._replace(nt=2 * plan.steps.nt))

    def coarser(self, plan: Plan) -> Plan | None:
        nt, fewest = self.count(plan) // 2, constants.FEWEST_STEPS[len(plan.times) + len(plan.breaks) > 1]
        return replace(plan, steps=plan.steps._replace(nt=nt)) if plan.steps and nt >= fewest else None


class Range(Source):
    """The x range, where it is cut short of the problem's own."""

    kind, options = "x_range", ("x_range", "nx")

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        axis, self._walls = solution.plan.axes[self.axis], solution.problem.x[self.axis].range
        masses = solution.plan.grid.masses_along(self.axis, solution.spectrum.x_density)
        inwards = [(masses[:, ::way], axis.weights[::way], axis.absorbing[::way]) for way in (1, -1)]
        self._ends = np.array([estimators.range_error(*nodes, solution.start_mass) for nodes in inwards])
        self._ends[np.equal((axis.low, axis.high), self._walls)] = 0
        return self._ends.sum(axis=0)

    def growth(self, norm: int, shrink: float) -> float:
        return constants.RANGE_COST

    def refined(self, plan: Plan, norm: int, growth: float) -> Plan:
        """More cells of the same map, at the end or ends that lose the most."""
        axis, sizes = plan.axes[self.axis], self._ends[:, norm]
        added = math.ceil(constants.RANGE_GROWTH * axis.cells) * (sizes >= constants.NEGLIGIBLE * sizes.max())
        ends = np.clip(axis.position([-added[0], axis.cells + added[1]]), *self._walls)
        low, high = np.where(added > 0, ends, (axis.low, axis.high)).tolist()
        return plan.with_axis(self.axis, low=low, high=high, cells=axis.cells + int(added.sum()))


class _OfWindow(Source):
    """Refining it keeps the lattice's points, and so every wavenumber that is solved."""

    adds_wavenumbers = True

    def _resized(self, plan: Plan, count: int, p_factor: float) -> Plan:
        window, points = plan.windows[self.axis], self._asked.ny and plan.windows[self.axis].points
        if points and count > points:
            self.held_by.append("--ny")
        return plan.with_window(self.axis, p_max=window.p_max * p_factor, count=count, points=points or count)

    def _profiles(self, solution: Solution) -> list[np.ndarray]:
        index = solution.lattice.index[:, self.axis]
        return [estimators.envelope(index, sizes) for sizes in (solution.amplitudes, np.abs(solution.characteristic))]


class Aliasing(_OfWindow):
    """The width of the y window."""

    kind, options = "window", ("np",)

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        marginal, ringing = solution.marginal, estimators.truncation_error(self._profiles(solution)[MARGINAL])
        return estimators.aliasing_error(
            marginal.swapaxes(1, self.axis + 1), wrapped_mass(solution, self.axis), ringing
        )

    def growth(self, norm: int, shrink: float) -> float:
        return 2

    def refined(self, plan: Plan, norm: int, growth: float) -> Plan:
        return self._resized(plan, 2 * plan.windows[self.axis].count, 1)


class Truncation(_OfWindow):
    """The wavenumbers beyond p_max."""

    kind, options = "p_max", ("p_max", "np")
    cost_power = 2  # larger wavenumbers need finer steps too

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        index, self._envelopes = solution.lattice.index, self._profiles(solution)
        joint, marginal = map(estimators.truncation_error, self._envelopes)
        along_axis = np.abs(solution.characteristic[:, np.abs(index).sum(axis=1) == index[:, self.axis]])
        return errors(joint, marginal, min(estimators.truncation_error_in_cdf(along_axis), marginal))

    def growth(self, norm: int, shrink: float) -> float:
        return estimators.truncation_growth(self._envelopes[norm != JOINT], shrink)

    def refined(self, plan: Plan, norm: int, growth: float) -> Plan:
        count = plan.windows[self.axis].count
        larger = 2 * math.ceil(count * np.clip(growth, *constants.P_GROWTH) / 2)
        return self._resized(plan, larger, larger / count)

    def cause(self, solution: Solution, norm: int, growth: float) -> str | None:
        return "slow spectrum" if growth > constants.SLOW_SPECTRUM else None


def make_sources(solution: Solution, asked: Options) -> list[Source]:
    """Every source of error in a plan: the step sizes first, and then the cutoffs."""
    problem, plan, sources = solution.problem, solution.plan, list[Source]()
    for k, (axis, features) in enumerate(zip(plan.axes, plan.grid.features(problem), strict=True)):
        # Where the density is singular at a wall, coarse grids show a higher order than fine ones keep.
        singular = any(place in (axis.low, axis.high) for place, _ in axis.foci)
        sources.append(Cells(k, asked, 1.5 if singular else 2 if features.kinks(problem.coefficients) else axis.order))
    sources += [Steps(0, asked, plan.time_order)] if plan.steps else []
    sources += [Range(k, asked) for k in range(len(plan.axes))]
    return sources + [kind(k, asked) for k in range(len(plan.windows)) for kind in (Aliasing, Truncation)]
