import numpy as np
import pytest
from scipy.stats import lognorm
from support import gaussian_error, needs_simd, one_variable, orders

import pykolmo_mpi as pk

pytestmark = pytest.mark.parametrize("order", [4, 6])


def x_density(result):
    return result.density[-1].sum(axis=-1) * np.diff(result.coords["y"])[0]


@pytest.mark.parametrize("stretch", ["0:inf", "0.3:2"])
def test_variable_drift_from_an_off_node_start(order, stretch):
    problem = one_variable(start=0.437, drift="1 - 1.5*x", rate="2*x - 1", range=[-6, 7])
    results = [pk.solve(problem, nx=nx, order=order, stretch=stretch, np=80, p_max=14) for nx in (70, 140)]
    assert results[0].summary["settings"]["richardson"] == [0]
    assert orders([gaussian_error(problem, result) for result in results]) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize(
    "form", [{"drift": "0.1*x", "volatility": "0.3*x"}, {"a": "0.045*x^2", "b": "0.08*x", "d": -0.01}]
)
def test_variable_volatility_in_both_forms(order, form):
    stated = {"volatility": None, "keys": {"operator": form}} if "a" in form else form
    problem, errors = one_variable(start=1, range=[0, 9], **stated), []
    for nx in (64, 128):
        result = pk.solve(problem, nx=nx, order=order, stretch="0:0.3", np=2, p_max=1)
        errors.append(abs(x_density(result) - lognorm.pdf(result.coords["x"], 0.3, scale=np.exp(0.055))).max())
    assert orders(errors) == pytest.approx(order, abs=0.3)


@needs_simd
def test_mixed_derivative(order):
    problem = pk.load("kolmogorov-2d", gamma2=-0.4, **{"x.x1.start": 0.313, "x.x2.start": -0.177})
    settings = {"order": order, "nt": 16, "time_order": 4, "np": 56, "p_max": 17}
    errors = [gaussian_error(problem, pk.solve(problem, nx=nx, **settings)) for nx in (54, 81)]
    assert orders(errors, 1.5) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("boundary", ["absorbing", "reflecting"])
def test_walls(order, boundary):
    problem = one_variable(T=0.1, start=0.313, drift="2 + x", volatility="1 + x/2", range=[0, 1], boundary=boundary)
    results = [pk.solve(problem, nx=nx, order=order, np=8, p_max=30) for nx in (12, 24, 96)]
    errors = [abs(r.density - results[-1].density[:, ::k]).max() for r, k in zip(results, (8, 4), strict=False)]
    assert orders(errors)[0] > order - 0.3
    assert results[1].mass() + results[1].summary["diagnostics"]["mass_lost"] == pytest.approx(1, abs=1e-12)
    assert results[1].expect("x") == pytest.approx(results[2].expect("x"), abs=1e-6)


def test_periodic_ends(order):
    problem = one_variable(start=6.2, drift="sin(x)", rate="cos(x)", range=[0, "2*pi"], boundary="periodic")
    results = [pk.solve(problem, nx=nx, order=order, np=8, p_max=3) for nx in (32, 64, 256)]
    errors = [abs(r.density - results[-1].density[:, ::k]).max() for r, k in zip(results, (8, 4), strict=False)]
    assert orders(errors) == pytest.approx(order, abs=0.3)


def test_extrapolation_in_time(order):
    settings, time_order = {"nx": 60, "np": 32, "p_max": 10}, order // 2 + 1
    exact = pk.solve("kolmogorov", **settings).density
    errors = [
        abs(pk.solve("kolmogorov", nt=nt, time_order=time_order, **settings).density - exact).max() for nt in (24, 48)
    ]
    assert orders(errors) == pytest.approx(time_order, abs=0.3)


def test_decayed_wavenumbers_are_dropped(order):
    settings = {"nx": 100, "order": order, "np": 200, "p_max": 50, "nt": 50}
    full, sieved = pk.solve("kolmogorov", **settings), pk.solve("kolmogorov", drop_below=1e-8, **settings)
    assert sieved.summary["modes_solved"] < 55 and abs(full.density - sieved.density).max() < 1e-9
