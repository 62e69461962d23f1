"""The sources of error. Each knows its size, and the change of settings that would shrink it."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..discretization.breaks import breaks_along
from ..discretization.narrow import bumps_along, unresolved
from ..discretization.system import System
from ..fourier.inversion import Solution
from ..fourier.spectrum import Spectrum
from ..integrators import STEPPING
from ..model.bumps import Bump
from ..options.options import Options
from . import truncation
from .history import History
from .quantities import Density, View


def _with(settings: Options, name: str, axis: int, value: Any) -> Options:
    values = list(getattr(settings, name))
    values[axis] = value
    changes: dict[str, Any] = {name: tuple(values)}
    return replace(settings, **changes)


class Source(ABC):
    kind: str  # its name in the estimate
    flag: str

    def __init__(self, axis: int, fixed: bool) -> None:
        self.axis, self.fixed = axis, fixed
        self.error = np.zeros(4)

    @abstractmethod
    def growth(self, norm: int, shrink: float) -> float:
        """The factor on the cost that would divide the error by `shrink`."""

    @abstractmethod
    def improved(self, settings: Options, growth: float) -> Options:
        """One step of that way."""


class Resolution(Source):
    """A step size. Its error shows in the difference between two runs."""

    def __init__(self, axis: int, fixed: bool, order: float) -> None:
        super().__init__(axis, fixed)
        self.history, self.stale = History(order), True

    def growth(self, norm: int, shrink: float) -> float:
        history = self.history
        order = history.order()[norm] if len(history.steps) > 1 else history.nominal
        return min(shrink, 1e100) ** (1 / order)  # beside a vanishing density, an error can be near overflow

    def is_blind(self, system: System) -> bool:
        """Whether the steps may pass over something, so that their differences say nothing."""
        return False

    @abstractmethod
    def count(self, settings: Options) -> int: ...

    @abstractmethod
    def coarser(self, settings: Options) -> Options | None: ...


class Cells(Resolution):
    kind, flag = "x_grid", "--nx"

    def __init__(self, axis: int, fixed: bool, order: float, bumps: list[Bump]) -> None:
        super().__init__(axis, fixed, order)
        self._bumps = bumps

    def is_blind(self, system: System) -> bool:
        return bool(unresolved(self._bumps, system.grid.axes[self.axis]))

    def count(self, settings: Options) -> int:
        return (settings.nx or ())[self.axis]

    def improved(self, settings: Options, growth: float) -> Options:
        return _with(settings, "nx", self.axis, math.ceil(self.count(settings) * np.clip(growth, 1.3, 2)))

    def coarser(self, settings: Options) -> Options | None:
        cells = round(self.count(settings) / 1.5)
        return _with(settings, "nx", self.axis, cells) if cells >= 2 * (settings.order or 2) else None


class Steps(Resolution):
    kind, flag = "time", "--nt"

    def count(self, settings: Options) -> int:
        return settings.nt or 0

    def improved(self, settings: Options, growth: float) -> Options:
        return replace(settings, nt=2 * self.count(settings))

    def coarser(self, settings: Options) -> Options | None:
        # With fewer steps than this, a short piece between two stops would not lose any.
        fewest = 8 if len(settings.times or ()) > 1 or settings.breaks else 2
        return replace(settings, nt=self.count(settings) // 2) if self.count(settings) >= 2 * fewest else None


class Cutoff(Source):
    """Something cut short. One run shows its error."""

    @abstractmethod
    def measure(self, spectrum: Spectrum, settings: Options) -> np.ndarray: ...


class Range(Cutoff):
    kind, flag = "x_range", "--x-range"

    def measure(self, spectrum: Spectrum, settings: Options) -> np.ndarray:
        system = spectrum.solver.system
        self._line, self._walls = system.grid.axes[self.axis], system.problem.x[self.axis].range
        self._ends = truncation.range_errors(spectrum, self.axis)
        return self._ends[0] + self._ends[1]

    def growth(self, norm: int, shrink: float) -> float:
        return 1.3

    def improved(self, settings: Options, growth: float) -> Options:
        """More cells of the same map, at the end or ends that lose the most."""
        line, sizes = self._line, np.array([end[0] for end in self._ends])
        added = math.ceil(0.12 * line.cells) * (sizes >= 0.1 * sizes.max())
        ends = np.clip(line.position([-added[0], line.cells + added[1]]), *self._walls)
        span = tuple(np.where(added > 0, ends, (line.low, line.high)).tolist())
        return _with(_with(settings, "x_range", self.axis, span), "nx", self.axis, line.cells + int(added.sum()))


class _OnLattice(Cutoff):
    def __init__(self, axis: int, fixed: bool, view: Density, most_points: int | None) -> None:
        super().__init__(axis, fixed)
        self._view, self._most_points = view, most_points

    def _resized(self, settings: Options, count: int, p_factor: float) -> Options:
        if self._most_points and count > self._most_points:
            return settings
        settings = _with(settings, "p_max", self.axis, (settings.p_max or ())[self.axis] * p_factor)
        return _with(_with(settings, "np", self.axis, count), "ny", self.axis, self._most_points or count)


class Width(_OnLattice):
    kind, flag = "window", "--np"

    def measure(self, spectrum: Spectrum, settings: Options) -> np.ndarray:
        return truncation.window_error(Solution(spectrum, self._view.lattice(settings)), self.axis)

    def growth(self, norm: int, shrink: float) -> float:
        return 2

    def improved(self, settings: Options, growth: float) -> Options:
        """Twice as wide, so that every wavenumber solved so far stays in use."""
        return self._resized(settings, 2 * (settings.np or ())[self.axis], 1)


class Reach(_OnLattice):
    kind, flag = "p_max", "--p-max"

    def measure(self, spectrum: Spectrum, settings: Options) -> np.ndarray:
        self._solution = Solution(spectrum, self._view.lattice(settings))
        return truncation.spectrum_error(self._solution, self.axis)

    def growth(self, norm: int, shrink: float) -> float:
        return truncation.spectrum_growth(self._solution, self.axis, norm, shrink)

    def improved(self, settings: Options, growth: float) -> Options:
        """With the same step, for the same reason."""
        count = (settings.np or ())[self.axis]
        larger = 2 * math.ceil(count * np.clip(growth, 1.1, 2.5) / 2)
        return self._resized(settings, larger, larger / count)


def make_sources(system: System, given: Options, first: Options, view: View) -> tuple[list[Resolution], list[Cutoff]]:
    problem, axes = system.problem, system.grid.axes
    resolutions: list[Resolution] = []
    for k, axis in enumerate(axes):
        broken = any(len(breaks_along(c, axis, axes, problem.t0, problem.T)) for c in problem.coefficients)
        # Where the density is singular at a wall, coarse grids show a higher order than fine ones keep.
        singular = any(place in (axis.low, axis.high) for place, _ in axis.foci)
        order = 1.5 if singular else 2 if broken else axis.order
        resolutions.append(Cells(k, bool(given.nx), order, bumps_along(problem, axis)))
    if first.scheme in STEPPING:
        resolutions.append(Steps(0, bool(given.nt), first.time_order or STEPPING[first.scheme].order))
    cutoffs: list[Cutoff] = [Range(k, bool(given.x_range or given.nx)) for k in range(len(axes))]
    if isinstance(view, Density):
        for k in range(len(problem.y)):
            most = (given.ny * 2)[k] if given.ny else None
            cutoffs += [Width(k, bool(given.np), view, most), Reach(k, bool(given.np or given.p_max), view, most)]
    return resolutions, cutoffs
