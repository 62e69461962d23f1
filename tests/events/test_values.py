"""Published and exact values of problems with events, from a tolerance alone."""

import math

import numpy as np
import pytest
from exact_events import BROWNIAN, TWO_STATES, jumping, jumping_transform, with_events
from scipy import stats

import pykolmo_mpi as pk

PUT, CALL = "exp(-r*T)*max(K-A,0)", "exp(-r*T)*max(A-K,0)"


def check(found, key, right, tol=1e-6, printed=0.0):
    """Right to the tolerance, and within its bar. A value that is `printed` has been rounded by so much."""
    error = np.abs(np.subtract(getattr(found, key), right))
    assert found.tolerance_met, found.warnings
    assert np.all(error <= tol * np.abs(right) + printed)
    assert np.all(error <= np.add(found.errors[key], printed + 1e-14))


@pytest.mark.parametrize(("fixings", "price"), [(12, 2.11183890), (52, 1.95122800), (252, 1.91308478)])
def test_asian_puts_by_a_recursion_for_the_density(fixings, price):
    check(pk.evaluate(pk.load("monthly-asian", n=fixings), expect=PUT), "expectations", [price], printed=5e-9)


def test_the_mean_of_2520_fixings():
    right = 90 * np.exp(-0.035 * np.arange(1, 2521) / 2520).mean()
    check(pk.evaluate(pk.load("monthly-asian", n=2520)), "mean", right)


def test_merton():
    check(pk.evaluate("merton", expect=CALL), "expectations", [5.36236949], printed=5e-9)
    result = pk.solve("merton")
    assert result.summary["tolerance_met"]
    assert abs(result.expect(CALL) - 5.36236949) < result.error_bar("expect", CALL) < 5e-3


def test_heston_with_monthly_fixings_is_in_the_published_range():
    """Ballestra et al. (2007) give 22.48 to 22.52."""
    x = {"start": "log(120)", "drift": "0.05 - v/2", "volatility": "sqrt(v)"}
    v = {"start": 0.09, "drift": "11.35*(0.022 - v)", "volatility": "0.618*sqrt(v)", "range": [0, "inf"]}
    fixing = {"every": "1/12", "add": {"y": "exp(x)/12"}}
    problem = with_events({"x": x, "v": v | {"boundary": ["reflecting", "absorbing"]}}, fixing, correlation=-0.5)
    grid = {"nx": [36, 16], "order": 4, "x_range": "3.6:5.6,0:0.4", "stretch": "4.8:0.2,0:0.02", "nt": 48}
    result = pk.solve(problem, **grid, p_max=0.45, np=30, y_center=140, marginal_only=True)
    call = "exp(-0.05)*max(y - 100, 0)"
    found = pk.evaluate(problem, expect=call, atol=1e-3)
    assert found.tolerance_met
    assert 22.48 < found.expectations[0] < 22.52
    assert abs(found.expectations[0] - result.expect(call)) < 1e-3


def test_resetting():
    check(pk.evaluate("resetting"), "std", 1.00247569, printed=5e-9)


def test_the_density_of_a_reset_particle_has_its_cusp():
    result = pk.solve(pk.load("resetting", T=8), tol=1e-3)
    x = result.coords["x"]
    along_x = result.density[-1].sum(axis=1) * np.diff(result.coords["Y"])[0]
    assert result.summary["tolerance_met"]
    assert abs(along_x - np.exp(-2 * abs(x))).max() < 1e-3  # the steady law, to within exp(-16)


def test_run_and_tumble():
    found = pk.evaluate("run-and-tumble", expect=["Y", "Y^2", "Y >= 1", "Y == 1", "k"])
    atom = math.exp(-2)
    check(found, "expectations", [0.24542109, 0.37728945, atom, atom, math.exp(-4)], printed=5e-9)


def test_a_far_tail_of_fixings():
    """The mean of a Brownian motion at 5 dates is normal."""
    problem = with_events(BROWNIAN, {"every": 0.2, "add": {"y": "x/5"}})
    deviation = math.sqrt(sum(n * n for n in range(1, 6)) / 125)
    check(pk.evaluate(problem, sf=7 * deviation, tol=1e-4), "sf", [stats.norm.sf(7)], 1e-4)


def test_complex_wavenumbers_at_an_early_time():
    p = np.array([0.5 - 0.7j, 0.4j])
    found = pk.characteristic(jumping(-0.6), p, tol=1e-4, times=0.25, engine="scipy", scheme="exponential").values
    assert found[-1] == pytest.approx(
        jumping_transform(p, -0.6), abs=1e-4 * abs(jumping_transform(p.imag * 1j, -0.6)).max()
    )
    early = with_events(BROWNIAN, {"every": 0.25, "add": {"y": "x + 1"}})
    found = pk.characteristic(early, -1j, tol=1e-6, times=0.3).values
    assert found[0, 0] == pytest.approx(math.exp(1 + 0.25 / 2), rel=1e-6)


def test_events_read_the_values_before_them_and_keep_the_order_of_the_file():
    double, fix = {"dates": 0.5, "move": {"x": "2*x + 1"}}, {"dates": "1/2", "add": {"y": "x"}}
    for events, mean in (([double, fix], 1), ([fix, double], 0), ([double | fix], 0)):
        assert pk.evaluate(with_events(BROWNIAN, *events)).mean == pytest.approx(mean, abs=1e-7)


def test_a_date_has_happened_by_an_output_time_that_is_it_but_for_rounding():
    problem = with_events(BROWNIAN, {"every": 0.1, "add": {"y": "1 + x"}})
    assert 3 * 0.1 > 0.3
    assert pk.evaluate(problem, time=0.3).mean == pytest.approx(3)
    for scheme in ("propagator", "split", "exponential"):
        result = pk.solve(problem, times=[0.29, 0.3], scheme=scheme, tol=1e-2, marginal_only=True)
        assert [result.mean(time=0.29), result.mean(time=0.3)] == pytest.approx([2, 3], abs=1e-3)


def test_realised_variance_from_a_return_that_is_reset_on_each_date():
    problem = with_events(BROWNIAN, {"every": "1/12", "add": {"y": "x^2"}, "move": {"x": 0}})
    check(pk.evaluate(problem, cdf=0.8, tol=1e-5), "cdf", [stats.chi2(12).cdf(9.6)], 1e-5)
    result = pk.solve(problem, tol=1e-3)
    assert "no joint density" in result.warnings[-1]
    assert result.pdf(0.8) == pytest.approx(12 * stats.chi2(12).pdf(9.6), rel=1e-3)


def test_a_cash_dividend_with_a_derivative_in_its_size():
    stock = {"S": {"start": 100, "volatility": "0.2*S", "range": [0, "inf"]}}
    problem = with_events(stock, {"dates": [0.3, 0.7], "move": {"S": "S - D"}}, rate="S", parameters={"D": 2})
    found = pk.evaluate(problem, expect="y", derivative="D", atol=1e-6)
    check(found, "expectations", [98])
    assert found.derivatives["D"]["first"] == pytest.approx([-1], abs=1e-6)


@pytest.mark.parametrize("boundary", ["absorbing", "reflecting", "stopping"])
def test_a_jump_out_of_the_range_is_lost(boundary):
    x = {"x": {"start": 0, "volatility": 0.1, "range": [-1, 1], "boundary": boundary}}
    result = pk.solve(with_events(x, {"intensity": 0.7, "move": {"x": "x + 5"}}, rate="x"), marginal_only=True)
    assert result.mass() == pytest.approx(math.exp(-0.7), rel=1e-4)
    assert result.summary["diagnostics"]["mass_lost"] == pytest.approx(1 - math.exp(-0.7), rel=1e-3)
    assert any("lost" in warning for warning in result.warnings)


def test_a_jump_wraps_round_a_circle():
    x = {"x": {"start": 0, "volatility": 1, "range": [0, "2*pi"], "boundary": "periodic"}}
    problem = with_events(x, {"intensity": 1, "size": {"z": "normpdf(z - 2)"}, "move": {"x": "x + z"}}, rate="cos(x)")
    decay = -1.5 + np.exp(2j - 0.5)
    check(pk.evaluate(problem), "mean", (np.expm1(decay) / decay).real)


def test_a_start_density_beside_states():
    events = {"intensity": 2, "move": {"k": "-k"}}
    x = {"x": {"volatility": 1}} | TWO_STATES
    for initial, start in (("normpdf(x)", 1), ("normpdf(x - k)*(2 + k)/4", 0.5)):
        found = pk.evaluate(with_events(x, events, rate="k + x", initial=initial), tol=1e-5)
        check(found, "mean", start * (1 - math.exp(-4)) / 4 + (start < 1) * 0.5, 1e-5)


def test_callables_state_the_same_events():
    jump = {"intensity": lambda t: 2 + 0 * t, "size": {"z": lambda z: stats.norm.pdf(z, 0.3, 0.5)}}
    fixing = {"dates": [0.25, 0.6, 1], "add": {"y": lambda x: x / 3}}
    problem = with_events(BROWNIAN, jump | {"move": {"x": lambda x, z: x + z}}, fixing, rate="x")
    assert pk.characteristic(problem, 0.7, tol=1e-5).values[0] == pytest.approx(jumping_transform([0.7]), abs=1e-5)


def test_a_kink_in_the_size_that_moves_with_x():
    """On one date, y gains the positive part of x + z, which is normal."""
    event = {"dates": 1, "size": {"z": "normpdf(z)"}, "add": {"y": "max(x + z, 0)"}}
    check(pk.evaluate(with_events(BROWNIAN, event), expect=["y", "y == 0"]), "expectations", [math.pi**-0.5, 0.5])
