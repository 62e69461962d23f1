"""On a y grid as coarse as the spectrum allows, statistics still have the accuracy of the solve."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import pykolmo_mpi as pk

STD = np.sqrt(2 / 3)


@pytest.fixture(scope="module")
def result():
    return pk.solve(pk.load("kolmogorov", **{"y.y.start": 0.3, "parameters.shift": "x + 1"}), nx=4000, np=64, p_max=17)


def call(mean, std):
    return mean * norm.cdf(mean / std) + std * norm.pdf(mean / std)


def test_moments(result):
    assert (result.mass(), result.mean(), result.std()) == pytest.approx((1, 0.3, STD), abs=1e-8)


@given(st.floats(0.001, 0.999))
def test_quantiles_and_distribution_function(result, level):
    y = result.quantile(level)
    assert y == pytest.approx(norm.ppf(level, 0.3, STD), abs=3e-5)
    assert result.cdf(y) == pytest.approx(level, abs=1e-10)
    assert result.pdf(y) == pytest.approx(norm.pdf(y, 0.3, STD), abs=2e-6)


def test_beyond_the_window(result):
    assert result.cdf([-np.inf, -50, 50]) == pytest.approx([0, 0, 1], abs=1e-10)
    assert result.pdf(50) == 0


@pytest.mark.parametrize(
    ("payoff", "exact"),
    [
        ("max(y - 0.77, 0)", call(-0.47, STD)),
        ("y > 0.77", norm.sf(0.77, 0.3, STD)),
        ("x > 0.3337", norm.sf(0.3337, 0, np.sqrt(2))),
        ("max(y - x, 0)", call(0.3, STD)),
        ("y > x", norm.cdf(0.3 / STD)),
        ("(x > 0)*(y > 0.3)", 0.25 + np.arcsin(np.sqrt(3) / 2) / (2 * np.pi)),
        ("shift*y*T*t", 1.3),
        ("2", 2),
        (lambda y: np.maximum(y - 0.77, 0), call(-0.47, STD)),
    ],
)
def test_expectations(result, payoff, exact):
    assert result.expect(payoff) == pytest.approx(exact, abs=2e-6)


def test_conditioning_between_nodes(result):
    given = {"x": 0.7123}
    assert result.mean(given=given) == pytest.approx(0.3 + 0.7123 / 2, abs=1e-6)
    assert result.std(given=given) == pytest.approx(np.sqrt(1 / 6), abs=1e-5)
    assert result.expect("x*y", given=given) == pytest.approx(0.7123 * (0.3 + 0.7123 / 2), abs=1e-6)


def test_a_payoff_may_be_undefined_only_where_there_is_no_mass(result):
    assert result.expect("exp(log(y + 4.5))") == pytest.approx(4.8, abs=1e-6)
    with pytest.raises(pk.InputError, match="not finite on a share 3.6e-01"):
        result.expect("log(y)")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"time": 0.5}, "which has 1"),
        ({"variable": "z"}, "unknown variable"),
        ({"variable": "x", "given": {"x": 0}}, "is fixed by --given"),
        ({"given": {"y": 0}}, "unknown x variable"),
        ({"given": {"x": 11}}, "off the grid"),
        ({"given": {"x": 10}}, "too small to condition on"),
    ],
)
def test_bad_requests(result, where, message):
    with pytest.raises(pk.InputError, match=message):
        result.mean(**where)


@pytest.mark.parametrize(("level", "sign"), [(0.05, -1), (0.95, 1)])
def test_expected_shortfall_takes_the_nearer_tail(result, level, sign):
    assert result.shortfall(level) == pytest.approx(0.3 + sign * STD * norm.pdf(norm.ppf(0.05)) / 0.05, abs=1e-5)
