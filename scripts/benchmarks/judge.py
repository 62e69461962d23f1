"""Solves one case, and compares the density and a set of figures with the reference."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

import pykolmo_mpi as pk

FLOOR = 1e-10  # of a figure's scale: round-off and cut tails, which two resolutions share
SLOW = 60  # seconds


class Figure(NamedTuple):
    name: str
    error: float
    bar: float | None
    uncertainty: float  # the reference's

    @property
    def unknown(self):
        return self.bar is None or self.bar == np.inf

    @property
    def holds(self):
        return not self.unknown and self.error <= self.bar + self.uncertainty


@dataclass
class Outcome:
    seed: int
    family: str
    tolerance: float
    met: bool = False
    error: float = np.nan  # the true one, as a share of the peak
    allowed: float = np.nan
    uncertainty: float = np.nan  # of the reference, likewise
    figures: list = field(default_factory=list)
    seconds: float = 0
    reference_seconds: float = 0
    note: str = ""
    claims: bool = False  # that some of it is within the tolerance, though not all may be
    attainable: bool = True  # not so for the density of a law with atoms

    @property
    def wrong(self):
        return (self.met or self.claims) and not self.error <= self.allowed + self.uncertainty

    @property
    def failures(self):
        found = ["WRONG WITH STATUS 0"] if self.wrong else ["not met"] * (self.attainable and not self.met)
        found += ["slow"] * (self.seconds > SLOW)
        missed = [f for f in self.figures if not f.unknown and not f.holds]
        found += [f"{f.name} is {f.error:.1e} off, bar {f.bar:.1e}" for f in missed]
        return found + [self.note] * bool(self.note)

    def __str__(self):
        return (
            f"seed {self.seed} {self.family}: tol {self.tolerance:.1e}, error {self.error:.1e} "
            f"(reference ± {self.uncertainty:.0e}, {self.reference_seconds:.1f} s), {self.seconds:.1f} s: "
            + ("; ".join(self.failures) or "ok")
        )


def judge(case):
    outcome, began = Outcome(case.seed, case.family, case.tolerance), time.perf_counter()
    try:
        result = pk.solve(case.problem, **case.settings)
    except Exception as error:  # a crash is an outcome too
        outcome.seconds, outcome.note = time.perf_counter() - began, f"CRASHED: {brief(error)}"
        return outcome
    outcome.seconds, outcome.met = time.perf_counter() - began, bool(result.summary["tolerance_met"])
    outcome.attainable = case.has_density
    if outcome.attainable and not outcome.met and result.warnings:
        outcome.note = result.warnings[0][:160]
    solutions = case.solutions()
    outcome.reference_seconds = time.perf_counter() - began - outcome.seconds
    outcome.error, outcome.uncertainty = case.density_error(result, solutions)
    estimate = result.summary["error_norms"]["marginal"] if case.marginal_only else 0
    outcome.allowed = max(case.tolerance, estimate)
    for name, statistic, arguments, (exact, other), scale in case.figures(list(result.coords)[1:], solutions):
        uncertainty = 3 * abs(exact - other) + FLOOR * scale + 1e-15 * abs(exact)
        try:
            error = abs(getattr(result, statistic)(*arguments, **case.given) - exact)
            bar = result.error_bar(statistic, *arguments, **case.given)
        except Exception as problem:
            error, bar, outcome.note = np.nan, np.nan, f"{name}: {brief(problem)}"
        outcome.figures.append(Figure(name, float(error), bar, float(uncertainty)))
    return outcome


def brief(error):
    return f"{type(error).__name__}: {' '.join(str(error).split())[:160]}"


def density_error(case, result, solutions):
    axes = zip(list(result.coords.values())[1:], case.origins, case.units, strict=True)
    *x, y = ((values - origin) / unit for values, origin, unit in axes)
    if case.marginal_only:
        found, (exact, other) = result.marginal[-1] * case.units[-1], (s.series().pdf(y) for s in solutions)
    else:
        keep = [np.ones(len(values), dtype=bool) for values in x]
        for i, line in enumerate(case.lines):  # the density has no one value on a jump or an atom
            for at in (*line.jumps, *(line.edges[-j] for j in (0, 1) if line.walls[j] == "stopping")):
                keep[i] &= abs(x[i] - at) > 1e-9
        points = [values[chosen] for values, chosen in zip(x, keep, strict=True)]
        if len(points) == 2:
            points[1] = points[1] - case.shear * points[0][:, None]
        found = result.density[-1][np.ix_(*keep)] * np.prod(case.units)
        exact, other = (solution.joint(points, y) for solution in solutions)
    return float(abs(found - exact).max() / exact.max()), float(3 * abs(other - exact).max() / exact.max() + FLOOR)


def reference_figures(case, names, solutions):
    """Each one's name, method, arguments, two reference values, and scale."""
    random, laws = np.random.default_rng([case.seed, 2]), [solution.series() for solution in solutions]
    origin, unit, mass = case.origins[-1], case.units[-1], laws[0].mass
    width, level = unit * laws[0].width, random.uniform(0.02, 0.98)
    at, strike = (laws[0].quantile(random.uniform(0.02, 0.98)) for _ in range(2))
    yield "mass", "mass", (), [law.mass for law in laws], mass
    yield "mean", "mean", (), [origin + unit * law.mean() for law in laws], width
    yield "std", "std", (), [unit * law.std() for law in laws], width * laws[0].width / laws[0].std() / 10
    yield "cdf", "cdf", (origin + unit * at,), [law.cdf(at) for law in laws], mass
    yield "quantile", "quantile", (level,), [origin + unit * law.quantile(level) for law in laws], width
    call = f"max({names[-1]} - {origin + unit * strike}, 0)"
    yield "call", "expect", (call,), [unit * law.call(strike) for law in laws], mass * width
    if not case.marginal_only:
        above = f"{names[0]} > {case.origins[0] + case.units[0] * case.level}"
        yield "P(x > level)", "expect", (above,), [solution.above(case.level) for solution in solutions], mass
        product, size = f"({names[0]} - {case.origins[0]})*({names[-1]} - {origin})", case.units[0]
        yield "E xy", "expect", (product,), [size * unit * s.product() for s in solutions], mass * size * width
