"""Error bars on the figures of a run with --tol. docs/error-bars.md gives the formulas.

To first order, every figure moves as the integral of some payoff against the density does. Its bar is the sum of what
the step sizes, the end of the spectrum, the misplaced mass and round-off can do to that integral.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..common.observed_order import observed_order, remainder, shrinkage
from ..discretization.quadrature import Integrand
from ..storage.evidence import Comparison, StepEvidence
from ..storage.record import Record
from .contraction import extent
from .field import Field
from .law import Law
from .payoff import Nudged, Payoff
from .tails import exposure, masses_along
from .x_law import XLaw

# Step sizes
STEP_SAFETY = 2  # on Richardson's estimate, for the order that it rests on is itself estimated
ASSUMED_ORDER = 2.0  # the highest that is believed before three runs have shown one
KINK_SAFETY = 1.5  # a further factor where a kink or a wall holds some step size to that order, for errors are erratic
UNSETTLED = 0.01  # a figure that changes by this share of its own size is not yet converging at any order
NUDGE = 0.3  # deviations by which a payoff is also moved each way, for its own change may be near 0 by accident
NUDGED_SHARE = 0.5  # the weight of the change in a moved payoff
UNCANCELLED = 0.02  # the share of a change in the density that is never trusted to cancel in an integral
MASS_IN_CDF = 0.1  # the least change in a mass that is not conserved, as a share of the largest in the cdf
ANCHOR = 3  # deviations from the mean to the points towards which a payoff in x is moved, so that it stays in range

# Cutoffs
SPECTRUM_SAFETY = 3  # on the terms beyond p_max, which are guessed for only half as far again
SLOW_SPECTRUM = 1e-3  # a marginal with a larger error may hide an atom, which its spectrum's end does not place
WRAPPED_SAFETY = 3  # wrapped mass counts where it is and where it should be, and is measured only roughly
LOST_SAFETY = 2  # the paths that were cut off are not typical of those that were kept
ROUND_OFF = 2e-12  # of the mass, in each wavenumber: what some thousands of time steps leave
KRYLOV_ROUND_OFF = 2e-10  # the same for the exponential integrator, if it stops at 1e-10

# Bounds from norms: a smooth error of size e in a norm moves E f by up to about this many e std(f).
WEAK = {"cdf": 8, "joint": 4}

# Where a bar is unknown
ROUGH = 0.03  # a law with this share of its mass misplaced says nothing of its tails
UNRESOLVED = 0.3  # with this error in a norm, runs are too far from their limit to extrapolate


class Bar(NamedTuple):
    """The absolute error of a figure. If it is unknown its `size` is infinite, and `reason` says why."""

    size: float
    reason: str | None = None


class Change(NamedTuple):
    """Of a figure, between the two runs of a comparison."""

    size: float  # with floors against an accidental 0
    signed: float = 0.0


class Unknown(Exception):
    """No bar can be given. The message says why, and what to change."""


class ErrorBars:
    """The bars of a result that was solved with a tolerance, at the output time of that `index`.

    For figures that are conditioned on x, `amplification` is the peak of the density of the given variables, divided
    by that density at their values.
    """

    def __init__(self, record: Record, index: int, amplification: float | None = None) -> None:
        summary = record.summary
        self._record, self._index, self._amplification = record, index, amplification
        self._norms, self._evidence = summary["error_norms"], record.evidence
        self._wrapped = summary["diagnostics"]["wrapped_mass"]
        self._lost = record.evidence.lost if record.evidence else summary["error_sources"]["x_range"]
        iterated = max(KRYLOV_ROUND_OFF, 2 * summary["settings"].get("accuracy", 0.0))
        self._round_off = iterated if summary["scheme"] == "exponential" else ROUND_OFF
        self._advice = (
            "solve with a smaller --tol"
            if summary["tolerance_met"]
            else "the tolerance was not met, and the warning about that says what to change"
        )

    def of_expectation(self, field: Field, function: Integrand) -> Bar:
        """Return the bar of the integral of `function` against `field`, the density of the variables that it uses."""
        if not field.values.ndim:
            return bar_of(lambda: abs(float(function({}))) * self._of_mass(float(field.values)))
        return bar_of(lambda: self._of_integral(field, Payoff(function)))

    def of_law(self, law: Law, field: Field, mapping: tuple[float, float], statistic: str, argument: Any) -> Bar:
        """Return the bar of a statistic of `law`, named as its method is. `argument` is what that method takes.

        The law is that of factor * y + offset, for the `mapping` (factor, offset) and the y whose density is `field`.
        """
        (window,), (factor, offset) = field.windows, mapping

        def moved(function: Callable[[np.ndarray], np.ndarray], _kink: float | None = None) -> float:
            return self._of_integral(field, Payoff(lambda point: function(factor * point[window.name] + offset)))

        def size() -> float:
            if statistic == "mass":
                return self._of_mass(law.mass)
            if statistic in ("cdf", "sf", "pdf"):
                return max(self._of_value(law, moved, statistic, at, window.points) for at in np.ravel(argument))
            digits = 4 * np.spacing(abs(law.low) + law.width)
            if statistic == "mean":
                return moved(lambda y: (y - law.mean) / law.mass) + digits
            if statistic == "std":
                return self._of_std(law, moved)
            return max(self._of_level(law, moved, statistic, level) for level in np.ravel(argument)) + digits

        return bar_of(size)

    def _of_value(self, law: Law, moved: Callable[..., float], statistic: str, at: float | None, points: int) -> float:
        """Of the cdf, the sf or the pdf. Without a place `at`, it is the bound that holds everywhere."""
        norm = self._norm("marginal" if statistic == "pdf" else "cdf")
        if statistic == "pdf" and norm > UNRESOLVED:
            raise Unknown(f"the density is not resolved, though its integrals may be; {self._advice}")
        anywhere = (norm + self._round_off) * abs(law.peak if statistic == "pdf" else law.mass)
        if at is None or (statistic == "pdf" and not (self._own_errors and self._norms["marginal"] < SLOW_SPECTRUM)):
            return anywhere
        if not self._own_errors or not law.low < at < law.low + law.width:
            return anywhere + self._of_mass(law.mass) * (statistic != "pdf")
        if statistic != "pdf":
            return moved(lambda y: 1.0 * ((y < at) == (statistic == "cdf")))
        half = law.width / points / 2
        return min(moved(lambda y: np.maximum(1 - np.abs(y - at) / half, 0) / half), 2 * anywhere)

    def _of_std(self, law: Law | XLaw, moved: Callable[..., float]) -> float:
        mean, variance = law.mean, law.variance
        if variance <= 0:
            raise Unknown(f"the density rings so much that its variance comes out negative; {self._advice}")
        change = moved(lambda y: ((y - mean) ** 2 - variance) / law.mass) + moved(lambda y: (y - mean) / law.mass) ** 2
        return change / (law.std + math.sqrt(max(variance - change, 0)))

    def _of_level(self, law: Law | XLaw, moved: Callable[..., float], statistic: str, level: float) -> float:
        """Of the quantile or the shortfall."""
        quantile, tail = law.quantile(level), min(level, 1 - level)
        doubt = moved(lambda y: ((y < quantile) - level) / law.mass, quantile)
        if doubt >= tail:
            raise Unknown(f"the error in the distribution function, {doubt:.0e}, exceeds that tail; {self._advice}")
        shift = max(abs(law.quantile(level + side * doubt) - quantile) for side in (-1, 1))
        if statistic == "quantile":
            return shift
        side, excess = 1 if level > 0.5 else -1, abs(law.shortfall(level) - quantile)
        change = moved(lambda y: (np.maximum(side * (y - quantile), 0) / tail - excess) / law.mass, quantile)
        return change + shift * doubt / tail

    @property
    def _own_errors(self) -> bool:
        """Whether a figure of the y variables alone, or of the x variables alone, can be followed from run to run."""
        return self._evidence is not None and self._amplification is None

    def _norm(self, name: str) -> float:
        return self._norms[name] if self._amplification is None else self._norms["joint"] * self._amplification

    def _of_mass(self, mass: float) -> float:
        if self._amplification is not None:  # a conditional law is normalised
            return ROUND_OFF
        if self._evidence is None:
            return abs(mass) * (self._norms["mass"] + LOST_SAFETY * self._lost + self._round_off)

        cut = LOST_SAFETY * self._lost + self._round_off
        # Where more has happened to the mass than the cut explains, its change too may be near 0 by accident.
        share = MASS_IN_CDF * (abs(mass - 1) > cut)
        steps = self._of_steps(lambda _, sizes: Change(max(sizes["mass"], share * sizes["cdf"])), "mass", 1)
        return abs(mass) * (steps + cut)

    def _misplaced(self, field: Field) -> float:
        """The share of the mass that may be anywhere."""
        misplaced = LOST_SAFETY * self._lost + WRAPPED_SAFETY * self._wrapped * bool(field.windows)
        return misplaced * (self._amplification or 1) + self._round_off

    def _of_misplaced(self, field: Field, payoff: Payoff, mass: float, mean: float, deviation: float) -> float:
        misplaced = self._misplaced(field)
        size, outgrows, grows = exposure(field, payoff, mean, misplaced)
        if misplaced > ROUGH and grows:
            raise Unknown(f"a share {misplaced:.0e} of the mass may lie anywhere off the grid; {self._advice}")
        if outgrows:
            raise Unknown(
                f"its weight may lie beyond the computed range of {outgrows}, where it grows faster than the density "
                "falls; `evaluate` follows that weight"
            )
        if not (size or mean):
            raise Unknown(f"the payoff is 0 as far as the law is known, and may not be beyond; {self._advice}")
        outside = mass * (misplaced * size + abs(mean) * (LOST_SAFETY * self._lost + self._round_off))
        if grows and outside > mass * (abs(mean) + deviation):
            raise Unknown(f"its weight lies where the density is below its own error; {self._advice}")
        return outside

    def _of_integral(self, field: Field, payoff: Payoff) -> float:
        mass, mean, deviation = _moments(field, payoff)
        outside = self._of_misplaced(field, payoff, mass, mean, deviation)
        if self._own_errors and not field.axes:
            return outside + self._of_y_integral(field, payoff, mass, mean)
        if self._own_errors and not field.windows:
            return outside + self._of_x_integral(field, payoff.function, mass * deviation)
        name = "joint" if field.axes or self._amplification else "cdf"
        if self._norm(name) > UNRESOLVED:
            raise Unknown(f"the density is not resolved where this figure needs it; {self._advice}")
        return outside + mass * WEAK[name] * self._norm(name) * deviation + self._of_mass(mass) * abs(mean)

    def _of_y_integral(self, field: Field, payoff: Payoff, mass: float, mean: float) -> float:
        names, weights = [window.name for window in field.windows], payoff.weights(field.windows)
        deviations = [_mean_and_deviation(field, window)[1] for window in field.windows]
        cell = math.prod(window.width / window.points for window in field.windows)

        def change(comparison: Comparison, _: Mapping[str, float]) -> Change:
            moved = Field(comparison.change(self._index), (), comparison.windows).reduced(names, {})
            series, local = payoff.weights(moved.windows)
            cells = [window.width / window.points for window in moved.windows]
            nudged = [
                abs(np.vdot(series, _shifted(moved.values, k, side * NUDGE * deviations[k] / cells[k])))
                for k in range(len(names))
                for side in (-1, 1)
            ]
            own = float(np.vdot(series, moved.values))
            # These runs say nothing of the density outside their own windows.
            pairs = zip(field.windows, moved.windows, strict=True)
            seen = math.prod(np.ix_(*(1.0 * (abs(w.nodes - v.center) <= (1 + 1e-9) * v.width / 2) for w, v in pairs)))
            unseen = cell * np.abs((weights.local - mean) * field.values * (1 - seen)).sum()
            gross = math.prod(cells) * np.abs((local - mean) * moved.values).sum() + unseen
            return Change(max(abs(own), NUDGED_SHARE * max(nudged)) + UNCANCELLED * gross, own)

        total = self._of_steps(change, "cdf", cell * np.abs(weights.local * field.values).sum())
        total += SPECTRUM_SAFETY * sum(_beyond_p_max(field, weights.series, k) for k in range(len(names)))
        if self._evidence and self._evidence.gaps:
            terms = 2 * mass * np.abs(np.fft.rfft(weights.series)) / field.windows[0].width
            total += sum(error * terms[low + 1 : high].mean() for low, high, error in self._evidence.gaps)
        if self._norms["marginal"] > SLOW_SPECTRUM:
            inner = weights.local[(slice(1, None),) * len(names)]  # the first node lies on the window's seam
            jump = max(np.abs(np.diff(inner, axis=k)).max(initial=0) for k in range(len(names)))
            total = max(total, 2 * mass * self._norms["cdf"] * jump)
        return total

    def _of_x_integral(self, field: Field, function: Any, spread: float) -> float:
        names, known = [axis.name for axis in field.axes], dict[tuple[Any, ...], np.ndarray]()
        variants = [Nudged(function.coefficient, function.fixed)]
        if len(names) == 1 and not field.axes[0].discrete:
            (axis,), (middle, deviation) = field.axes, _mean_and_deviation(field, field.axes[0])
            targets = np.clip(middle + ANCHOR * deviation * np.array([-1, 1]), *extent(axis))
            variants += [
                Nudged(function.coefficient, function.fixed, target={axis.name: x}, share=NUDGE / ANCHOR)
                for x in targets
            ]

        def change(comparison: Comparison, sizes: Mapping[str, float]) -> Change:
            figures = []
            for axes, values in comparison.x_densities:
                run = Field(values[self._index], axes, ()).reduced(names, {})
                if (key := (run.axes, run.values.tobytes())) not in known:  # comparisons share their runs
                    known[key] = np.array([run.integral(variant, "the payoff") for variant in variants])
                figures.append(known[key])
            own, *nudged = figures[0] - figures[1]
            size = max(abs(own), NUDGED_SHARE * np.abs(nudged).max(initial=0))
            return Change(size + UNCANCELLED * min(sizes["joint"], 1) * spread, own)

        magnitude = abs(field.integral(variants[0], "the payoff"))
        return self._of_steps(change, "cdf", magnitude)

    def _of_steps(self, change: Callable[[Comparison, Mapping[str, float]], Change], norm: str, scale: float) -> float:
        """The error from all step sizes, in a figure of size `scale` whose `change` in a comparison can be found.

        It is unknown if two runs differ too much in `norm`.
        """
        steps, total = self._evidence.steps if self._evidence else [], 0.0
        kinked = any(step.nominal <= ASSUMED_ORDER for step in steps)
        for step in steps:
            if step.blind or step.sizes[-1][norm] > UNRESOLVED:
                raise Unknown(f"{step.flag} is too small for a comparison of runs to show it; {self._advice}")
            total += _richardson(step, list(map(change, step.comparisons, step.sizes)), scale, kinked)
        return total * STEP_SAFETY * (KINK_SAFETY if kinked else 1)


def bar_of(size: Callable[[], float]) -> Bar:
    try:
        found = float(size())
    except Unknown as error:
        return Bar(math.inf, str(error))
    if not math.isfinite(found):
        return Bar(math.inf, "the figure's error overflows; state the problem or the payoff in other units")
    return Bar(max(found, float(np.finfo(float).tiny)))


def _richardson(step: StepEvidence, changes: list[Change], scale: float, kinked: bool) -> float:
    """The error left in a figure by one step size, from the figure's changes between runs, with the finest last."""
    (size, signed), order = changes[-1], min(step.nominal, ASSUMED_ORDER)
    erratic = abs(signed) > UNSETTLED * scale
    if len(changes) > 1 and (size or changes[0].size):
        earlier, ratios = changes[0].size, step.ratios[::-1]
        shown = observed_order(earlier / size if size else math.inf, *ratios)
        # A hidden kink may end a high order on the next grid; and a change that shrank too fast was small by luck.
        order = min(float(shown), order if kinked else max(step.nominal - 1, order))
        erratic |= np.sign(signed) != np.sign(changes[0].signed) and (kinked or shown < step.nominal)
        size = max(size, earlier / shrinkage(step.nominal + 1, *ratios))
    return max(remainder(size, order, step.ratios[-1]), abs(signed) * erratic)


def _beyond_p_max(field: Field, series: np.ndarray, axis: int) -> float:
    """The size of the terms that a figure lacks beyond p_max along one window, where `series` are its weights.

    The upper half of its terms is mirrored in p_max, and each is scaled down as the density's spectrum has fallen.
    """
    spectrum, last = np.fft.fftn(field.values), field.windows[axis].count // 2
    terms, sizes = (
        np.moveaxis(array, axis, 0).reshape(spectrum.shape[axis], -1).sum(axis=1)[last // 2 : last + 1][::-1]
        for array in (2 * spectrum * np.fft.fftn(series).conj() / spectrum.size, np.abs(spectrum))
    )
    envelope = np.maximum.accumulate(sizes)
    end = envelope[min(1 + last // 40, len(envelope) - 1)]  # the very end has half weight, and may sit in a dip
    return float(np.abs(np.cumsum(terms * (end / np.maximum(envelope, end)) ** 2)).max()) if end else 0.0


def _moments(field: Field, payoff: Payoff) -> tuple[float, float, float]:
    """The mass, and roughly the payoff's mean and standard deviation."""
    if isinstance(payoff.function, Integrand) and field.axes:
        return field.spread(payoff.function)[:3]
    local, masses = payoff.weights(field.windows).local, np.abs(field.values)
    shares, unit = masses / (masses.sum() or 1), np.abs(local).max() or 1
    mean = float(np.vdot(shares, local))
    deviation = unit * math.sqrt(np.vdot(shares, ((local - mean) / unit) ** 2))
    return float(masses.mean()) * math.prod(window.width for window in field.windows), mean, deviation


def _mean_and_deviation(field: Field, dimension: Any) -> tuple[float, float]:
    shares = np.abs(masses_along(field, dimension))
    mean = float(shares @ dimension.nodes)
    return mean, math.sqrt(shares @ (dimension.nodes - mean) ** 2)


def _shifted(values: np.ndarray, axis: int, cells: float) -> np.ndarray:
    """The same Fourier series, moved by any number of cells along one axis."""
    phases = np.exp(-2j * np.pi * cells * np.fft.rfftfreq(values.shape[axis]))
    moved = np.fft.irfft(np.fft.rfft(np.moveaxis(values, axis, -1)) * phases, values.shape[axis])
    return np.moveaxis(moved, -1, axis)
