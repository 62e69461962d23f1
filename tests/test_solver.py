"""The whole pipeline against exact solutions."""

import numpy as np
import pytest
from scipy.stats import lognorm, norm
from support import gaussian_error, mesh, model_solution, one_variable, orders

import pykolmo_mpi as pk

WINDOW = {"np": 64, "p_max": 18}


def test_model_problem_is_second_order_with_the_constant_of_theorem_1():
    errors = []
    for nx in (160, 320, 640):
        result = pk.solve("kolmogorov", nx=nx, np=80, p_max=20)
        error = result.density[-1] - model_solution(**mesh(result))
        errors.append(abs(error).max())
    assert orders(errors) == pytest.approx(2, abs=0.02)
    assert (result.coords["x"][320], result.coords["y"][40]) == (0, 0)
    assert error[320, 40] / (20 / 640) ** 2 == pytest.approx(0.0826993, rel=0.002)
    assert result.warnings == []
    assert result.summary["modes_solved"] == 41


def test_two_correlated_variables_from_an_off_node_start_are_second_order():
    changes = {"rho": -0.4, "gamma1": 0.7, "gamma2": -0.5, "x.x1.start": 0.313, "x.x2.start": -0.177}
    problem = pk.load("kolmogorov-2d", **changes)
    errors = [gaussian_error(problem, pk.solve(problem, nx=nx, np=36, p_max=12)) for nx in (48, 96)]
    assert orders(errors) == pytest.approx(2, abs=0.1)


def test_three_variables():
    x = {name: {"start": 0.1, "volatility": 1, "range": [-5, 5]} for name in "abc"}
    rho = [[1, 0.3, 0], [0.3, 1, -0.2], [0, -0.2, 1]]
    problem = pk.Problem(T=1, x=x, y={"y": {"rate": "a + b - c"}}, correlation=rho)
    result = pk.solve(problem, nx=14, np=16, p_max=3)
    at = mesh(result)
    masses = result.density[-1] * (10 / 14) ** 3 * np.pi / 3
    assert [(masses * at[i] * at[j]).sum() for i, j in ("ab", "bc")] == pytest.approx([0.31, -0.19], abs=1e-3)
    assert result.std() ** 2 == pytest.approx(4 / 3, rel=0.005)


@pytest.mark.parametrize("stretch", ["0:inf", "0.5:1.5"])
def test_variable_drift_keeps_the_order(stretch):
    problem = one_variable(start=0.437, drift="1 - 1.5*x", rate="2*x - 1", range=[-6, 7])
    errors = [gaussian_error(problem, pk.solve(problem, nx=nx, stretch=stretch, **WINDOW)) for nx in (100, 200, 400)]
    assert orders(errors) == pytest.approx(2, abs=0.05)


def test_both_forms_give_the_lognormal_law():
    flux = one_variable(start=1, drift="0.1*x", volatility="0.3*x", range=[0, 8])
    kolmogorov_forward = {"a": "0.045*x^2", "b": "(0.18 - 0.1)*x", "d": 0.09 - 0.1}
    operator = one_variable(start=1, volatility=None, range=[0, 8], keys={"operator": kolmogorov_forward})
    for problem in (flux, operator):
        errors = []
        for nx in (200, 400):
            result = pk.solve(problem, nx=nx, np=2, p_max=1)
            x_density = result.density[-1].mean(axis=1) * 2 * np.pi
            errors.append(abs(x_density - lognorm.pdf(result.coords["x"], 0.3, scale=np.exp(0.055))).max())
        assert orders(errors) == pytest.approx(2, abs=0.1)


def test_callables_give_what_the_file_gives():
    x = {"start": 2, "drift": lambda S, r: r * S, "volatility": lambda S: 0.5 * S, "range": (0, np.inf)}
    problem = pk.Problem(T=1, parameters={"r": 0.05}, x={"S": x}, y={"A": {"rate": lambda S, T: S / T}})
    settings = {"nx": 100, "np": 16, "p_max": 10}
    assert np.array_equal(pk.solve(problem, **settings).density, pk.solve("asian", **settings).density)


def test_output_times_and_a_late_start():
    problem = one_variable(T=3, range=[-12, 12], keys={"t0": 1})
    result = pk.solve(problem, nx=600, times=[2, 1.7])
    assert list(result.coords["t"]) == [1.7, 2, 3]
    for density, t in zip(result.density, (0.7, 1, 2), strict=True):
        exact = model_solution(**mesh(result), t=t)
        assert abs(density - exact).max() < 1e-3 * exact.max()
    assert result.std(time=2) == pytest.approx(np.sqrt(2 / 3), rel=1e-5)


def test_killing_follows_cameron_and_martin():
    problem = one_variable(volatility=1, range=[-7, 7], keys={"killing": "2*x^2"})
    result = pk.solve(problem, nx=700, **WINDOW)
    assert result.mass() == pytest.approx(np.cosh(2) ** -0.5, rel=1e-4)
    assert abs(result.summary["diagnostics"]["mass_lost"]) < 1e-10


def test_absorbing_wall_follows_the_reflection_principle():
    result = pk.solve(one_variable(start=1, volatility=1, range=[0, 8]), nx=400)
    assert result.mass() == pytest.approx(2 * norm.cdf(1) - 1, abs=2e-5)
    assert result.summary["diagnostics"]["mass_lost_by_end"]["x"] == pytest.approx([2 * norm.cdf(-1), 0], abs=2e-5)
    assert not result.density[-1, 0].any()


def test_a_tiny_surviving_mass_is_still_accurate():
    result = pk.solve(one_variable(T=4, start=0.5, range=[0, 1]), nx=400)
    assert result.mass() == pytest.approx(4 / np.pi * np.exp(-4 * np.pi**2), rel=1e-3, abs=0)
    assert result.mean() == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("nx", [50, 400, 3000])
@pytest.mark.parametrize("stretch", ["0:inf", "0.2:0.3"])
def test_reflecting_ends_keep_mass_under_drift(nx, stretch):
    problem = one_variable(T=5, start=0.313, drift="3 + sin(4*x)", range=[0, 1], boundary="reflecting")
    assert pk.solve(problem, nx=nx, stretch=stretch, np=4, p_max=1).mass() == pytest.approx(1, abs=1e-12)


def test_reflecting_ends_keep_mass_in_two_variables_and_in_the_papers_form():
    walls = {"start": 0.3, "range": [0, 1], "boundary": "reflecting"}
    x = {"a": {**walls, "drift": "2 - b", "volatility": "1 + a*b"}, "b": {**walls, "drift": "a", "volatility": 0.7}}
    two = pk.Problem(T=2, x=x, y={"y": {"rate": "a"}}, correlation=0.6)
    operator = {"a": "1 + x^2", "b": "4*x - (2 - x)", "d": 3}
    for problem in (two, one_variable(volatility=None, **walls, keys={"operator": operator})):
        assert pk.solve(problem, nx=40, np=4, p_max=1).mass() == pytest.approx(1, abs=1e-12)


def test_reflecting_ends_reach_equilibrium_at_second_order():
    problem = one_variable(T=6, start=0, drift=3, range=[0, 1], boundary="reflecting")
    exact = (2 * np.exp(3) + 1) / (3 * (np.exp(3) - 1))
    errors = [abs(pk.solve(problem, nx=nx, np=4, p_max=1).expect("x") - exact) for nx in (40, 80)]
    assert orders(errors) == pytest.approx(2, abs=0.1)


def test_periodic_ends():
    problem = one_variable(start=6.2, drift=1, rate="cos(x)", range=[0, "2*pi"], boundary="periodic")
    result = pk.solve(problem, nx=256)
    wave = np.exp(6.2j + (1j - 1))
    assert len(result.coords["x"]) == 256
    assert result.mass() == pytest.approx(1, abs=1e-12)
    assert result.expect("sin(x)") == pytest.approx(wave.imag, abs=1e-4)
    assert result.mean() == pytest.approx(((wave - np.exp(6.2j)) / (1j - 1)).real, abs=1e-4)


def test_start_density_in_x_and_y():
    start = "sqrt(3)/(2*pi*t^2) * exp(-x^2/(4*t) - 3*(y - t*x/2)^2/t^3)"
    result = pk.solve(one_variable(T=2, start=None, keys={"t0": 1, "initial": start}), nx=400)
    assert abs(result.density[-1] - model_solution(**mesh(result), t=2)).max() < 2e-5
    assert result.warnings == []


@pytest.mark.parametrize(
    ("initial", "mean", "variance"),
    [("(0.113 < x < 1.113)", 0.613, 1 / 12), ("normpdf((x - 40)/0.02)/0.02", 40, 0.02**2)],
)
def test_start_density_with_a_jump_or_narrower_than_a_cell(initial, mean, variance):
    result = pk.solve(one_variable(start=None, keys={"initial": initial}), nx=200)
    assert result.mass() == pytest.approx(1, abs=1e-6)
    assert result.mean() == pytest.approx(mean, abs=1e-5)
    assert result.std() ** 2 == pytest.approx(variance + 2 / 3, abs=1e-3)


@pytest.mark.parametrize(("count", "points"), [(64, 64), (64, 100), (63, 63), (64, 65)])
def test_any_number_of_y_points(count, points):
    result = pk.solve("kolmogorov", nx=400, p_max=18, np=count, ny=points)
    assert result.density.shape == (1, 401, points)
    assert abs(result.density[-1] - model_solution(**mesh(result))).max() < 2.1e-4
    assert result.quantile(0.9) == pytest.approx(norm.ppf(0.9) * np.sqrt(2 / 3), abs=2e-4)


def test_stored_problem_and_settings_repeat_the_run():
    first = pk.solve(pk.load("asian", sigma=0.2), nx=120, output="first.h5")
    again = pk.solve(pk.load("asian", sigma=0.2), **first.summary["settings"])
    assert np.array_equal(first.density, again.density)
