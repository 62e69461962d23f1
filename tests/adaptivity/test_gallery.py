"""The built-in problems against their references, from the model and a tolerance alone."""

import numpy as np
import pytest
from scipy.stats import norm
from support import needs_simd, pykolmo_json

import pykolmo_mpi as pk


@pytest.mark.parametrize(
    ("spot", "r", "sigma", "expiry", "price"),
    [
        (2, 0.02, 0.10, 1, 0.0559860415), (2, 0.18, 0.30, 1, 0.2183875466), (2, 0.0125, 0.25, 2, 0.1722687410),
        (1.9, 0.05, 0.5, 1, 0.1931737903), (2, 0.05, 0.5, 1, 0.2464156905), (2.1, 0.05, 0.5, 1, 0.3062203648),
        (2, 0.05, 0.5, 2, 0.3500952190),
    ],
)  # fmt: skip
def test_linetskys_asian_calls(spot, r, sigma, expiry, price):
    result = pk.solve(pk.load("asian", r=r, sigma=sigma, T=expiry, **{"x.S.start": spot}), tol=1e-7)
    call = "exp(-r*T)*max(A-K,0)"
    assert abs(result.expect(call) - price) < result.error_bar("expect", call) + 1e-10 < 1e-7
    assert result.warnings == []


@pytest.mark.parametrize(
    ("expiry", "prices"),
    [(0.2, [10.6571, 6.5871, 3.4478, 1.4552, 0.4724]), (1.5, [16.5030, 13.7625, 11.3374, 9.2245, 7.4122])],
)
@needs_simd
def test_kim_and_wees_geometric_asian_calls(expiry, prices):
    result = pk.solve(pk.load("heston-asian", T=expiry), tol=1e-4, marginal_only=True)
    calls = [result.expect(f"exp(-r*T)*max(exp(G) - {strike}, 0)") for strike in range(90, 111, 5)]
    assert calls == pytest.approx(prices, abs=2e-3) and result.warnings == []


def test_brownian_square_and_its_bridge():
    result = pk.solve("brownian-square", tol=1e-5)
    assert result.quantile([0.9, 0.95, 0.99]) == pytest.approx([1.196, 1.656, 2.787], abs=5e-4)
    bridge = result.quantile([0.05, 0.5, 0.9, 0.95, 0.99], given={"W": 0})
    assert bridge == pytest.approx([0.03656, 0.11888, 0.34730, 0.46136, 0.74346], abs=5e-6)


@pytest.mark.parametrize("units", [{"T": 4}, {"T": 100}, {"T": 10, "D": 1e-9, "h": 5e-5, "U": 1e-3}])
def test_taylor_dispersion(units):
    problem = pk.load("taylor-dispersion", **units)
    given, half = problem.scope.constants, problem.T / 2
    result = pk.solve(problem, tol=1e-6, times=half)
    rate = (result.std() ** 2 - result.std(time=half) ** 2) / half
    assert rate == pytest.approx(4 / 105 * (given["U"] * given["h"]) ** 2 / given["D"], rel=1e-5)


def test_taylor_dispersion_long_after_mixing():
    """The pilot paths' steps are far too long here, so the first p_max shows almost no decay."""
    result = pk.solve(pk.load("taylor-dispersion", T=1e5))
    mean, deviation = 1e5 + 7 / 120, np.sqrt(4 / 105 * 1e5)  # a start in mid-channel gains 7/120 on the mean flow
    assert result.cdf(mean + deviation) == pytest.approx(norm.cdf(1), abs=2e-5)  # skewness has no effect at this point


def test_integrated_variance():
    result = pk.solve("integrated-variance")
    assert abs(result.mean() - (0.06 - 0.02 * (1 - np.exp(-2)) / 2)) < result.error_bar("mean") < 1e-5


def test_pulsed_gradient_signal():
    """Against the same signal in the basis of the walls' cosine modes, where each pulse is a matrix exponential."""
    from scipy.linalg import expm

    given, q = pk.load("pulsed-gradient").scope.constants, np.array([1e5, 3e5, 9e5])
    x, n = (np.arange(4000) + 0.5) / 4000, np.arange(40)
    modes = np.cos(np.pi * np.outer(x, n)) * np.where(n, np.sqrt(2), 1)
    position, decay = (
        given["a"] * modes.T @ (x[:, None] * modes) / len(x),
        np.diag(given["D"] * (np.pi * n / given["a"]) ** 2),
    )
    pulses = [expm(1j * k * position - given["delta"] * decay) for k in q]
    exact = [(pulse.conj() @ expm((given["delta"] - given["Delta"]) * decay) @ pulse)[0, 0].real for pulse in pulses]
    found = pykolmo_json("characteristic", "pulsed-gradient", "--p", "1e5,3e5", "--p=9e5", "--tol=1e-6", ranks=2)
    assert found["real"] == [pytest.approx(exact, abs=1e-6)] and found["imag"] == [pytest.approx([0] * 3, abs=1e-6)]


def test_hedging_with_no_flags():
    assert pykolmo_json("solve", "hedging", ranks=2)["warnings"] == []
    stats = pykolmo_json("stats", "hedging.h5", "--quantile=0.1", "--var=0.01", "--shortfall=0.01")
    assert stats["quantiles"] + stats["value_at_risk"] == pytest.approx([-5.75971, -7.2043], abs=1e-4)
    assert abs(stats["mean"] + 2.632654) < stats["errors"]["mean"] + 5e-7 < 1e-4
    assert stats["expected_shortfall"] < stats["value_at_risk"]


def test_round_pipe():
    result = pk.solve("round-pipe")
    assert result.warnings == [] and abs(result.mean() - 1) < result.error_bar("mean") < 1e-4
    assert abs(result.std() - 0.19720266) < result.error_bar("std") + 5e-9 < 1e-4


@pytest.mark.parametrize("units", [{"T": 4}, {"T": 10, "D": 1e-9, "a": 5e-5, "U": 1e-3}])
def test_dispersion_in_a_round_pipe(units):
    problem = pk.load("round-pipe", **units)
    given, half = problem.scope.constants, problem.T / 2
    result = pk.solve(problem, tol=1e-6, times=half)
    coefficient = (result.std() ** 2 - result.std(time=half) ** 2) / (2 * half)
    assert coefficient == pytest.approx((given["U"] * given["a"]) ** 2 / (48 * given["D"]), rel=1e-5)


def double_well_moments(B, T):
    """The mean and the deviation of Y, from the equation's Schrodinger form in a basis of sinc functions."""
    from scipy.linalg import expm, toeplitz

    n, h = np.arange(1, 101), 0.05
    x, zero = h * np.arange(-50, 51), np.zeros((101, 101))
    potential, force, curvature = B * (x**2 - 1) ** 2, 4 * B * x * (x**2 - 1), 4 * B * (3 * x**2 - 1)
    second = -toeplitz(np.append(np.pi**2 / 3, 2 * (-1.0) ** n / n**2)) / h**2
    motion, rate = T * (second - np.diag(force**2 / 4 - curvature / 2)), np.diag(x)
    flow = expm(np.block([[motion, rate, zero], [zero, motion, rate], [zero, zero, motion]]))
    _, mean, half_square = flow[np.abs(x + 1).argmin()].reshape(3, -1) @ np.exp(-potential / 2)
    return mean, np.sqrt(2 * half_square - mean**2)


def test_double_well():
    assert double_well_moments(5, 100) == pytest.approx((-0.17195501, 0.48868723), abs=1e-8)
    result, (mean, deviation) = pk.solve("double-well"), double_well_moments(4, 25)
    assert result.warnings == [] and abs(result.mean() - mean) < result.error_bar("mean") < 1e-3
    assert abs(result.std() - deviation) < result.error_bar("std") < 1e-3
