"""The simulation against laws that are known, with error bars small enough to mean something."""

import numpy as np
import pytest
from scipy.special import erf
from scipy.stats import norm
from support import one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.montecarlo.request import Request
from pykolmo_mpi.montecarlo.run import run_simulation
from pykolmo_mpi.parallel.team import Team


def run(problem, paths=20_000, steps=32, seed=1, **asked):
    report = run_simulation(problem, Request(paths, steps, seed, **asked), Team())
    return {**report, **report["outputs"][-1]}


def assert_agrees(figures, exact, within):
    for figure, value in zip(figures, exact, strict=True):
        assert abs(figure["value"] - value) <= 3.5 * figure["error"], (figure, value)
        assert figure["error"] <= within, figure


def test_the_model_problem_at_two_times():
    found = run(one_variable(), steps=64, times=[0.3], quantiles=[0.1], cdf=[0.5], expectations=["x*y"])
    for output in found["outputs"]:
        t = output["time"]
        law = norm(scale=np.sqrt(2 * t**3 / 3))
        figures = [output["mean"], output["std"], *output["quantiles"], *output["cdf"], *output["expectations"]]
        assert_agrees(figures, [0, law.std(), law.ppf(0.1), law.cdf(0.5), t**2], 0.015)
        edges, density, error = map(np.array, output["histograms"]["y"].values())
        assert 0.5 < np.std((density - np.diff(law.cdf(edges)) / np.diff(edges)) / error) < 1.4
    assert [output["time"] for output in found["outputs"]] == [0.3, 1]
    assert found["mean"]["standard_error"] == pytest.approx(np.sqrt(2 / 3 / 20_000), rel=0.2)
    assert not found["warnings"]


def test_error_bars_match_the_scatter_between_seeds():
    runs = [run(one_variable(keys={"killing": "x^2"}), 2000, 8, seed, quantiles=[0.2]) for seed in range(30)]
    for figures in zip(*([found["mass"], found["std"], *found["quantiles"]] for found in runs), strict=True):
        scatter = np.std([figure["value"] for figure in figures], ddof=1)
        assert scatter == pytest.approx(np.mean([figure["standard_error"] for figure in figures]), rel=0.35)


def test_the_bias_of_too_few_steps_is_measured_and_reported():
    found = run(one_variable(start=10, drift="-2*x", volatility=0.1), expectations=["x"])
    figure = found["expectations"][0]
    assert figure["bias"] == pytest.approx(figure["value"] - 10 * np.exp(-2), rel=0.1)
    assert "raise --steps (now 32)" in found["warnings"][0]


def test_a_bias_that_falls_slowly_is_not_underestimated():
    mean = run(one_variable(rate="1/sqrt(t)"), 1000, 64)["mean"]
    assert mean["bias"] == pytest.approx(mean["value"] - 2, rel=0.3)


def test_killing_shows_in_mass_and_cdf_but_not_in_the_quantiles():
    found = run(one_variable(keys={"killing": "x^2/4"}), cdf=[0], quantiles=[0.5], expectations=["x^2"])
    mass = np.cosh(1) ** -0.5  # Cameron and Martin
    figures = [found["mass"], *found["cdf"], *found["quantiles"], *found["expectations"]]
    assert_agrees(figures, [mass, mass / 2, 0, 2 * np.tanh(1) * mass], 0.015)


@pytest.mark.parametrize(
    ("x", "payoff", "exact"),
    [
        ({"start": 1, "range": [0, "inf"]}, "1", erf(0.5)),
        ({"range": [0, "inf"], "boundary": "reflecting"}, "x", 2 / np.sqrt(np.pi)),
        ({"range": [0, "pi"], "boundary": "reflecting"}, "cos(x)", np.exp(-1)),
        ({"range": [0, "pi"], "boundary": ["reflecting", "absorbing"]}, "cos(x/2)", np.exp(-1 / 4)),
        ({"start": 1, "range": [0, "2*pi"], "boundary": "periodic"}, "sin(x)*(0<=x<=2*pi)", np.sin(1) / np.e),
    ],
)
def test_ends_need_few_steps(x, payoff, exact):
    assert_agrees(run(one_variable(**x), steps=8, expectations=[payoff])["expectations"], [exact], 0.01)


def test_reflection_is_conormal():
    wall = {"start": 0, "volatility": 1, "range": [0, "inf"], "boundary": "reflecting"}
    problem = pk.Problem(
        T=1, correlation=0.6, x={"u": wall, "v": {"start": 0, "volatility": 2}}, y={"y": {"rate": "v"}}
    )
    # v - 1.2 u has no push from the wall, and is independent of u.
    found = run(problem, expectations=["v", "(v - 1.2*u)^2"])
    assert_agrees(found["expectations"], [1.2 * np.sqrt(2 / np.pi), 4 * (1 - 0.6**2)], 0.03)


def test_the_operator_form_is_not_taken_for_a_generator():
    operator = {"a": "x^2/10", "b": "0.3*x", "d": -0.2}
    problem = one_variable(start=1, volatility=None, range=[0, "inf"], keys={"operator": operator})
    # By parts, the k-th moment grows at the rate (k + 2)(k + 1)/10 - 0.3 (k + 1) - 0.2.
    assert_agrees(run(problem, expectations=["1", "x"])["expectations"], np.exp([-0.3, -0.2]), 0.005)


def test_a_jump_in_an_operator_coefficient_acts_on_the_mass():
    problem = one_variable(volatility=None, keys={"operator": {"a": 1, "b": "sign(x)"}})
    solved = pk.solve(problem, nx=801, x_range="-8:8", stretch="0:inf").mass()
    assert solved < 0.5
    assert_agrees([run(problem, steps=128)["mass"]], [solved], 0.03)


def test_a_start_density_with_a_jump_keeps_its_mass():
    problem = one_variable(start=None, keys={"initial": "(0 < x < 3)*normpdf(y - 1)"})
    found = run(problem, steps=8)
    assert_agrees([found["mass"], found["mean"], found["std"]], [3, 2.5, np.sqrt(1 + 3 / 4 + 2 / 3)], 0.015)


def test_time_dependent_coefficients_and_a_second_integral():
    x = {"x": {"start": 0, "drift": "2*t", "volatility": "sqrt(3)*t"}}
    problem = pk.Problem(T=1, x=x, y={"y": {"rate": "x"}, "z": {"rate": "t*x", "start": 1}})
    found = run(problem, variable="z", expectations=["y", "x^2"])
    assert_agrees([found["mean"], *found["expectations"]], [1.25, 1 / 3, 2], 0.02)


def test_the_hedging_error_whose_rate_is_singular_at_expiry():
    found = run(pk.load("hedging"), 50_000, 64, quantiles=[0.1])
    assert_agrees([found["mean"], *found["quantiles"]], [-2.632654, -5.7597], 0.02)


def test_a_figure_that_few_paths_reach_is_not_trusted():
    (warning,) = run(one_variable(), 2000, quantiles=[0.5, 1e-3], expectations=["y > 5"])["warnings"]
    assert "quantile 0.001, E[y > 5]; raise --paths" in warning


@pytest.mark.parametrize(
    ("x", "message"),
    [({"drift": "-1e4*x"}, "more --steps"), ({"range": [-0.01, 0.01]}, "too few paths survive")],
)
def test_a_simulation_with_no_answer_says_so(x, message):
    with pytest.raises(pk.SolverError, match=message):
        run(one_variable(**x), 1000)
