"""The simulation at stopping and singular walls, and its warnings of what it cannot measure."""

import math

import numpy as np
import pytest
from support import one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.montecarlo.request import Request
from pykolmo_mpi.montecarlo.run import run_simulation
from pykolmo_mpi.montecarlo.schedule import StepSchedule
from pykolmo_mpi.parallel.team import Team

HALF_LINE = {"range": [0, "inf"]}
STOPPED = {"start": 1, "volatility": 1, "boundary": "stopping", **HALF_LINE}
HIT = math.erfc(1 / math.sqrt(2))  # the chance that Brownian motion from 1 reaches 0 by t = 1


def assert_right(problem, exact, within, paths=20_000, steps=64):
    """`exact` has the right value of "mean", "std", "mass" or a payoff."""
    payoffs = [name for name in exact if name not in ("mean", "std", "mass")]
    (output,) = run_simulation(problem, Request(paths, steps, 1, expectations=payoffs), Team())["outputs"]
    figures = output | dict(zip(payoffs, output["expectations"], strict=True))
    for name, value in exact.items():
        assert abs(figures[name]["value"] - value) <= 3 * figures[name]["error"] <= 3 * within, (name, figures[name])


def warnings(problem):
    return " ".join(run_simulation(problem, Request(1000, 16, 1), Team())["warnings"])


def test_brownian_motion_stopped_at_zero():
    assert_right(one_variable(**STOPPED), {"mass": 1, "mean": 1, "std": 0.56003157, "x == 0": HIT}, 0.005, steps=32)


def test_two_stopping_walls_share_the_paths():
    assert_right(one_variable(T=2, start=0.3, range=[0, 1], boundary="stopping"), {"x == 1": 0.3, "x == 0": 0.7}, 0.01)


def test_killing_and_the_other_variable_go_on_after_a_stop():
    x = {"u": STOPPED, "v": {"start": 0, "drift": 1, "volatility": 1}}
    problem = pk.Problem(T=1, x=x, y={"y": {"rate": "v"}}, correlation=0.5, killing=1)
    assert_right(problem, {"mass": 1 / math.e, "v^2": 2 / math.e, "u == 0": HIT / math.e}, 0.01, steps=16)


def test_an_asian_put_on_a_stock_that_can_default():
    stock = {"start": 100, "drift": "0.05*x", "volatility": "4*sqrt(x)", "boundary": "stopping", **HALF_LINE}
    assert_right(one_variable(T=5, rate="x/5", **stock), {"exp(-0.25)*max(100 - y, 0)": 12.52674508}, 0.2)


@pytest.mark.parametrize(("power", "mean"), [(0.25, 100.8816767), (0.01, 103.8859534)])
def test_reflection_where_the_volatility_vanishes(power, mean):
    stock = {"start": 100, "volatility": f"40*(x/100)^{power}", "boundary": "reflecting", **HALF_LINE}
    assert_right(one_variable(T=5, rate="x/5", **stock), {"mean": mean}, 0.2, paths=100_000, steps=32)


def test_a_variance_that_reaches_zero():
    variance = {"start": 0.04, "drift": "0.04 - x", "volatility": "0.5*sqrt(x)", "boundary": "reflecting", **HALF_LINE}
    assert_right(one_variable(**variance), {"mean": 0.04}, 5e-4)


def test_a_round_pipe():
    radius = {"start": None, "drift": "1/x", "range": [0, 1], "boundary": "reflecting"}
    problem = one_variable(rate="2*(1 - x^2)", keys={"initial": "2*x"}, **radius)
    assert_right(problem, {"mean": 1, "std": 0.19720266}, 0.005, paths=10_000, steps=512)


def test_a_start_on_the_axis():
    assert_right(one_variable(drift="2/x", boundary="reflecting", **HALF_LINE), {"x^2": 6}, 0.05)


def test_the_steps_follow_a_fast_drive():
    assert_right(one_variable(rate="sin(2*pi*64*t)^2", volatility=1), {"y + x": 0.5}, 0.04, paths=1000, steps=16)
    assert np.diff(StepSchedule(one_variable(drift="sin(2*pi*256*t)"), 16, ()).nodes).max() < 1.01 / 256 / 16


def test_what_the_strides_cannot_measure_draws_a_warning():
    assert "x.x.volatility jumps along x" in warnings(one_variable(volatility="where(x < 0.3, 0.3, 1)"))
    assert "has a bump of width" in warnings(one_variable(volatility="1 - 0.99*exp(-((x - 0.3)/1e-4)^2)"))
    assert "--times" in warnings(one_variable(drift=lambda t: math.exp(t)))
    assert "jumps" not in warnings(one_variable(volatility="1 + abs(x)"))
