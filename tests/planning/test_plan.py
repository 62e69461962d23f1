"""A file with only the model in it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import gaussian_error, one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan


@settings(max_examples=12)
@given(st.integers(-9, 6), st.integers(-3, 2), st.integers(0, 5), st.floats(-30, 30))
def test_open_settings_suit_any_units(length_power, time_power, reversion, offset):
    length, time = 10.0**length_power, 10.0**time_power
    drift = f"{reversion / time}*({(offset + 1) * length} - x)"
    problem = one_variable(T=time, start=offset * length, drift=drift, volatility=length / time**0.5)
    result = pk.solve(problem)
    assert result.warnings == []
    assert gaussian_error(problem, result) < 2e-4


@pytest.mark.parametrize(
    ("changes", "price"),
    [({"r": 0.02, "sigma": 0.1}, 0.0559860415), ({"T": 2}, 0.3500952190)],
)
def test_linetskys_prices(changes, price):
    result = pk.solve(pk.load("asian", **changes))
    assert result.expect("exp(-r*T)*max(A-K,0)") == pytest.approx(price, abs=2e-5)
    assert result.warnings == []


def test_a_start_on_a_jump_in_the_drift():
    """Pushed towards 0, x settles into Laplace's law."""
    result = pk.solve(one_variable(T=30, drift="-2*sign(x)"), nx=1001, x_range="-8:8")
    assert result.expect("x^2") == pytest.approx(0.5, rel=2e-2) and result.warnings == []


def test_many_output_times():
    problem = one_variable(T=2)
    result = pk.solve(problem, times=np.linspace(1, 2, 101), tol=1e-3)
    assert max(gaussian_error(problem, result, index) for index in (0, 37, 100)) < 1e-3 and result.warnings == []


def test_a_variable_that_only_rises_gets_room_below_its_start():
    x = {"v": {"start": 0, "volatility": 1}, "q": {"start": 0, "drift": "v^2", "volatility": 0}}
    result = pk.solve(pk.Problem(T=1, x=x, y={"y": {"rate": "v"}}), nx=48, nt=64, np=16, p_max=8)
    assert result.coords["q"][0] < 0 and any("next to no diffusion" in text for text in result.warnings)


@pytest.mark.parametrize(("x_count", "y_count"), [(3, 2), (4, 1), (6, 1)])
def test_many_variables_get_a_grid_that_fits_their_order(x_count, y_count):
    x = {f"x{k}": {"start": 0, "volatility": 1} for k in range(x_count)}
    problem = pk.Problem(T=1, x=x, y={f"y{k}": {"rate": f"x{k}"} for k in range(y_count)})
    chosen = make_plan(problem, Options(tol=1e-2), Team())
    assert all(axis.cells >= 2 * axis.order for axis in chosen.axes)
