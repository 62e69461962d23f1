"""A file with only the model in it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import gaussian_error, one_variable

import pykolmo_mpi as pk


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
