"""`evaluate` against closed forms and published values. Each figure must be within its tolerance and its bar."""

import math

import numpy as np
import pytest
from scipy.stats import norm
from support import one_variable

import pykolmo_mpi as pk

SPREAD = math.sqrt(2 / 3)  # of y in Kolmogorov's problem
HALF_LINE = [0, math.inf]


def check(found, key, right, tol, digits=16):
    """The `right` values are good to so many digits."""
    assert found.tolerance_met, found.warnings
    values, bars, right = (np.atleast_1d(a) for a in (getattr(found, key), found.errors[key], right))
    assert (np.abs(values - right) <= bars + 0.5 * 10.0 ** (1 - digits) * np.abs(right)).all()
    assert (bars > 0).all() and (bars <= tol * np.abs(values)).all()


def stock(T, sigma, rate="x/T"):
    return one_variable(T, rate, start=100, drift="0.05*x", volatility=f"{sigma}*x", range=HALF_LINE)


def test_a_normal_tail_of_1e_minus_23():
    found = pk.evaluate("kolmogorov", sf=8, tol=1e-4)
    check(found, "sf", norm.sf(8 / SPREAD), 1e-4)
    assert found.warnings == []


def test_both_tails_of_a_squared_brownian_motion():
    found = pk.evaluate("brownian-square", cdf=[0.01, 0.005], sf=[15, 20], tol=1e-4)
    check(found, "cdf", [8.107731e-7, 2.174296e-12], 1e-4, digits=7)
    check(found, "sf", [1.329731e-9, 2.424621e-12], 1e-4, digits=7)


def test_exponential_moments_whose_weight_lies_far_from_the_law():
    pulled = one_variable(10, drift="-x")
    check(pk.evaluate(pulled, expect="exp(2*y)", tol=1e-4), "expectations", 5.83673692e14, 1e-4, digits=9)
    dragged = one_variable(2, "-6*x", {"initial": "normpdf(x)"}, start=None, drift="-x - 6")
    check(pk.evaluate(dragged, expect="exp(-y)", tol=1e-4), "expectations", 1, 1e-4)  # Jarzynski's equality


def test_a_far_call_where_there_is_no_exponential_moment():
    found = pk.evaluate(stock(1, 0.2), expect="exp(-0.05)*max(y-200,0)", tol=1e-4)
    check(found, "expectations", 8.678e-8, 1e-4, digits=4)


def test_quantiles_and_shortfalls_under_killing():
    """The killing 3 + x leaves a normal law with mean -2/3, and a mass of exp(1/3 - 3)."""
    found = pk.evaluate(one_variable(keys={"killing": "3 + x"}), quantile=[1e-9, 0.3], shortfall=0.99, pdf=0, tol=1e-5)
    check(found, "quantiles", norm.ppf([1e-9, 0.3], -2 / 3, SPREAD), 1e-5)
    check(found, "expected_shortfall", SPREAD * norm.pdf(norm.ppf(0.99)) / 0.01 - 2 / 3, 1e-5)
    check(found, "pdf", math.exp(1 / 3 - 3) * norm.pdf(0, -2 / 3, SPREAD), 1e-5)


def test_a_payoff_with_weight_in_both_tails():
    check(pk.evaluate("kolmogorov", expect="abs(y) > 4", tol=1e-4), "expectations", 2 * norm.sf(4 / SPREAD), 1e-4)


def test_payoffs_in_x_and_y_and_narrow_ones():
    right = {
        "max(x - y, 0)": SPREAD / math.sqrt(2 * math.pi),
        "(x > 0)*(y > 0)": 1 / 4 + 1 / 6,
        "x*y": 1,
        "x > 7": norm.sf(7 / math.sqrt(2)),
        "1 < y < 1.0001": norm.cdf(1.0001 / SPREAD) - norm.cdf(1 / SPREAD),
    }
    check(pk.evaluate("kolmogorov", expect=list(right), tol=1e-5), "expectations", list(right.values()), 1e-5)


def test_a_conditional_tail():
    found = pk.evaluate("kolmogorov", sf=[2, 3.5], given={"x": 3}, tol=1e-4)
    check(found, "sf", norm.sf([2, 3.5], 1.5, 6**-0.5), 1e-4)
    assert found.mean == pytest.approx(1.5, abs=found.errors["mean"]) and found.mass == 1


@pytest.mark.parametrize("given, right", [(None, 2 / math.pi * math.asin(0.1**0.5)), ({"x": 0}, 0.1)])
def test_an_occupation_time(given, right):
    """The arcsine law, and for a bridge the uniform one."""
    check(pk.evaluate(one_variable(rate="x > 0"), cdf=0.1, given=given, tol=1e-4), "cdf", right, 1e-4)


def test_the_mean_of_a_range_accrual_needs_no_inversion():
    found = pk.evaluate(stock(0.5, 0.2, "(90 < x < 110)/T"), tol=1e-5)
    check(found, "mean", 0.7181046185, 1e-5, digits=10)
    assert found.summary["contours"][0]["modes_solved"] < 100


def test_a_variance_that_sticks_near_zero():
    x = {"start": 0.04, "drift": "0.5*(0.04 - x)", "volatility": "sqrt(x)", "range": HALF_LINE}
    found = pk.evaluate(
        one_variable(10, "x/T", boundary="reflecting", **x), expect=["sqrt(y)", "max(y-0.04,0)"], tol=1e-5
    )
    check(found, "expectations", [0.144496244, 0.023943823], 1e-5, digits=8)


def test_a_call_at_a_high_volatility():
    found = pk.evaluate(stock(2, 1), expect="exp(-0.1)*max(y-100,0)", tol=1e-5)
    check(found, "expectations", 31.48997651, 1e-5, digits=10)
    assert found.warnings == []


def test_two_integrals():
    x = {"th": {"start": 0, "volatility": "sqrt(2)", "range": ["-pi", "pi"], "boundary": "periodic"}}
    swimmer = pk.Problem(T=1, x=x, y={"X": {"rate": "cos(th)"}, "Y": {"rate": "sin(th)"}})
    found = pk.evaluate(swimmer, expect=["X^2 + Y^2", "X", lambda X, Y: X * X + Y * Y, "th^2"], tol=1e-5)
    on_ring = math.pi**2 / 3 + 4 * sum((-1) ** n * math.exp(-n * n) / n**2 for n in range(1, 8))
    check(found, "expectations", [2 / math.e, 1 - 1 / math.e, 2 / math.e, on_ring], 1e-5)


def test_paths_that_have_stopped_count():
    stopped = one_variable(start=1, volatility=1, range=HALF_LINE, boundary="stopping")
    check(pk.evaluate(stopped, expect=["x <= 0", "y"], tol=1e-5), "expectations", [2 * norm.sf(1), 1], 1e-5)


@pytest.mark.parametrize(
    "r, sigma, T, start, price",
    [
        (0.02, 0.1, 1, 2, 0.0559860415),
        (0.18, 0.3, 1, 2, 0.2183875466),
        (0.0125, 0.25, 2, 2, 0.1722687410),
        (0.05, 0.5, 1, 1.9, 0.1931737903),
        (0.05, 0.5, 1, 2, 0.2464156905),
        (0.05, 0.5, 1, 2.1, 0.3062203648),
        (0.05, 0.5, 2, 2, 0.3500952190),
    ],
)
def test_linetskys_calls(r, sigma, T, start, price):
    problem = pk.load("asian", r=r, sigma=sigma, T=T, **{"x.S.start": start})
    found = pk.evaluate(problem, expect="exp(-r*T)*max(A-K,0)", tol=1e-9)
    assert found.tolerance_met and abs(found.expectations[0] - price) <= found.errors["expectations"][0] + 5e-11


def check_derivatives(found, name, first, second, tol):
    for word, right in (("first", first), ("second", second)):
        value, bar = found.derivatives[name][word][0], found.errors["derivatives"][name][word][0]
        assert abs(value - right) <= bar + 1e-8 * abs(right) and bar <= tol * abs(value)


def geometric_call(S=100.0, sigma=0.3, T=1.0, K=100.0, r=0.05):
    mean, spread = np.log(S) + (r - sigma**2 / 2) * T / 2, sigma * np.sqrt(T / 3)
    score = (mean - np.log(K)) / spread
    return np.exp(-r * T) * (np.exp(mean + spread**2 / 2) * norm.cdf(score + spread) - K * norm.cdf(score))


def test_the_greeks_of_a_geometric_asian_call():
    problem = pk.load("asian", sigma=0.3, K=100, **{"x.S.start": 100, "y.A.rate": "log(S)/T"})
    names = {"x.S.start": ("S", 100), "sigma": ("sigma", 0.3), "T": ("T", 1), "K": ("K", 100)}
    found = pk.evaluate(problem, expect="exp(-r*T)*max(exp(A)-K,0)", derivative=list(names), tol=1e-5)
    check(found, "expectations", geometric_call(), 1e-5)
    for name, (argument, at) in names.items():
        exact = np.polynomial.Chebyshev.interpolate(
            lambda v, a=argument: geometric_call(**{a: v}), 14, [0.9 * at, 1.1 * at]
        )
        check_derivatives(found, name, exact.deriv(1)(at), exact.deriv(2)(at), 1e-5)


def test_derivatives_in_the_place_of_a_wall_and_of_a_jump():
    level = {"parameters": {"L": 0.8}}
    walled = pk.evaluate(
        one_variable(keys=level, volatility=1, range=["-inf", "L"]), expect="1", derivative="L", tol=1e-3
    )
    check_derivatives(walled, "L", 2 * norm.pdf(0.8), -1.6 * norm.pdf(0.8), 1e-3)
    above = pk.evaluate(one_variable(1, "x > L", level, volatility=1), expect="y", derivative="L", tol=1e-3)
    check_derivatives(above, "L", 1.6 * norm.sf(0.8) - 2 * norm.pdf(0.8), 2 * norm.sf(0.8), 1e-3)


def test_an_earlier_time_leaves_the_formulas_their_T():
    found = pk.evaluate("asian", expect="A", time=0.5, derivative="T")
    check(found, "expectations", mean := 40 * math.expm1(0.025), 1e-6)
    check_derivatives(found, "T", -mean, 2 * mean, 1e-6)


def test_figures_that_are_zero_by_symmetry_end_at_once():
    found = pk.evaluate("kolmogorov", expect=["y", "sin(y)", "x^3"], quantile=0.5)
    assert found.tolerance_met and found.summary["contours"][0]["modes_solved"] < 1000
    pairs = zip(
        found.expectations + found.quantiles, found.errors["expectations"] + found.errors["quantiles"], strict=True
    )
    assert all(abs(value) <= bar < 1e-7 for value, bar in pairs)


def test_a_tail_that_lies_in_the_other_well():
    """The reference is by spectral elements. Under the tilt, the far well has a mode that lasts, and turns fast."""
    drift = "-12.88504616457272*x*(x*x - 1) + 0.31738556037475796"
    problem = one_variable(1.9303169056988918, start=-1.0663621632600884, drift=drift)
    check(pk.evaluate(problem, sf=2.0614872, tol=4e-4), "sf", 6.5147e-11, 4e-4, digits=4)


def test_a_killing_that_favours_the_end_of_the_range():
    """Vasicek's bond over 50 years."""
    rates = one_variable(50, keys={"killing": "x"}, start=0.03, drift="0.01*(0.04 - x)", volatility=0.012)
    check(pk.evaluate(rates, tol=1e-5), "mass", 1.632682645, 1e-5, digits=10)


def test_a_call_under_a_power_tail_agrees_with_its_put():
    """In the 3/2 model, the call needs the far tail, and the put does not."""
    x = {"start": 0.06, "drift": "22.84*x*(0.218 - x)", "volatility": "8.56*x^1.5", "range": HALF_LINE}
    found = pk.evaluate(one_variable(0.5, "x/T", **x), expect=["max(y - 0.08, 0)", "max(0.08 - y, 0)", "y - 0.08"])
    call, put, forward = found.expectations
    assert found.tolerance_met and abs(call - put - forward) <= sum(found.errors["expectations"])
