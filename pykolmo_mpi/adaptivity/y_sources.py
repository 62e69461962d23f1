"""The sources of error in y: the width of the window, and the largest wavenumber."""

import math
from dataclasses import replace

import numpy as np

from ..discretization.plan import Plan
from ..errors import Unstable
from ..fourier.solution import Solution
from ..results.diagnostics import has_flat_rate, returning_share, wrapped_mass
from . import constants, estimators
from .causes import is_tied
from .estimators import JOINT, MARGINAL, errors
from .runs import Runs
from .sources import Cause, Source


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

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        """The same wavenumbers round a better centre, which costs nothing; or else a window twice as wide."""
        plan, window = solution.plan, solution.plan.windows[self.axis]
        centres = [] if self._asked.y_center else self._centres(solution)
        moved = [solution.recentred(self.axis, at) for at in centres]
        sizes = solution.spectrum.team.broadcast([self.measure(other, runs)[norm] for other in moved])
        if sizes and min(sizes) < constants.RECENTRED * self.error[norm]:
            return plan.with_window(self.axis, center=solution.spectrum.team.broadcast(centres[np.argmin(sizes)]))
        return self._resized(plan, 2 * window.count, 1)

    def _centres(self, solution: Solution) -> list[float]:
        """Those that put the window's ends where the periodic density is least. The probe tells which is right."""
        window = solution.plan.windows[self.axis]
        gap = window.nodes[estimators.emptiest_point(solution.marginal.swapaxes(1, self.axis + 1))]
        turns = constants.MOST_TURNS if len(solution.plan.windows) == 1 else 1
        return [float(gap + (turn + 0.5) * window.width) for turn in range(-turns, turns)]


class Interpolation(Source):
    """The wavenumbers that are not solved."""

    kind, options, adds_wavenumbers = "p_max", ("interpolate",), True

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        return errors(*solution.sampling.errors)

    def growth(self, norm: int, shrink: float) -> float:
        return 1

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        return replace(solution.plan, interpolate=float(f"{constants.NEGLIGIBLE * self.error[norm]:.1e}"))


class Truncation(_OfWindow):
    """The wavenumbers beyond p_max."""

    kind, options = "p_max", ("p_max", "np")
    cost_power = 2  # larger wavenumbers need finer steps too

    def measure(self, solution: Solution, runs: Runs) -> np.ndarray:
        self._envelopes, self._spare = self._profiles(solution), constants.SPARE_TERMS if solution.samples else 1
        self._hops = bool(solution.spectrum.solver.system.hops)
        joint, marginal = map(estimators.truncation_error, self._envelopes)
        if not solution.plan.joint:
            marginal = max(marginal, self._beyond(solution))
        along_axis = np.abs(solution.characteristic[:, solution.lattice.on_axis(self.axis)])
        found = errors(joint, marginal, min(estimators.truncation_error_in_cdf(along_axis), marginal))
        returned, step = returning_share(solution, self.axis, joint=False)
        in_joint = returning_share(solution, self.axis, joint=True)[0] if solution.plan.joint else returned
        self._returned = errors(in_joint, returned, returned)
        if not self._returned.any():
            return found
        # It is a ripple on the density, with the period of a step.
        steps = step / solution.plan.windows[self.axis].width
        ripple = min(steps * float(solution.marginal.max() / np.abs(solution.marginal).mean()), 1) / 2
        return found + self._returned * errors(2, 2, ripple)

    def urgency(self, norm: int) -> float:
        """With hops, coarse cells go first. Their lattice makes the transform return, and p_max would chase that."""
        return min(self.error[norm], constants.COARSE / constants.NEGLIGIBLE if self._hops else math.inf)

    def _beyond(self, solution: Solution) -> float:
        """From one wavenumber far past p_max. In the marginal, a slow tail can cancel a fast one, and hide so."""
        window, count = solution.plan.windows[self.axis], len(solution.plan.windows)
        probe = np.eye(count)[[self.axis]] * constants.FAR_PROBE * window.p_max
        spectrum = solution.spectrum
        try:
            if self._hops:  # they put Y on a grid's own lattice, and the coarser grids' transforms return first
                system = spectrum.solver.finest.system
                totals = spectrum.on_finest(probe, lambda states: states @ (system.weights * system.live))
            else:
                spectrum.solve(probe)
                totals = spectrum.characteristic(probe)
        except Unstable:  # these steps cannot reach so far, and show nothing of it
            return 0.0
        sizes = np.abs(totals[:, 0]) / np.abs(solution.characteristic).sum(axis=1)
        return constants.SAFETY * float(sizes.max()) * constants.TAIL_THROUGH_PROBE * window.count / 2

    def growth(self, norm: int, shrink: float) -> float:
        growth = estimators.truncation_growth(self._envelopes[norm != JOINT], shrink * self._spare)
        return max(growth, constants.P_GROWTH[1] * (4 * self._returned[norm] > self.error[norm]))

    def refined(self, solution: Solution, runs: Runs, norm: int, growth: float) -> Plan:
        plan, count = solution.plan, solution.plan.windows[self.axis].count
        larger = 2 * math.ceil(count * np.clip(growth, *constants.P_GROWTH) / 2)
        return self._resized(plan, larger, larger / count)

    def rules_out(self, solution: Solution, norm: int) -> Cause | None:
        tied = norm == JOINT and self.error[norm] > constants.UNKNOWN and is_tied(solution, self.axis)
        return Cause("tied", solution.plan.windows[self.axis].name) if tied else None

    def cause(self, solution: Solution, norm: int, growth: float) -> Cause | None:
        grain, name = solution.plan.grain(self.axis), solution.plan.windows[self.axis].name
        if grain.spacing:
            return Cause("lattice", name, grain.spacing)
        count, (wavenumbers, values) = solution.plan.windows[self.axis].count, constants.BESIDE_ATOM
        enough = count >= wavenumbers or solution.plan.wavenumber_count * solution.plan.grid.size >= values
        if growth > constants.SLOW_SPECTRUM and grain.atom is not None and enough:
            return Cause("atom", name)
        if growth > constants.SLOW_SPECTRUM and grain.atom is None and has_flat_rate(solution, self.axis):
            return Cause("flat rate", name)
        return super().cause(solution, norm, growth)
