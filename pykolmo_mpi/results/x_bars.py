"""Error bars on the statistics of an x variable. A result keeps the density of x from each run that it compared, so
a statistic is read from each of those, with the same given values."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..storage.evidence import Comparison, XDensity
from ..storage.record import Record
from .error_bars import NUDGE, NUDGED_SHARE, UNRESOLVED, UNSETTLED, WEAK, Bar, Change, ErrorBars, Unknown, bar_of
from .field import Field
from .payoff import Payoff
from .tails import decay_lengths, masses_along
from .x_law import XLaw

CDF_SHARE = 0.2  # of the largest change in the cdf, times a payoff's deviation, that is never trusted to cancel
DEFECT_SAFETY = 2  # the interpolant's lack of mass is made up everywhere, but may belong in one place
CUT_SAFETY = 3  # the density at a cut is the mass beyond it over a decay length, which is measured further in


class XErrorBars(ErrorBars):
    """The bars of one `law`, which is conditioned on the `given` values of other x variables."""

    def __init__(
        self, record: Record, index: int, amplification: float | None, law: XLaw, given: Mapping[str, float]
    ) -> None:
        super().__init__(record, index, amplification)
        self._law, self._given, self._runs = law, given, dict[tuple[Any, ...], XLaw]()

    def of_statistic(self, statistic: str, argument: Any) -> Bar:
        """Return the bar of a statistic, named as its method is. `argument` is what that method takes."""
        law = self._law

        def size() -> float:
            if statistic == "mass":
                return self._of_mass(law.mass)
            if statistic in ("cdf", "sf", "pdf"):
                places = law.axis.nodes[:: len(law.axis.nodes) // 32 + 1] if argument is None else np.ravel(argument)
                return max(self._of_pdf(at) if statistic == "pdf" else self._of_chance(statistic, at) for at in places)
            digits = 4 * np.spacing(abs(law.low) + law.width)
            if statistic == "mean":
                return self._moved(lambda x: (x - law.mean) / law.mass) + digits
            if statistic == "std":
                return self._of_std(law, self._moved) + digits
            return max(self._of_level(law, self._moved, statistic, level) for level in np.ravel(argument)) + digits

        return bar_of(size)

    def _of_chance(self, statistic: str, at: float) -> float:
        law, below = self._law, statistic == "cdf"
        if law.low <= at < law.axis.high:
            return self._moved(lambda x: 1.0 * ((x <= at) == below), at)
        return abs(law.mass) * self._misplaced(law.field) + self._of_mass(law.mass) * ((at >= law.low) == below)

    def _of_pdf(self, at: float) -> float:
        law, axis = self._law, self._law.axis
        if axis.discrete:
            state = axis.position(axis.index(at))
            return self._moved(lambda x: 1.0 * (x == state))
        misplaced, peak = self._misplaced(law.field), abs(law.mass) / (law.std or law.width)
        outside = CUT_SAFETY * misplaced * abs(law.mass)
        outside /= min(decay_lengths(axis.nodes, masses_along(law.field, axis), misplaced))
        if not law.low <= at <= axis.high:
            return outside
        scale, (rough, cell) = max(abs(float(law.pdf(at))), peak), law.roughness_at(at)
        outside += rough / np.ptp(cell) + DEFECT_SAFETY * abs(law.defect / (law.mass or 1)) * scale
        if self._evidence is None:
            return outside + self._by_norm(scale)
        # The density may be unbounded at a wall, so a point is moved no more than halfway there.
        places = np.clip(at + NUDGE * law.std * np.array([0, -1, -1 / 3, 1 / 3, 1]), *((at + self._ends) / 2))
        found = self._followed(lambda run: run.pdf(places), peak, scale)
        if found > UNSETTLED * scale and min(abs(axis.index(at) - [0, axis.cells])) < 1:
            raise Unknown("the density has not settled beside that wall, and may be unbounded there; ask for the cdf")
        return outside + found

    def _moved(self, function: Callable[[np.ndarray], np.ndarray], kink: float | None = None) -> float:
        """Of the integral of a function of x, which is smooth except at the `kink`."""
        law = self._law
        mass, mean = abs(law.mass), law.integral(function, kink) / (law.mass or 1)
        deviation = abs(law.integral(lambda x: (function(x) - mean) ** 2, kink) / (mass or 1)) ** 0.5
        payoff, outside = Payoff(lambda point: function(point[law.axis.name])), 0.0
        if function(self._ends).any() or deviation:  # or it is the excess over an atom at an end, and is truly 0
            outside = self._of_misplaced(law.field, payoff, mass, mean, deviation)
        outside += DEFECT_SAFETY * abs(law.defect) * deviation
        if kink is not None and law.low < kink < law.axis.high:
            rough, cell = law.roughness_at(kink)
            outside += rough * np.ptp(function(cell))
        if self._evidence is None:
            return outside + self._by_norm(mass * deviation) + self._of_mass(mass) * abs(mean)

        def nudged(run: XLaw, shift: float) -> float:
            return run.integral(lambda x: function(x + shift), None if kink is None else kink - shift)

        shifts = NUDGE * law.std * np.array([0, -1, 1])
        size = mass * (abs(mean) + deviation)
        return outside + self._followed(lambda run: np.array([nudged(run, s) for s in shifts]), mass * deviation, size)

    def _by_norm(self, spread: float) -> float:
        if (norm := self._norm("joint")) > UNRESOLVED:
            raise Unknown(f"the density is not resolved where this figure needs it; {self._advice}")
        return WEAK["joint"] * (norm + self._round_off) * spread

    def _followed(self, read: Callable[[XLaw], np.ndarray], spread: float, scale: float) -> float:
        """The error from the step sizes in a figure. `read` gives it from a run, and then its nudged variants."""

        def change(comparison: Comparison, _: Mapping[str, float]) -> Change:
            finer, coarser = map(self._run, comparison.x_densities)
            own, *nudged = read(finer) - read(coarser)
            gross = np.abs(finer.cdf(self._probes) - coarser.cdf(self._probes)).max() / (abs(self._law.mass) or 1)
            return Change(max(abs(own), NUDGED_SHARE * np.abs(nudged).max()) + CDF_SHARE * gross * spread, own)

        return self._of_steps(change, "cdf", scale)

    @property
    def _ends(self) -> np.ndarray:
        return np.array([self._law.low, self._law.axis.high])

    @cached_property
    def _probes(self) -> np.ndarray:
        law = self._law
        return law.axis.nodes if law.axis.discrete else law.mean + law.std * np.linspace(-3, 3, 25)

    def _run(self, density: XDensity) -> XLaw:
        values = density.values[self._index]
        if (key := (density.axes, values.tobytes())) not in self._runs:  # comparisons share their runs
            try:
                field = Field(values, density.axes, ()).reduced([self._law.axis.name], self._given)
            except InputError:
                raise Unknown(f"the given value lies off the grid of an earlier run; {self._advice}") from None
            mass = field.reduced((), {}).values if self._given else 1
            self._runs[key] = XLaw(Field(field.values / mass, field.axes, ()))
        return self._runs[key]
