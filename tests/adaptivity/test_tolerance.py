import json
import re

import numpy as np
import pytest
from benchmarks.random_problems import square_root_error, trial
from scipy.stats import norm
from support import gaussian_error, needs_simd, one_variable, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.adaptivity.quantities import Density
from pykolmo_mpi.fourier.lattice import Lattice
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan


@pytest.mark.parametrize("seed", range(15))
def test_the_estimate_is_honest_on_random_problems(seed):
    outcome = trial(seed, tightest=-4 if seed % 10 == 3 else -7)
    assert outcome.met and outcome.error <= outcome.estimate <= outcome.tolerance


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        pytest.param(one_variable(drift=3, volatility=0.1), {}, id="strong drift"),
        pytest.param(one_variable(start=1e6, volatility=1), {}, id="far from the origin"),
        pytest.param(one_variable(T=100, drift="-x"), {}, id="long"),
        pytest.param(one_variable(T=1e-3, volatility=4e-5, start=1e-6), {}, id="SI units"),
        pytest.param(one_variable(range=[-1e4, 1e4]), {}, id="a huge range"),
        pytest.param(one_variable(rate="x*((t < 0.1) - (t > 0.9))"), {}, id="pulses"),
        pytest.param(one_variable(keys={"killing": 20}), {}, id="killing"),
        pytest.param(one_variable(keys={"killing": 600}), {}, id="a mass of 1e-261", marks=needs_simd),
        pytest.param(one_variable(), {"times": 0.3}, id="an early time"),
        pytest.param(one_variable(), {"engine": "scipy"}, id="exponential"),
        pytest.param(one_variable(), {"order": 2, "scheme": "bdf2"}, id="a given scheme"),
        pytest.param(one_variable(), {"nx": 150, "p_max": 40}, id="generous settings"),
        pytest.param(pk.load("kolmogorov-2d", rho=0.9), {"tol": 1e-3}, id="correlation 0.9", marks=needs_simd),
        pytest.param(
            pk.load("kolmogorov-2d", rho=-0.9, gamma2=1), {"tol": 1e-3}, id="correlation -0.9", marks=needs_simd
        ),
    ],
)
def test_hard_linear_cases(problem, settings):
    settings = {"tol": 1e-4, **settings}
    result = pk.solve(problem, **settings)
    assert gaussian_error(problem, result, index=0) <= result.summary["error_estimate"] <= settings["tol"]
    assert result.warnings == []
    assert sum(result.summary["error_sources"].values()) == pytest.approx(result.summary["error_estimate"])


@pytest.mark.parametrize(
    ("rate", "mean"),
    [("x + abs(x - 0.3)/2", lambda s: (2 * s * norm.pdf(0.3 / s) + 0.3 * (2 * norm.cdf(0.3 / s) - 1)) / 2),
     ("x + (x > 0.3)", lambda s: norm.sf(0.3 / s))],
)  # fmt: skip
def test_a_kink_or_a_jump_in_the_rate(rate, mean):
    result = pk.solve(one_variable(rate=rate, volatility=1), tol=1e-4)
    exact = np.mean(mean(np.sqrt((np.arange(10**5) + 0.5) / 10**5)))
    assert result.warnings == [] and abs(result.mean() - exact) < result.error_bar("mean") < 1e-3


@needs_simd
def test_a_variance_that_reaches_zero():
    problem = pk.load("integrated-variance", sigma=0.7)
    marginal = pk.solve(problem, marginal_only=True)
    assert square_root_error(problem, marginal) < marginal.summary["error_estimate"] < 1e-4
    joint = pk.solve(problem, budget=20)
    assert "singular at a wall" in joint.warnings[0] and "still trust the marginal" in joint.warnings[0]
    assert square_root_error(problem, joint) < joint.summary["error_norms"]["marginal"] < 1e-2


@needs_simd
def test_a_singular_density_exits_3_with_a_usable_distribution_function():
    done = pykolmo("solve", "kolmogorov", "--set", "y.y.rate=x>0", "--budget=30", "--json", ranks=2)
    assert done.returncode == 3 and "singular density" in done.stderr and "trust the distribution" in done.stderr
    assert json.loads(done.stdout)["error_estimate"] > 1e-4
    result, y = pk.open_result("kolmogorov.h5"), np.linspace(0, 1, 501)
    assert abs(result.cdf(y) - 2 / np.pi * np.arcsin(np.sqrt(y))).max() < min(1e-2, result.error_bar("cdf", 0.5))
    assert result.quantile(0.25) == pytest.approx(np.sin(np.pi / 8) ** 2, abs=5e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"nx": 24}, "--nx is held"), ({"np": 16, "p_max": 14}, "--np is held"), ({"budget": 1e-3}, "--budget"),
     ({"memory_budget": 1e-6}, "--memory-budget"), ({"x_range": "-4:4"}, "--x-range is held")],
)  # fmt: skip
def test_a_tolerance_that_is_not_met_says_why(settings, cause):
    result = pk.solve(one_variable(rate="x + x^2/8"), tol=1e-6, **settings)
    assert not result.summary["tolerance_met"] and cause in result.warnings[-1]


def test_choices_do_not_depend_on_the_rank_count_and_repeat_the_run():
    alone, shared = (pykolmo_json("solve", "asian", "-o", f"{ranks}.h5", ranks=ranks) for ranks in (None, 3))
    assert alone["tolerance"] == 1e-4
    assert (alone["settings"], alone["error_estimate"]) == (shared["settings"], shared["error_estimate"])
    again = pk.solve("asian", **alone["settings"])
    assert abs(again.density - pk.open_result("3.h5").density).max() < 1e-13
    assert again.summary["error_estimate"] is None and again.error_bar("mean") is None


def test_error_bars_hold():
    result, std = pk.solve("kolmogorov", tol=1e-3), np.sqrt(2 / 3)
    cases = [
        ("mass", (), {}, 1), ("std", (), {}, std), ("cdf", (1,), {}, norm.cdf(1 / std)),
        ("pdf", (1,), {}, norm.pdf(1, 0, std)), ("quantile", (0.01,), {}, norm.ppf(0.01) * std),
        ("shortfall", (0.05,), {}, -std * norm.pdf(norm.ppf(0.05)) / 0.05), ("expect", ("x*y",), {}, 1),
        ("mean", (), {"given": {"x": 3}}, 1.5),
    ]  # fmt: skip
    for name, arguments, where, exact in cases:
        assert (
            abs(getattr(result, name)(*arguments, **where) - exact) < result.error_bar(name, *arguments, **where) < 0.05
        )


def test_listed_wavenumbers():
    found = pk.characteristic(pk.load("kolmogorov", **{"y.y.start": 2}), [0, -1.5, 3], tol=1e-7, times=0.5)
    p, t = np.array([0, -1.5, 3]), found.times[:, None]
    assert found.values == pytest.approx(np.exp(2j * p - p**2 * t**3 / 3), abs=1e-7)


def test_a_variable_with_no_noise_is_named_as_the_obstacle():
    x = {"q": {"start": 1, "drift": "v", "volatility": 0}, "v": {"start": 0, "drift": "-q - v", "volatility": 1}}
    result = pk.solve(pk.Problem(T=2, x=x, y={"y": {"rate": "q"}}), budget=1)
    assert "q has no noise of its own" in result.warnings[0]


@needs_simd
def test_a_tolerance_below_rounding_keeps_to_the_budget():
    result = pk.solve(one_variable(), tol=1e-20, budget=1)
    assert not result.summary["tolerance_met"] and result.summary["settings"]["nt"] <= 512
    assert gaussian_error(one_variable(), result) < result.summary["error_estimate"] < 1e-7


@pytest.mark.parametrize(
    ("settings", "flag"), [({"ny": 16}, "--ny"), ({"np": 16}, "--np"), ({"p_max": 5}, "--p-max"), ({"nt": 4}, "--nt")]
)
def test_only_a_flag_that_was_given_is_blamed(settings, flag):
    (warning,) = pk.solve("kolmogorov", tol=1e-6, **settings).warnings
    assert re.findall(r"(--\S+) is held", warning) == [flag]


@pytest.mark.parametrize("rates", [["x"], ["x", "t*x"]])
def test_the_budget_counts_every_wavenumber(rates):
    y = {f"y{k}": {"rate": rate} for k, rate in enumerate(rates)}
    problem = pk.Problem(T=1, x={"x": {"start": 0, "volatility": 1}}, y=y)
    plan = make_plan(problem, Options(nx=(20,), np=(10, 13)[: len(y)], p_max=(3,)), Team())
    lattice = Lattice(plan.windows)
    assert Density().count(plan) == len(lattice) + len(lattice.probes)


def test_a_marginal_is_refined_by_its_own_order():
    """The joint norm is not measured here, and so shows no convergence at all."""
    result = pk.solve("taylor-dispersion", tol=1e-9, order=2, marginal_only=True, budget=1)
    assert "A finer x grid" in result.warnings[0] and "singular" not in result.warnings[0]


@pytest.mark.parametrize("p", [np.array([1 - 0.5j]), [1j], np.complex64(2 + 1j)])
def test_a_complex_wavenumber_is_never_made_real(p):
    assert pk.characteristic("kolmogorov", p).values[0] == pytest.approx(np.exp(-np.square(p) / 3), rel=1e-4)
