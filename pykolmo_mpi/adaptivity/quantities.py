"""Quantities of interest: what is wanted of a solution, and how two solutions differ in it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..discretization.restriction import Restriction
from ..fourier.interpolation import Samples
from ..fourier.solution import Solution
from ..options.options import flag
from ..planning.cost import estimate_cost
from ..storage.evidence import Comparison, Evidence, StepEvidence, XDensity
from .constants import DENSE_SAMPLES, LEAST_PEAK, SAMPLING_GAIN, UNKNOWN
from .estimators import MASS, NORMS, Difference, discretisation_error, errors, relative_size


class Quantity(ABC):
    """What a tolerance speaks of. All ranks call `cover` and `difference` together."""

    subject: str | None = None  # its name in messages, if it is not a density
    depth = 1  # the coarser runs with which each step size is compared at first
    drafts = False  # whether its error in x shows as well in a run that is not extrapolated in time
    is_fixed = False  # whether two plans differ in it by the same amount, whenever they are compared

    def sizes(self, solution: Solution) -> np.ndarray:
        """For each norm, that of which a `difference` must be taken as a share, if it is not one already."""
        return np.ones(len(NORMS))

    def error(self, differences: Sequence[Difference], nominal: float, highest: float) -> np.ndarray:
        """That of the finest run, for a step size of the `nominal` order in a method of the `highest`."""
        return discretisation_error(differences, nominal)

    def suits_exponential(self, solution: Solution) -> bool:
        """Whether it can bear the error that Arnoldi's method leaves in each wavenumber."""
        return True

    @abstractmethod
    def count(self, plan: Plan) -> int:
        """The most wavenumbers that it can need, for the cost model."""

    @abstractmethod
    def cover(self, solution: Solution, like: Solution | None = None) -> np.ndarray:
        """Solves the wavenumbers that it needs and that are not yet known. Returns those that it reports.

        A run that is only to be compared with another may take the wavenumbers of that one, which it is `like`.
        """

    @abstractmethod
    def difference(self, fine: Solution, coarse: Solution) -> tuple[np.ndarray, Any]:
        """How far two covered solutions differ in each norm, and any detail to keep. One step size differs."""


class CharacteristicFunction(Quantity):
    """Its values at listed wavenumbers. Their error, as a share of the mass, stands for every norm."""

    subject = "the characteristic function"

    def __init__(self, wavenumbers: np.ndarray, needs_steps: bool = False) -> None:
        self._needs_steps, self.drafts = needs_steps, not needs_steps
        self._wavenumbers = np.unique(np.vstack([0 * wavenumbers[:1], wavenumbers]), axis=0)

    def suits_exponential(self, solution: Solution) -> bool:
        return not self._needs_steps

    def count(self, plan: Plan) -> int:
        return len(self._wavenumbers)

    def cover(self, solution: Solution, like: Solution | None = None) -> np.ndarray:
        solution.spectrum.solve(self._wavenumbers)
        return self._wavenumbers

    def difference(self, fine: Solution, coarse: Solution) -> tuple[np.ndarray, Any]:
        ours, theirs = (solution.spectrum.characteristic(self._wavenumbers) for solution in (fine, coarse))
        return errors(*[relative_size(ours - theirs, ours)] * 4), None


class Density(Quantity):
    """The density on the plan's grid: the joint one, or the marginal alone."""

    drafts = is_fixed = True

    def __init__(self) -> None:
        self._added = 0, 1.0  # to the first samples in the latest run; and the share of its upper half that was solved

    def count(self, plan: Plan) -> int:
        count, (added, late_share) = plan.wavenumber_count, self._added
        if plan.interpolate:
            first = len(Samples.first(count, plan.interpolate).indices)
            count = min(
                count, max(first + added, round(count * late_share) if late_share > DENSE_SAMPLES and added else 0)
            )
        return count + len(plan.windows)  # with a probe for each window

    def cover(self, solution: Solution, like: Solution | None = None) -> np.ndarray:
        solution.cover(like, bool(like) or _sampling_pays(solution))
        if error := solution.plan.interpolate:
            count = len(solution.lattice)
            solved = solution.samples.indices if solution.samples else np.arange(count)
            self._added = (
                len(solved) - len(Samples.first(count, error).indices),
                2 * (solved >= count / 2).sum() / count,
            )
        return solution.lattice.wavenumbers

    def difference(self, fine: Solution, coarse: Solution) -> tuple[np.ndarray, Any]:
        cumulative = change = fine.marginal - coarse.marginal
        for axis in range(1, change.ndim):
            cumulative = cumulative.cumsum(axis=axis)
        x_densities = (_x_density(fine), _x_density(coarse)) if fine.plan.joint else ()
        return errors(
            joint=_joint_difference(fine, coarse) if fine.plan.joint else 0,
            marginal=relative_size(change, fine.marginal),
            cdf=relative_size(cumulative, fine.marginal.reshape(len(change), -1).sum(axis=1)),
            mass=relative_size(fine.characteristic[:, 0] - coarse.characteristic[:, 0], fine.characteristic[:, 0]),
        ), Comparison.of(fine.plan.windows, change, x_densities)


def _sampling_pays(solution: Solution) -> bool:
    """Not where a run's time goes to its coefficients or its set-up, for each round of samples repeats those."""
    problem, plan, count = solution.problem, solution.plan, solution.plan.wavenumber_count
    first = len(Samples.first(count, plan.interpolate).indices) if plan.interpolate else count
    every, few = (estimate_cost(problem, plan, solved + 1).seconds for solved in (count, first))
    return every > SAMPLING_GAIN * few


def gather_evidence(solution: Solution) -> Evidence | None:
    """What the error bars need of the sources of error in a `Density`; None if there was no tolerance."""
    if not solution.sources:
        return None
    ranges = [source for source in solution.sources if source.kind == "x_range"]
    lost = sum(source.error[MASS] for source in ranges)
    return Evidence(
        [_step_evidence(source) for source in solution.sources if source.is_step], float(lost), solution.sampling.gaps
    )


def _step_evidence(source: Any) -> StepEvidence:
    kept = [difference for difference in source.differences[-2:] if difference.detail is not None]
    # An error of UNKNOWN that the differences do not explain means that both runs may have missed something.
    unexplained = (source.error >= UNKNOWN) & (source.error > discretisation_error(source.differences, source.nominal))
    return StepEvidence(
        flag=flag(source.options[0]),
        nominal=float(source.nominal),
        blind=source.differences[-1].detail is None or bool(unexplained[MASS]),
        ratios=[float(difference.ratio) for difference in kept],
        sizes=[dict(zip(NORMS, difference.size.tolist(), strict=True)) for difference in kept],
        comparisons=[difference.detail for difference in kept],
    )


def _x_density(solution: Solution) -> XDensity:
    grid = solution.plan.grid
    return XDensity(solution.plan.axes, (solution.spectrum.x_density.real * grid.live).reshape(-1, *grid.shape))


def _joint_difference(fine: Solution, coarse: Solution) -> float:
    team, restrict = fine.spectrum.team, Restriction(fine.plan.grid, coarse.plan.grid)
    ours = fine.inverted(restrict if fine.plan.axes != coarse.plan.axes else None)
    grid, largest = coarse.plan.grid, np.zeros((2, 2, len(fine.plan.times)))  # difference or density; anywhere or free
    free = grid.field(math.prod(np.ix_(*(1 - axis.stopping for axis in grid.axes)))) > 0
    with team.together():
        for (time, nodes, one), (_, _, other) in zip(ours, coarse.inverted(), strict=True):
            sizes = [np.abs(a).max(axis=tuple(range(1, a.ndim))) for a in (one - other, one)]
            found = [[own.max(initial=0), own[free[nodes]].max(initial=0)] for own in sizes]
            largest[..., time] = np.maximum(largest[..., time], found)
    (difference, free_difference), (peak, free_peak) = np.max(team.allgather(largest), axis=0)
    # The mass on a stopping wall may dwarf the density of the paths that go on, which is held to a peak of its own.
    return max(
        relative_size(difference, peak), relative_size(free_difference, np.maximum(free_peak, LEAST_PEAK * peak))
    )
