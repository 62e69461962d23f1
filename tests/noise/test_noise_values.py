"""Noise in y, reactive walls and diffusivities, from the model and a tolerance alone, against known values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import pykolmo_mpi as pk


def driven(x, y, T=1, **keys):
    return pk.Problem(T=T, x={"x": x}, y={"Y": y}, **keys)


def within_bars(found, key, exact):
    errors = np.abs(np.subtract(getattr(found, key), exact))
    return found.tolerance_met and (errors <= np.add(found.errors[key], 1e-13 * np.abs(exact))).all()


def test_the_current_on_a_ring_has_ripples_far_beyond_its_width():
    result = pk.solve("ring-current", tol=1e-5)
    assert result.summary["tolerance_met"]
    assert (result.mean(), result.std()) == pytest.approx((1.2372470, 0.2701077), abs=2e-7)
    # J T is the final angle but for whole turns, and that angle has long had its stationary law.
    angles, turned = np.linspace(0, 2 * np.pi, 9)[:-1], np.linspace(0, 2 * np.pi, 2001)[:, None]
    work = 1.5 * turned - np.cos(angles + turned) + np.cos(angles)
    stationary = np.exp(-2 * work)[1:-1].sum(axis=0) + np.exp(-2 * work)[[0, -1]].sum(axis=0) / 2
    wrapped = result.pdf((angles + 2 * np.pi * np.arange(-3, 12)[:, None]) / 20).sum(axis=0)
    assert wrapped / wrapped.sum() == pytest.approx(stationary / stationary.sum(), abs=2e-5)


@pytest.mark.parametrize(
    "problem", [pk.load("ring-current"), driven({"start": 0, "drift": "-x", "volatility": 1}, {"along": {"x": 2}})]
)
def test_a_y_that_the_end_of_x_fixes_has_no_joint_density_and_says_so(problem):
    result = pk.solve(problem, tol=1e-3, marginal_only=False)
    assert not result.summary["tolerance_met"] and "no joint density" in result.warnings[-1]
    assert result.summary["error_norms"]["marginal"] < 1e-3


def test_waves_of_the_drift_show_in_a_y_that_follows_x():
    x = {"start": 0, "drift": "2*sin(2*x)", "volatility": 2}
    problem, y = driven(x, {"along": {"x": 1}}, T=10), np.linspace(-4, 4, 9)
    of_x = pk.solve(driven(x, {"rate": "x"}, T=10), nx=500, order=6, x_range=(-40, 40), np=4, p_max=0.01)
    result = pk.solve(problem, tol=1e-3, marginal_only=True)
    assert result.pdf(y) == pytest.approx(of_x.pdf(y, variable="x"), abs=1e-3 * result.marginal.max())


def test_levys_area():
    result, y = pk.solve("levy-area", tol=2e-3, marginal_only=True), np.linspace(-2, 2, 21)
    assert result.summary["tolerance_met"] and result.pdf(y) == pytest.approx(1 / np.cosh(np.pi * y), abs=2e-3)


@pytest.mark.parametrize(
    ("changes", "calls"),
    [
        ({}, [16.503015, 11.337419, 7.412154]),
        ({"kappa": 2, "theta": 0.09, "sigma": 1, "rho": -0.3}, [14.995479, 8.776710, 4.511800]),
    ],
)
def test_geometric_asian_calls_with_the_variance_as_the_only_x(changes, calls):
    averaged = {"y.X.rate": "(1 - t/T)*(r - v/2)", "y.X.volatility": "(1 - t/T)*sqrt(v)"}
    payoffs = [f"exp(-r*T)*max(exp(X) - {strike}, 0)" for strike in (90, 100, 110)]
    found = pk.evaluate(pk.load("heston-calls", **changes, **averaged), expect=payoffs)
    assert found.tolerance_met and found.expectations == pytest.approx(calls, rel=1e-6)


def heston_transform(p, T=1.5, r=0.05, v0=0.09, kappa=1.15, theta=0.348, sigma=0.39, rho=-0.64):
    """E exp(ip log(S/S0)) (Heston, 1993)."""
    b = kappa - 1j * rho * sigma * p
    d = np.sqrt(b**2 + sigma**2 * (1j * p + p**2))
    g, decay = (b - d) / (b + d), np.exp(-d * T)
    mean = kappa * theta * ((b - d) * T - 2 * np.log((1 - g * decay) / (1 - g)))
    return np.exp(1j * p * r * T + (mean + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / sigma**2)


def test_hestons_european_call_and_complex_wavenumbers():
    p = (np.arange(4000) + 0.5) * 0.01  # Lewis's formula, at the money
    call = 100 - 100 * math.exp(-0.075) / np.pi * 0.01 * (heston_transform(p - 0.5j).real / (p**2 + 0.25)).sum()
    assert within_bars(pk.evaluate("heston-calls", expect="exp(-r*T)*max(exp(X)-K,0)"), "expectations", [call])
    p = np.array([2 - 3j, 1 + 1j])
    found = pk.characteristic(pk.load("heston-calls", S0=1), p, tol=1e-6).values[-1]
    assert found == pytest.approx(heston_transform(p), rel=1e-5)


def test_diffusion_along_a_pipe():
    found = pk.evaluate(pk.load("round-pipe", **{"y.Z.volatility": "sqrt(2*D)"}))
    assert found.tolerance_met and found.std == pytest.approx(1.4278967, rel=1e-6)


def test_far_tails_of_noise_that_is_all_tied_to_x():
    """Y is twice the Brownian motion that drives X, whatever X does."""
    x = {"start": 0.3, "drift": "1 - x", "volatility": "1 + x/4", "range": [0, 2], "boundary": "reflecting"}
    found = pk.evaluate(driven(x, {"volatility": 2, "correlation": {"x": 1}}), sf=[1, 12], tol=1e-4)
    assert within_bars(found, "sf", norm.sf([0.5, 6]))


def test_an_exponential_moment_that_noise_makes_infinite():
    stock = {"start": 1, "volatility": "0.3*x", "range": [0, "inf"]}
    for y in ({"volatility": "x"}, {"along": {"x": 1}}):
        assert pk.evaluate(driven(stock, y), expect="exp(Y)").expectations == [math.inf]


def test_a_slab_whose_walls_relax_the_spins():
    changes = {"delta": 0.03, "Delta": 0.04, "x.x.reactivity": 2e-5}
    found = pk.characteristic(pk.load("pulsed-gradient", **changes), [0, 316227.766], tol=1e-6)
    assert found.summary["tolerance_met"] and found.values[-1] == pytest.approx([0.759231, 0.606593], abs=1e-6)


def test_pulses_in_a_disc_are_exact_in_time():
    found = pk.characteristic("nmr-disc", 316227.766, scheme="exponential", nx=(20, 24), order=6)
    assert found.values[-1] == pytest.approx([0.875163], abs=1e-6)
    with pytest.raises(pk.InputError, match="y.Y.rate depends on t, which the exponential scheme cannot follow"):
        pk.characteristic(pk.load("nmr-disc", **{"y.Y.rate": "r*(t < delta)*t"}), 1, scheme="exponential", nx=8)


def test_two_layers_with_a_reactive_wall_decay_at_their_first_eigenvalue():
    def mismatch(rate):  # cos(k x) on the left, continued with u and D u' through x = 0.4
        left, right = math.sqrt(rate / 0.2), math.sqrt(rate / 1.5)
        u, flux = math.cos(0.4 * left), 0.2 * left * math.sin(0.4 * left)
        c, s = math.cos(0.6 * right), math.sin(0.6 * right)
        return flux * c + 1.5 * right * u * s - 0.8 * (u * c - flux / (1.5 * right) * s)

    x = {"diffusivity": "where(x < 0.4, 0.2, 1.5)", "range": [0, 1], "boundary": "reflecting", "reactivity": [0, 0.8]}
    found = pk.characteristic(driven(x, {"rate": "x"}, T=5, initial=1), 0, times=4, tol=1e-7).values[:, 0].real
    assert math.log(found[0] / found[1]) == pytest.approx(brentq(mismatch, 0.01, 2), rel=1e-6)


def test_atoms_where_there_is_no_noise():
    found = pk.evaluate(driven({"start": 0, "volatility": 1}, {"along": {"x": "x > 0.5"}}), expect="Y == 0", tol=1e-4)
    assert within_bars(found, "expectations", [2 * norm.cdf(0.5) - 1])
    switch = [{"intensity": 1, "move": {"x": "1 - x"}}]
    found = pk.evaluate(driven({"states": [0, 1], "start": 0}, {"volatility": "x"}, event=switch), expect="Y >= 0")
    assert within_bars(found, "expectations", [(1 + math.exp(-1)) / 2])


def test_the_planner_follows_a_y_that_the_range_of_x_bounds():
    """A tilt then drives the paths to an end within one step."""
    x = {"volatility": 1, "range": [0, 1], "boundary": "reflecting", "start": 0.5}
    found = pk.evaluate(driven(x, {"along": {"x": 1}}, T=30), expect="Y^4", tol=1e-4)
    assert within_bars(found, "expectations", [1 / 80]) and within_bars(found, "std", 12**-0.5)


def test_a_p_max_that_resolves_the_gains_of_single_hops_draws_a_warning():
    result = pk.solve("ring-current", nx=16, p_max=350, np=360)
    assert "false ripples" in " ".join(result.warnings)


def test_along_counts_the_moves_of_events():
    """So Y is the end of X, whose variance under resetting is known."""
    reset = [{"intensity": 2, "move": {"x": 0}}]
    found = pk.evaluate(driven({"start": 0, "volatility": 1}, {"along": {"x": 1}}, event=reset), tol=1e-4)
    assert within_bars(found, "std", math.sqrt(-math.expm1(-2) / 2))
