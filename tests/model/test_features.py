"""Kinks, jumps, seams, waves and short events are found where they are, in formulas and in callables."""

import math

import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.special import erf
from support import one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.grid import Grid
from pykolmo_mpi.model.features import bump_times, bumps_in_time, cycles, unsearched

DATES = np.array([0.2, 0.45, 0.8])


def hidden(function):
    """The same function of x, in a form that cannot be traced."""
    return lambda x: function(np.require(x, float, "E"))


def along_x(coefficient, rate="x", **x):
    problem = one_variable(start=0.5, range=[0, 1], rate=rate, keys={"killing": coefficient}, **x)
    return problem, Grid([Axis("x", 0, 1, 100)]).features(problem)[0]


def kinks(coefficient, **more):
    problem, features = along_x(coefficient, **more)
    return features.kinks(problem.coefficients)


def in_time(coefficient):
    return one_variable(keys={"killing": coefficient})


@pytest.mark.parametrize("end", [0, 1])
def test_a_start_on_a_stopping_wall_is_refused(end):
    assert one_variable(start=0.5, range=[0, 1], boundary="Stopping").x[0].boundary == ("stopping", "stopping")
    with pytest.raises(pk.InputError, match="stopping end of x.x.range, so x never moves"):
        one_variable(start=end, range=[0, 1], boundary="stopping")


@pytest.mark.parametrize(
    ("coefficient", "places"),
    [
        ("where(x < 0.3, 1, 2) + abs(x - 0.3)", [0.3]),
        ("max(x - 0.37, 0)^2 + exp(x)", [0.37]),
        ("max(0.2, x, 2*x - 0.7)*(1 + t)", [0.2, 0.7]),
        ("(x > 1e-9) + (x < 0.999999999) + sqrt(x)", [1e-9, 0.999999999]),
        ("abs(x - 0.4) < 5e-9", [0.399999995, 0.400000005]),
        ("(x - 0.4)^2 < 1e-16", [0.39999999, 0.40000001]),
        ("sign(sin(50*pi*x))", [k / 50 for k in range(1, 50)]),
        ("sqrt(abs(x - 0.6))", [0.6]),
        (lambda x: np.floor(40 * x), [k / 40 for k in range(1, 40)]),
        (lambda x: np.where(abs(x - 0.4) < 5e-9, 2, 1), [0.399999995, 0.400000005]),
        (lambda x: np.interp(x, DATES, [1, 3, 2]), DATES.tolist()),
        (lambda x: np.clip(x, 0.1, 0.9), [0.1, 0.9]),
        (lambda x: np.sqrt((x - 0.3) ** 2), [0.3]),
        (hidden(lambda x: np.sin(x) + (x > 0.3) + (x > 1e-7) + abs(x - 0.77)), [1e-7, 0.3, 0.77]),
        (hidden(lambda x: 1.0 * (abs(x - 0.4) < 1e-5)), [0.39999, 0.40001]),
        (hidden(lambda x: np.floor(40 * x)), [k / 40 for k in range(1, 40)]),
    ],
)
def test_kinks_are_exact(coefficient, places):
    assert kinks(coefficient) == places


def test_a_place_that_two_coefficients_share_is_given_once():
    assert kinks("3*x > 1", rate=hidden(lambda x: abs(x - 1 / 3))) == [pytest.approx(1 / 3, abs=1e-13)]


@pytest.mark.parametrize(
    "smooth",
    [
        *("abs(x - 0.3)^2", "max(x, -1)", "sqrt(abs(x))", "where(x < 0.5, x, x)", "1/max(x, 0)"),
        *map(hidden, [np.sqrt, np.log, lambda x: 1 / x, lambda x: np.sin(900 * x), lambda x: 1 / (1 - x)]),
        *map(hidden, [lambda x: np.tanh((x - 0.3) / 1e-6), lambda x: np.exp(-(((x - 0.3) / 1e-4) ** 2))]),
        lambda x: np.exp(-(((x - 0.3) / 1e-7) ** 2)) + np.sqrt(x * (1 - x)),
    ],
)
def test_a_smooth_function_has_no_kinks(smooth):
    assert kinks(smooth) == []


@pytest.mark.parametrize(
    ("coefficient", "moving"),
    [("x > sin(pi*t)", True), (lambda x, t: x > t, True), ("abs(x - t)", False), ("t*(x > 0.3)", False)],
)
def test_a_jump_that_moves(coefficient, moving):
    assert along_x(coefficient)[1].moving == moving


@pytest.mark.parametrize(
    ("text", "seam"),
    [("x", True), ("x*(1 - x)", True), ("x < 0.3", True), ("sin(40*pi*x)", False), ("t*cos(2*pi*x)", False)],
)
def test_a_periodic_seam(text, seam):
    assert along_x(text, rate="sin(2*pi*x)", boundary="periodic")[1].seam == seam
    assert not along_x(text)[1].seam


@pytest.mark.parametrize("count", [3, 256, 833, 1024, 20_000])
def test_a_wave_is_counted_and_is_no_event(count):
    for wave in (
        f"-x + sin(2*pi*{count}*t)",
        f"sin(2*pi*{count}*t^2)",
        lambda t: np.sin(2 * np.pi * count * t),
        lambda t: math.sin(2 * math.pi * count * t),
    ):
        assert cycles(problem := in_time(wave)) == pytest.approx(count, rel=0.01)
        assert bump_times(problem) == []
    assert unsearched(in_time(f"sin(2*pi*{count}*t)")) == []


@pytest.mark.parametrize(
    "calm", ["exp(t)", "0.3 < t < 0.6", "normpdf((t - 0.3)/0.003)", lambda t: 10 * t % 1 > 0.97, "sin(t)^2 + cos(t)^2"]
)
def test_events_are_not_cycles(calm):
    assert cycles(in_time(calm)) == 0


@pytest.mark.parametrize("count", [10, 52, 365])
@pytest.mark.parametrize("share", [0.5, 0.05, 1e-5])
def test_every_window_has_its_two_breaks(count, share):
    problem = in_time(lambda x, t: x * (count * t % 1 > 1 - share))
    edges = np.append(np.arange(1, count), np.arange(1, count + 1) - share) / count
    assert np.abs(np.subtract.outer(bump_times(problem), edges)).min(axis=0).max() < 1e-12
    assert unsearched(problem) == []


@pytest.mark.parametrize(
    "event",
    [
        lambda t: np.exp(-(((t - 0.45) / 1e-7) ** 2)),
        lambda t: np.exp(-(((np.asarray(t, dtype=float) - 0.45) / 1e-7) ** 2)),
        lambda t: 1 if 0.45 < t < 0.4500001 else 0,
        lambda t: np.any((t > DATES) & (t < DATES + 1e-7)),
        lambda t: np.sum(np.exp(-(((t - DATES) / 1e-7) ** 2))),
        lambda t: max(0, 1 - abs(t - 0.45) / 1e-7),
        lambda t: erf((t - 0.45) / 1e-7 + 1) - erf((t - 0.45) / 1e-7 - 1),
        lambda t: np.interp(t, [0.4499999, 0.45, 0.4500001], [0, 1, 0]),
        lambda t: np.array([0, 1, 0])[np.searchsorted([0.45, 0.4500001], t)],
        lambda t: [0, 1, 0][int(min(max((t - 0.45) * 1e7 + 1, 0), 2))],
    ],
)
def test_a_short_event_in_a_callable_is_found(event):
    assert any(abs(bump.place - 0.45) < 3e-7 and bump.width < 4e-7 for bump in bumps_in_time(in_time(event)))
    assert unsearched(in_time(event)) == []


def test_a_narrow_bump_in_x_in_a_callable_is_found():
    (bump,) = along_x(lambda x: 1 + 1e3 * np.exp(-(((x - 0.37) / 1e-7) ** 2)))[1].bumps
    assert bump.place == pytest.approx(0.37, abs=1e-7)


def test_a_callable_that_cannot_be_followed_is_scanned_and_says_so():
    table = interp1d([0, 0.45, 0.45002, 0.45004, 1], [0, 0, 1, 0, 0])
    for event in (lambda t: table(t), lambda t: math.exp(-(((t - 0.45) / 1e-7) ** 2))):
        assert any(abs(bump.place - 0.45) < 1e-4 for bump in bumps_in_time(in_time(event)))
        (warning,) = unsearched(in_time(event))
        assert warning.startswith("killing") and "shorter than about" in warning and "breaks=" in warning


@pytest.mark.parametrize("w", [1 / 365, 1e-6])
def test_yearly_fixings_in_a_callable(w):
    stock = {"start": 100, "drift": "0.05*S", "volatility": "0.15*S", "range": [0, "inf"]}
    problem = pk.Problem(T=10, x={"S": stock}, y={"A": {"rate": lambda S, t: S * (t % 1 > 1 - w) / w / 10}})
    exact = 10 * np.exp(0.05 * np.arange(1, 11)).sum() * -math.expm1(-0.05 * w) / (0.05 * w)
    assert pk.solve(problem, marginal_only=True).mean() == pytest.approx(exact, rel=1e-4)
