"""Hard but ordinary problems from physics and finance, solved with no numerical setting.

The references are closed forms or separate calculations. One that is given as text is good to its last digit.
"""

import math
from decimal import Decimal

import numpy as np
import pytest
from support import one_variable

import pykolmo_mpi as pk

HALF_LINE, UNIT_BOX = [0, math.inf], {"range": [0, 1], "boundary": "reflecting"}
WIDEST_BAR = 0.01  # as a share of the figure, or of the law's deviation for a mean


def solved(problem, **settings):
    result = pk.solve(problem, **settings)
    assert result.summary["tolerance_met"], result.warnings
    return result


def rounding(reference):
    return 10.0 ** Decimal(reference).as_tuple().exponent / 2 if isinstance(reference, str) else 0


def check(result, reference, statistic, *argument):
    """The reference lies inside the figure's bar, and that bar says something."""
    value, bar = getattr(result, statistic)(*argument), result.error_bar(statistic, *argument)
    assert abs(value - float(reference)) <= bar + rounding(reference)
    assert 0 < bar < WIDEST_BAR * (result.std() if statistic == "mean" else abs(float(reference)))


def check_moments(result, mean, std):
    check(result, mean, "mean")
    check(result, std, "std")
    assert result.warnings == []


def check_or_unknown(result, reference, payoff):
    if math.isinf(result.error_bar("expect", payoff)):
        assert result.why_unknown("expect", payoff)
    else:
        assert abs(result.expect(payoff) - float(reference)) <= result.error_bar("expect", payoff) + rounding(reference)


def stock(T, volatility, drift="0.05*x", rate="x/T", **x):
    return one_variable(T, rate, start=100, drift=drift, volatility=volatility, range=HALF_LINE, **x)


def double_well(T, barrier, **x):
    return one_variable(T, "x/T", start=-1, drift=f"-4*{barrier}*x*(x^2 - 1)", **x)


def dragged_bead(**keys):
    """The work done by a trap that moves at six thermal speeds. By Jarzynski's equality, E exp(-y) = 1."""
    return one_variable(2, "-6*x", {"initial": "normpdf(x)", **keys}, start=None, drift="-x - 6")


def test_a_rare_crossing():
    problem = double_well(3, 14, range=[-2.5, 2.5], boundary="reflecting")
    for result in (solved(problem), solved(problem, tol=1e-6)):
        check(result, "0.01005882", "std")
    check(result, "3.0060019e-5", "expect", "x>0")


def test_no_mass_is_lost_at_a_wall_that_no_path_reaches():
    result = solved(double_well(10, 12, range=[-2, 2]))
    check_moments(result, "-0.98231115", "0.02894437")
    check(result, "6.375442e-4", "expect", "x>0")


def test_many_crossings_on_the_whole_line():
    check_moments(solved(double_well(100, 5)), "-0.17195501", "0.48868723")


def test_two_optical_traps_a_hundred_widths_from_the_middle():
    parameters = {"kT": 4.11e-21, "drag": 1.9e-8, "k": 1e-5, "a": 2e-6, "s": "sqrt(kT/k)"}
    keys = {"parameters": parameters, "initial": "(normpdf((x - a)/s) + normpdf((x + a)/s))/(2*s)"}
    x = {"start": None, "drift": "-k*(x - a*tanh(x*a/s^2))/drag", "volatility": "sqrt(2*kT/drag)"}
    check_moments(solved(one_variable(0.05, "x/T", keys, **x)), 0, "2.00001e-6")


def test_a_drift_that_jumps():
    problem = one_variable(keys={"initial": "1"}, start=None, drift="where(x < 0.3, -4/0.3, 4/0.7)", **UNIT_BOX)
    check_moments(solved(problem), "0.5770778", "0.2966151")


def test_a_volatility_that_jumps():
    problem = one_variable(keys={"initial": "1"}, start=None, volatility="sqrt(where(x < 0.3, 0.2, 2))", **UNIT_BOX)
    check_moments(solved(problem), "0.3050859", "0.1565932")


def test_the_signal_across_a_thin_membrane():
    resistance = "normpdf((x - L/2)/w)/w/permeability"
    parameters = {"L": 1e-5, "w": 5e-8, "permeability": 5e-5, "R": resistance, "D": "1/(1/2e-9 + R)"}
    x = {"drift": "D^2*R*(x - L/2)/w^2", "volatility": "sqrt(2*D)", "range": [0, "L"], "boundary": "reflecting"}
    keys = {"parameters": parameters, "initial": "1/L"}
    found = pk.characteristic(
        one_variable(0.07, "x*((t < 0.03) - (t > 0.04))/0.03", keys, start=None, **x), [316227.766]
    )
    assert found.summary["tolerance_met"] and found.summary["warnings"] == []
    assert abs(found.values[-1, 0] - 0.792077) < found.summary["error_estimate"] + 5e-7


@pytest.mark.parametrize(("beta", "mean"), [(0.25, "100.8816767"), (0.01, "103.8859534")])
def test_a_wall_reflects_where_the_volatility_vanishes(beta, mean):
    problem = stock(5, f"40*(x/100)^{beta}", drift=0, boundary="reflecting")
    check(solved(problem, marginal_only=True), mean, "mean")


def test_a_put_on_a_stock_that_can_default():
    result = solved(stock(5, "4*sqrt(x)", boundary=["stopping", "absorbing"]), marginal_only=True)
    check(result, "12.52674508", "expect", "exp(-0.25)*max(100 - y, 0)")
    assert result.warnings == []


def test_a_drift_that_is_singular_on_the_axis_of_a_pipe():
    problem = one_variable(1, "2*(1 - x^2)", {"initial": "2*x"}, start=None, drift="1/x", **UNIT_BOX)
    check_moments(solved(problem), 1, "0.19720266")


def test_the_three_halves_model_does_not_explode():
    x = {"start": 0.060025, "drift": "22.84*x*(0.21799561 - x)", "volatility": "8.56*x^1.5", "range": HALF_LINE}
    result = solved(one_variable(0.5, "x/T", **x), marginal_only=True)
    check_moments(result, "0.0814975654", "0.0439629422")
    check(result, "0.0162123232", "expect", "max(y - 0.08, 0)")


@pytest.mark.parametrize(("T", "sigma", "price"), [(30, 0.01, "0.5602976857"), (50, 0.012, "1.632682645")])
def test_a_long_vasicek_bond(T, sigma, price):
    problem = one_variable(T, keys={"killing": "x"}, start=0.03, drift="0.01*(0.04 - x)", volatility=sigma)
    check(solved(problem), price, "mass")


@pytest.mark.parametrize(
    ("problem", "mass"),
    [(dragged_bead(killing="-6*x"), 1), (one_variable(10, keys={"killing": "-2*x"}, drift="-x"), 5.83673692e14)],
    ids=["dragged bead", "Ornstein-Uhlenbeck"],
)
def test_the_range_follows_a_killing_that_tilts_the_law(problem, mass):
    found = pk.characteristic(problem, [0])
    assert found.summary["tolerance_met"] and found.values[-1, 0] == pytest.approx(mass, rel=1e-4)


def test_a_payoff_whose_weight_lies_outside_the_window():
    check_or_unknown(solved(dragged_bead()), 1, "exp(-y)")


def test_a_call_far_out_of_the_money():
    check_or_unknown(solved(stock(1, "0.2*x")), "8.678e-8", "exp(-0.05)*max(y - 200, 0)")


def test_the_work_of_a_fast_drive():
    """The work is Gaussian, so its variance is twice its mean."""
    keys = {"initial": "normpdf(x)", "parameters": {"omega": "512*pi"}}
    result = solved(one_variable(1, "-omega*cos(omega*t)*x", keys, start=None, drift="-x + sin(omega*t)"))
    check_moments(result, "0.4999996", "0.9999996")


def test_yearly_one_day_windows_in_a_callable():
    day = 1 / 365
    check(solved(stock(10, "0.15*x", rate=lambda x, t: x * (t % 1 > 1 - day) / day / 10)), "133.005779", "mean")


def test_a_channel_long_after_mixing():
    """A start in mid-channel gains 7/120 on the mean flow. Its effect on the variance is a part in 1e7."""
    result = solved(pk.load("taylor-dispersion", T=1e6))
    check_moments(result, 1e6 + 7 / 120, f"{np.sqrt(4 / 105 * 1e6):.3f}")
