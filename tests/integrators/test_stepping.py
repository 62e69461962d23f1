import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import STEPPING, errors_in, gaussian_error, one_variable, orders, pykolmo

import pykolmo_mpi as pk
from pykolmo_mpi.integrators.time_grid import TimeGrid
from pykolmo_mpi.model.clocks import changes

CHANGING = one_variable(start=0.2, drift="t - x/2", volatility="1 + t/2", rate="x*(1 + sin(2*t)/2)", range=[-8, 8])
CHANGING_2D = {"rho": "0.5*cos(t)", "gamma2": "t/2", "x.x2.drift": "t", "x.x1.volatility": "1 + t/2"}
CASES = {
    "1-D": (pk.load("kolmogorov"), {"nx": 60, "np": 32, "p_max": 10}),
    "1-D, changing": (CHANGING, {"nx": 60, "np": 32, "p_max": 10}),
    "1-D, graded": (CHANGING, {"nx": 60, "np": 32, "p_max": 10, "grading": 2, "times": 0.7}),
    "2-D, changing": (pk.load("kolmogorov-2d", **CHANGING_2D), {"nx": 16, "np": 8, "p_max": 3}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("scheme", STEPPING)
def test_each_scheme_has_the_order_that_it_declares(scheme, case):
    problem, settings = CASES[case]
    order = STEPPING[scheme].order
    steps = np.array([1, 2, 4]) * 96
    densities = [pk.solve(problem, scheme=scheme, nt=nt, y_center=0, **settings).density[-1] for nt in steps]
    assert orders(abs(np.diff(densities, axis=0)).reshape(2, -1).max(axis=1)) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", STEPPING)
def test_each_scheme_converges_to_the_exact_solution_with_changing_coefficients(scheme):
    order = STEPPING[scheme].order
    steps = (20, 40) if scheme == "split" else (100, 200)
    results = [pk.solve(CHANGING, scheme=scheme, nx=2000, nt=nt, np=48, p_max=12) for nt in steps]
    assert orders([gaussian_error(CHANGING, result) for result in results]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", ["split", "bdf2"])
def test_steps_land_on_a_jump_in_time(scheme):
    problem = one_variable(volatility="where(t < 0.3137, 2, 1)", rate=lambda x, t: x * (1 if t < 0.7171 else -1))
    result = pk.solve(problem, scheme=scheme, nx=400, nt=200, np=64, p_max=16)
    assert result.summary["settings"]["breaks"] == pytest.approx([0.3137, 0.7171], abs=1e-9)
    t = (np.arange(10**5) + 0.5) / 10**5
    reach = np.where(t < 0.7171, 0.7171 - t - 0.2829, t - 1)
    assert result.std() ** 2 == pytest.approx(np.mean(np.where(t < 0.3137, 4, 1) * reach**2), rel=2e-3)


def test_bdf2_follows_a_law_far_from_the_origin():
    problem = one_variable(start=100, range=[90, 110])
    assert gaussian_error(problem, pk.solve(problem, scheme="bdf2", nx=400, nt=200, np=64, p_max=17)) < 2e-3


@pytest.mark.parametrize(
    ("scheme", "rate", "factorisations"),
    [("split", "x*t", 1), ("euler-explicit", "x", 1), ("euler-implicit", "x", 6), ("bdf2", "x", 12)],
)
def test_a_matrix_that_has_not_changed_is_not_factored_again(scheme, rate, factorisations):
    settings = {"nx": 40, "nt": 50, "np": 8, "p_max": 2, "times": [0.3, 0.6], "engine": "scipy"}
    summary = pk.solve(one_variable(rate=rate, range=[-9, 9]), scheme=scheme, **settings).summary
    assert summary["factorisations"] == factorisations


@pytest.mark.parametrize("flags", [["--nt=12", "--p-max=20"], ["--nt=400", "--p-max=4000"]])
def test_an_unstable_run_is_reported_and_not_written(flags):
    done = pykolmo("solve", "kolmogorov", "--scheme=euler-explicit", "--nx=100", "--np=16", *flags, ranks=2)
    assert done.returncode == 1 and not os.listdir()
    assert ["unstable" in line and "--nt" in line for line in errors_in(done)] == [True]


def test_the_scheme_follows_the_problem():
    assert pk.solve(CHANGING, nx=20, np=4).summary["scheme"] == "split"
    with pytest.raises(pk.InputError, match="x.x.drift depends on t.*use --scheme split"):
        pk.solve(CHANGING, scheme="exponential")


def test_coarse_steps_are_reported():
    def warned(**settings):
        return any(
            "raise --nt" in text for text in pk.solve("kolmogorov", nx=200, np=64, p_max=17, **settings).warnings
        )

    assert warned(nt=4) and warned(scheme="euler-implicit", nt=40) and not warned(nt=40)


@given(st.integers(1, 300), st.lists(st.floats(1.01, 2.99), max_size=3), st.sampled_from([(1, 1), (1, 2), (3, 2)]))
def test_steps_land_on_every_output_time(steps, early, grading):
    times = sorted({*early, 3.0})
    grid = TimeGrid(1.0, times, steps, grading)
    assert list(grid.edges[np.array(sorted(grid.outputs)) + 1]) == times
    assert len(grid) >= steps and np.cumsum(grid.sizes) == pytest.approx(grid.edges[1:] - 1)


@pytest.mark.parametrize(
    ("formula", "count"),
    [("x*where(t < 0.5, 1, 2)", 2), ("x*(1 + floor(4*t))", 4), ("x + pulse", 3), ("x*(x < t)", 20)],
)
def test_a_coefficient_is_read_again_only_when_a_clock_in_it_moves(formula, count):
    problem = one_variable(rate=formula, keys={"parameters": {"pulse": "x*(0.2 < t < 0.4)"}})
    times, rate = (np.arange(20) + 0.5) / 20, problem.y[0].rate
    changed, values = changes([rate], times), rate.over_times({"x": np.linspace(0, 1, 50)}, times)
    assert changed.sum() == count and np.array_equal(changed[1:], (values[1:] != values[:-1]).any(axis=1))
