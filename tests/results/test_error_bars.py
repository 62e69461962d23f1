"""Error bars hold, are not far too wide, and say so where they are unknown."""

import math
import shlex
import shutil

import h5py
import numpy as np
import pytest
from scipy.stats import norm
from support import one_variable, pykolmo, pykolmo_json

import pykolmo_mpi as pk

FIGURES = [("mass", None), ("mean", None), ("std", None), ("cdf", 0.3), ("expect", "x>1"), ("expect", "x*y")]


def vasicek(pull, volatility, time):
    """A bond, and its exact figures. Under the discount, the rate and its integral are still Gaussian."""
    x = {"x": {"start": 0.03, "drift": f"{pull}*(0.04 - x)", "volatility": volatility}}
    once, twice = (-math.expm1(-k * pull * time) / (k * pull) for k in (1, 2))
    sx, sy = volatility * math.sqrt(twice), volatility / pull * math.sqrt(time - 2 * once + twice)
    covariance, plain = (volatility * once) ** 2 / 2, 0.04 * time - 0.01 * once
    mx, my, mass = 0.04 - 0.01 * math.exp(-pull * time) - covariance, plain - sy**2, math.exp(sy**2 / 2 - plain)
    figures = [
        ("mass", None, mass), ("mean", None, my), ("std", None, sy), ("cdf", my + sy, mass * norm.cdf(1)),
        ("pdf", my - sy, mass * norm.pdf(1) / sy), ("quantile", 0.01, my + sy * norm.ppf(0.01)),
        ("shortfall", 0.95, my + sy * norm.pdf(norm.ppf(0.95)) / 0.05),
        ("expect", f"max(y - {my + 2 * sy}, 0)", mass * sy * (norm.pdf(2) - 2 * norm.sf(2))), ("expect", "exp(y)", 1),
        ("expect", f"x > {mx + 4 * sx}", mass * norm.sf(4)), ("expect", "x*y", mass * (mx * my + covariance)),
    ]  # fmt: skip
    return pk.Problem(T=time, killing="x", x=x, y={"y": {"rate": "x"}}), figures


def ratios(result, figures):
    errors = [abs(getattr(result, name)(*[at][: at is not None]) - exact) for name, at, exact in figures]
    return [result.error_bar(name, at) / (error + 1e-300) for (name, at, _), error in zip(figures, errors, strict=True)]


def test_bars_hold_and_are_near_the_error():
    found = []
    for bond, tolerance in [((0.01, 0.01, 30), 1e-4), ((0.5, 0.02, 5), 1e-6), ((0.1, 0.01, 10), 1e-3)]:
        problem, figures = vasicek(*bond)
        found += ratios(pk.solve(problem, tol=tolerance), figures)
    assert min(found) > 1 and np.median(found) < 30


@pytest.mark.parametrize("held", [{"nx": 20}, {"nt": 2}, {"np": 12, "p_max": 25}, {"x_range": "-0.03:0.1"}])
def test_bars_hold_where_the_tolerance_is_not_met(held):
    problem, figures = vasicek(0.1, 0.01, 10)
    result = pk.solve(problem, tol=1e-6, **held)
    assert not result.summary["tolerance_met"] and min(ratios(result, figures)) > 1


def test_a_file_without_comparisons_has_wider_bars_that_hold():
    problem, figures = vasicek(0.01, 0.01, 30)
    pk.solve(problem, output="new.h5")
    with h5py.File(shutil.copy("new.h5", "old.h5"), "r+") as file:
        del file["error-bars"]
    old = pk.open_result("old.h5")
    assert min(ratios(old, figures)) > 1 and old.error_bar("expect", "max(y - 100, 0)") == math.inf


def test_a_rare_crossing_is_inside_its_bar():
    x = {"start": -1, "drift": "-56*x*(x^2 - 1)", "volatility": "sqrt(2)", "range": [-2.5, 2.5]}
    result = pk.solve(pk.Problem(T=3, x={"x": x | {"boundary": "reflecting"}}, y={"y": {"rate": "x/T"}}))
    assert abs(result.expect("x>0") - 3.0060019e-5) < result.error_bar("expect", "x>0") < 1e-4
    assert abs(result.std() - 0.01005882) < result.error_bar("std")


def test_a_payoff_that_outgrows_the_density_is_unknown_and_the_advice_works():
    pykolmo_json("solve", "kolmogorov")
    done = pykolmo("stats", "kolmogorov.h5", "--expect", "exp(-9*y)")
    assert done.returncode == 0 and "+- unknown" in done.stdout and "--expect 'exp(-9*y)'" in done.stderr
    found = pykolmo_json("stats", "kolmogorov.h5", "--expect", "exp(-9*y)", "--expect", "exp(-y)")
    assert found["errors"]["expectations"][0] is None and "E[exp(-9*y)] is unknown" in found["warnings"][0]
    assert abs(found["expectations"][1] - math.exp(1 / 3)) < found["errors"]["expectations"][1] < 1e-2
    advised = pykolmo_json(*shlex.split(done.stderr.partition("run: pykolmo")[2]), "--tol=1e-3")
    assert advised["expectations"] == [pytest.approx(math.exp(27), rel=1e-3)]


def test_a_far_call_is_unknown_until_the_tolerance_reaches_it():
    x = {"S": {"start": 100, "drift": "0.05*S", "volatility": "0.2*S", "range": [0, math.inf]}}
    problem, call = pk.Problem(T=1, x=x, y={"A": {"rate": "S/T"}}), "exp(-0.05)*max(A - 200, 0)"
    loose, tight = (pk.solve(problem, tol=tolerance, marginal_only=True) for tolerance in (1e-4, 1e-9))
    assert loose.error_bar("expect", call) == math.inf and "smaller --tol" in loose.why_unknown("expect", call)
    assert abs(tight.expect(call) - 8.678e-8) < tight.error_bar("expect", call) < math.inf
    assert tight.why_unknown("expect", call) is None


def test_no_bar_is_zero():
    result = pk.solve(one_variable(start=0.5, range=[0, 1], boundary="reflecting"), tol=1e-3)
    for name, at in [*FIGURES, ("cdf", -50), ("cdf", 50), ("pdf", 50), ("expect", "1"), ("expect", "0*y")]:
        assert result.error_bar(name, at) > 0


@pytest.mark.parametrize("tolerance", [{}, {"tol": 1e-3}])
def test_a_negative_variance_is_not_nan(tolerance):
    pk.solve("kolmogorov", nx=60, output="out.h5", **tolerance)
    with h5py.File("out.h5", "r+") as file:
        file["marginal"][0, :2] = -0.3
        file["marginal"][0, -2:] = -0.3
    done = pykolmo("stats", "out.h5")
    assert "nan" not in done.stdout and "unknown" in done.stdout and "variance comes out negative" in done.stderr


def test_bars_are_the_same_in_memory_in_a_file_and_on_several_ranks():
    pykolmo_json("solve", "kolmogorov", "--times=0.5", ranks=2)
    alone, shared = pk.solve("kolmogorov", times=0.5), pk.open_result("kolmogorov.h5")
    for name, at in FIGURES:
        assert shared.error_bar(name, at, time=0.5) == pytest.approx(alone.error_bar(name, at, time=0.5), rel=1e-3)


def test_two_integrals_and_a_related_one_have_bars():
    x = {"x": {"start": 0, "volatility": 1}}
    both = pk.solve(pk.Problem(T=1, x=x, y={"y": {"rate": "x"}, "z": {"rate": "t*x"}}), tol=1e-3, marginal_only=True)
    assert abs(both.expect("y*z") - 5 / 24) < both.error_bar("expect", "y*z") < 0.01
    assert abs(both.std(variable="z") - math.sqrt(2 / 15)) < both.error_bar("std", variable="z") < 0.01
    related = pk.solve(pk.Problem(T=1, x=x, y={"y": {"rate": "x"}, "z": {"rate": "1 - 2*x"}}), tol=1e-4)
    assert related.error_bar("std", variable="z") == pytest.approx(2 * related.error_bar("std"))
