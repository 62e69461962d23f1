"""The sources of error in x and in t."""

import math
from dataclasses import replace

import numpy as np

from ..discretization.gains import order_of_gains
from ..discretization.plan import Plan
from ..fourier.solution import Solution
from ..integrators import DEFAULT_DENSE, INTEGRATORS
from ..options.options import Options
from ..planning.chain_pilot import escaping_weight, has_weights
from ..planning.remote_walls import remote_walls
from . import causes, constants, estimators, remedies
from .estimators import JOINT
from .runs import Runs
from .sources import Cause, Source, StepSize


class Cells(StepSize):
    """The cells of one x axis."""

    kind, options, in_drafts = "x_grid", ("nx",), True

    def __init__(self, solution: Solution, axis: int, asked: Options) -> None:
        super().__init__(axis, asked, _nominal_order(solution, axis), solution.plan.axes[axis].order)

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        # Two runs agree if both have missed a bump.
        features = solution.plan.grid.features(solution.problem)[self.axis]
        missed = solution.plan.axes[self.axis].unresolved(features.bumps)
        self._at_wall, self._wall = causes.singular_wall_error(solution, self.axis)
        self._floor = 0 if solution.plan.steps else INTEGRATORS[solution.plan.scheme].noise
        measured = super().measure(solution, runs)
        measured[JOINT] += self._at_wall
        return np.maximum(measured, constants.UNKNOWN if missed else self._floor)

    def count(self, plan: Plan) -> int:
        return plan.axes[self.axis].cells

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        cells = math.ceil(self.count(solution.plan) * np.clip(growth, *constants.CELL_GROWTH))
        plan = solution.plan.with_axis(self.axis, cells=cells)
        if plan.scheme != DEFAULT_DENSE or self._asked.scheme:
            return plan
        # Dense matrices cost the cube of the cells; steps need comparisons of their own, and may have to be many.
        steps = remedies.in_steps(plan, self._asked)
        return steps if constants.STEP_GROWTH[1] * runs.cost(steps).seconds < runs.cost(plan).seconds else plan

    def coarser(self, plan: Plan) -> Plan | None:
        cells = round(self.count(plan) / constants.CELL_RATIO)
        return plan.with_axis(self.axis, cells=cells) if cells >= plan.axes[self.axis].fewest_cells else None

    def _is_pinned(self, solution: Solution) -> bool:
        """Whether it is a density's axis, and lies at one place at an output time."""
        plan = solution.plan
        return (
            bool(plan.windows)
            and plan.joint
            and plan.axes[self.axis].name in solution.problem.pinned(plan.times).values()
        )

    def cause(self, solution: Solution, norm: int, growth: float) -> Cause | None:
        name, wall = solution.problem.x[self.axis].name, self._wall
        if wall and norm == JOINT and self._at_wall > self.error[norm] / 4 and wall.density_power < constants.CUSP:
            return Cause("singular wall", name, wall.place)
        if norm == JOINT and self._is_pinned(solution):
            return Cause("pinned", name)
        if causes.is_noiseless(solution, self.axis):
            return Cause("no noise", name)
        if solution.plan.grid.features(solution.problem)[self.axis].moving:
            return Cause("moving jump", name)
        return Cause("rounding") if self.error[norm] <= self._floor else super().cause(solution, norm, growth)


def _nominal_order(solution: Solution, k: int) -> float:
    problem, axis = solution.problem, solution.plan.axes[k]
    features = solution.plan.grid.features(problem)[k]
    if features.moving:
        return 1
    most = min(axis.order, order_of_gains(problem, solution.plan.grid, k))
    if axis.stencil_order > 2:  # beside a wall that is out of reach, the density is a power of the distance
        walls = remote_walls(problem, solution.plan.axes, k).values()
        most = min([most, *(wall.density_power + 1 for wall in walls if wall.beta < 2)])
    # Where the density is singular at a wall, coarse grids show a higher order than fine ones keep.
    if any(place in (axis.low, axis.high) for place, _ in axis.foci):
        return min(2 if axis.fitted else 1.5, most)
    kinks_within_cells = set(features.kinks(problem.coefficients)) - set(getattr(axis, "faces", ()))
    return min(2, most) if kinks_within_cells else most


class Steps(StepSize):
    """The time steps."""

    kind, options = "time", ("nt",)

    def __init__(self, solution: Solution, asked: Options) -> None:
        plan, problem = solution.plan, solution.problem
        rough = any(axis.richardson for axis in plan.axes) or plan.grid.fitted
        phases = [own for y in problem.y for own in y.coefficients]
        jumps = any(along.jumps(own) or along.seam for along in plan.grid.features(problem) for own in phases)
        # At a wall or a jump, splitting has errors of broken orders, which extrapolation leaves. The lowest is in a
        # layer at each output time, and only grading shrinks that.
        grading = plan.steps.grading[1] if plan.steps and len(plan.times) == 1 else 1
        layer = grading * (1 if jumps else 1.5) if plan.joint else math.inf
        splits = INTEGRATORS[plan.scheme].method == "split"
        nominal = min(plan.time_order, constants.ROUGH_SPLITTING, layer) if rough and splits else plan.time_order
        super().__init__(0, asked, nominal, plan.time_order)

    def count(self, plan: Plan) -> int:
        return plan.steps.nt if plan.steps else 0

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        """Twice the steps; or none, if the exponential costs less than the steps would in the end."""
        plan = solution.plan
        barred = runs.has_failed or not runs.quantity.suits_exponential(solution)
        exact = None if barred else remedies.exact_in_time(solution.problem, plan, self._asked)
        growth = float(np.clip(growth, *constants.STEP_GROWTH))
        growth = growth if self.differences[1:] else math.sqrt(growth)  # a first error may be a transient's, and go
        if exact and runs.with_comparisons(exact) < runs.with_comparisons(plan) * growth:
            return exact
        return replace(plan, steps=plan.steps and plan.steps._replace(nt=2 * plan.steps.nt))

    def coarser(self, plan: Plan) -> Plan | None:
        nt, fewest = self.count(plan) // 2, constants.FEWEST_STEPS[len(plan.times) + len(plan.breaks) + plan.dates > 1]
        fewest = max(fewest, plan.dates)
        return replace(plan, steps=plan.steps._replace(nt=nt)) if plan.steps and nt >= fewest else None


class Iterations(Source):
    """The iterations of an integrator or an engine, if they stop before rounding does."""

    kind, options = "time", ("accuracy",)
    cost_power = 0  # the cost grows only with the digits

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        noise = solution.plan.noise - INTEGRATORS[solution.plan.scheme].noise
        if not solution.plan.windows:
            return np.full(len(runs.quantity.sizes(solution)), noise)
        # Each term of the series has that share of the first one as its error.
        sizes = solution.amplitudes, np.abs(solution.characteristic)
        joint, marginal = (float((own[:, 0] / (own.mean(axis=1) + estimators.TINY)).max()) for own in sizes)
        return noise * estimators.errors(joint, marginal, math.log(len(solution.lattice)), 1)

    def growth(self, norm: int, shrink: float) -> float:
        return shrink

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        """Far enough for the spectrum to grow further, for digits are cheap beside another run."""
        return replace(solution.plan, accuracy=float(f"{constants.NEGLIGIBLE * solution.plan.accuracy / growth:.0e}"))


class Range(Source):
    """The x range, where it is cut short of the problem's own."""

    kind, options = "x_range", ("x_range", "nx")
    _escaping: tuple[tuple[float, float], np.ndarray] | None = None  # for the last range

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        problem, plan, axis = solution.problem, solution.plan, solution.plan.axes[self.axis]
        span, masses = (axis.low, axis.high), plan.grid.masses_along(self.axis, solution.spectrum.x_density)
        cut = np.not_equal(span, problem.x[self.axis].range)
        if not self._escaping or self._escaping[0] != span:
            weighted = cut.any() and has_weights(problem)
            self._escaping = (
                span,
                escaping_weight(problem, plan.axes, plan.times, self.axis) if weighted else np.zeros(2),
            )
        inwards = [(masses[:, ::way], axis.weights[::way], axis.absorbing[::way]) for way in (1, -1)]
        pairs = zip(inwards, self._escaping[1], strict=True)
        self._ends = np.array([estimators.range_error(*nodes, solution.start_mass, share) for nodes, share in pairs])
        self._ends[~cut] = 0
        return self._ends.sum(axis=0)

    def growth(self, norm: int, shrink: float) -> float:
        return constants.RANGE_COST

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        """More cells of the same map, at the end or ends that lose the most."""
        sizes = self._ends[:, norm]
        shares = constants.RANGE_GROWTH * (sizes >= constants.NEGLIGIBLE * sizes.max())
        return remedies.widened(solution.problem, solution.plan, self._asked, self.axis, shares)
