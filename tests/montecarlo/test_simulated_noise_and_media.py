"""The simulation of noise in Y, reactive walls and layered media, against exact values."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

import pykolmo_mpi as pk
from pykolmo_mpi.montecarlo.request import Request
from pykolmo_mpi.montecarlo.run import run_simulation
from pykolmo_mpi.montecarlo.schedule import StepSchedule
from pykolmo_mpi.montecarlo.walk import walk
from pykolmo_mpi.parallel.team import Team

FREE = {"start": 0, "volatility": 1}
WALL = {"range": [0, "inf"], "boundary": "reflecting"}
BOX = {"start": 0.3, "range": [0, 1], "boundary": "reflecting"}
LAYERS = "where(x < 0.4, 0.05, 0.5)"
SWITCHING = {"x": {"s": {"states": [0, 1], "start": 0}}, "event": [{"intensity": 1, "move": {"s": "1 - s"}}]}
LOCAL_TIME = math.sqrt(2 / math.pi)  # its mean at t = 1, for standard Brownian motion from 0
UNREACTED = math.exp(2) * math.erfc(math.sqrt(2))  # the mean of exp(-2 local time)


def problem_of(x, y=None, T=1, **keys):
    return pk.Problem(T=T, x={"x": x}, y=y or {"y": {"rate": "x"}}, **keys)


def assert_right(problem, exact, within, paths=10_000, steps=16):
    """`exact` has the right values of some payoffs. One that is the same on every path may be off by rounding."""
    (output,) = run_simulation(problem, Request(paths, steps, 1, expectations=list(exact)), Team())["outputs"]
    for (payoff, value), figure in zip(exact.items(), output["expectations"], strict=True):
        assert abs(figure["value"] - value) <= 3.5 * figure["error"] + 1e-9, (payoff, figure)
        assert figure["error"] <= within, (payoff, figure)


def test_the_current_on_a_ring():
    angle = {**FREE, "drift": "1.5 + sin(x)", "range": [0, "2*pi"], "boundary": "periodic"}
    problem = problem_of(angle, {"y": {"along": {"x": "1/T"}}}, T=20)
    assert_right(problem, {"y": 1.2372470, "(y - 1.2372470)^2": 0.2701077**2}, 0.01, paths=4000, steps=128)


def test_levys_area():
    problem = pk.Problem(T=1, x={"u": FREE, "v": FREE}, y={"y": {"along": {"u": "-v/2", "v": "u/2"}}})
    assert_right(problem, {"y^2": 1 / 4, "cos(2*y)": 1 / math.cosh(1)}, 0.015, steps=32)


def test_itos_integral_against_stratonovichs_at_a_wall():
    y = {"ito": {"along": {"x": "x"}}, "other": {"along": {"x": "x"}, "stratonovich": True}}
    assert_right(problem_of({**FREE, **WALL}, y), {"other - ito": 0.5, "abs(other - x^2/2)": 0}, 0.003)


def test_along_feels_a_walls_push_and_volatility_does_not():
    y = {"y": {"along": {"x": 1}}, "w": {"volatility": 1, "correlation": {"x": -1}}}
    problem = problem_of({**FREE, **WALL, "volatility": -1}, y)
    assert_right(problem, {"abs(y - x)": 0, "y - w": LOCAL_TIME, "(y - w)^2": 1}, 0.02, steps=4)


def test_a_push_along_the_conormal_reaches_y():
    y = {"y": {"along": {"v": 1}, "volatility": 1, "correlation": {"v": -1, "u": -0.6}}}
    problem = pk.Problem(T=1, x={"u": {**FREE, **WALL}, "v": FREE}, y=y, correlation=0.6)
    assert_right(problem, {"y": 0.6 * LOCAL_TIME, "y^2": 0.36}, 0.01, steps=4)


def test_hestons_call_with_a_variance_that_reaches_zero():
    variance = {"start": 0.09, "drift": "2*(0.09 - x)", "volatility": "sqrt(x)", **WALL}
    average = {"rate": "(1 - t/T)*(0.05 - x/2)", "volatility": "(1 - t/T)*sqrt(x)", "correlation": {"x": -0.3}}
    assert_right(
        problem_of(variance, {"G": average}, T=1.5), {"exp(-0.075)*max(exp(G) - 1, 0)": 0.0877671}, 2e-3, steps=32
    )


def test_y_keeps_its_correlation_beside_a_singular_wall():
    variance = {"start": 0.01, "drift": 0.05, "volatility": "sqrt(x)", **WALL}
    problem = problem_of(variance, {"y": {"rate": 0.05, "volatility": "sqrt(x)", "correlation": {"x": 1}}})
    assert_right(problem, {"abs(0.01 + y - x) < 0.05": 1}, 0.005, paths=2000)


def test_itos_integral_along_a_radius():
    problem = problem_of({**FREE, **WALL, "drift": "0.2/x"}, {"y": {"along": {"x": "x"}}})
    assert_right(problem, {"y - x^2/2": -0.5}, 0.01, paths=4000, steps=32)


def test_a_stop_ends_along_at_an_atom_and_leaves_volatility_whole():
    y = {"y": {"along": {"x": 0.1}}, "w": {"volatility": 1, "correlation": {"x": 0.6}}}
    problem = problem_of({**FREE, "range": [-1, "inf"], "boundary": "stopping"}, y)
    assert_right(problem, {"y <= -0.1": math.erfc(math.sqrt(0.5)), "y < -0.1": 0, "w^2": 1}, 0.02)


def test_a_volatility_that_switches_on_leaves_an_atom():
    problem = pk.Problem(T=1, y={"y": {"rate": 0.1, "volatility": "2*s"}}, **SWITCHING)
    assert_right(problem, {"y == 0.1": 1 / math.e, "(y - 0.1)^2": 1 + math.exp(-2)}, 0.03)


def test_noisy_values_are_not_rounded():
    problem = pk.Problem(T=1, y={"y": {"start": 1, "volatility": 1e-13}}, **SWITCHING)
    (sample,) = walk(problem, StepSchedule(problem, 4, ()), None, 1000, np.random.default_rng(0))
    assert sample.values[1, 0].std() == pytest.approx(1e-13, rel=0.1, abs=0)


def test_a_reactive_wall_between_events():
    events = [{"intensity": 5, "add": {"y": 1}}]
    problem = problem_of({**FREE, **WALL, "reactivity": 1}, {"y": {"volatility": 1}}, event=events)
    assert_right(problem, {"1": UNREACTED, "(y - 5)^2/6": UNREACTED}, 0.01, steps=4)


def test_a_reactive_wall_in_the_operator_form():
    x = {"start": 0, "range": ["-inf", 0], "boundary": "reflecting", "reactivity": 1}
    assert_right(problem_of(x, operator={"a": [[0.5]]}), {"1": UNREACTED}, 0.003, paths=40_000, steps=4)


def test_the_signal_from_a_slab_with_reactive_walls():
    slab = {"diffusivity": 2e-9, "range": [0, 1e-5], "boundary": "reflecting", "reactivity": 2e-5}
    problem = problem_of(slab, {"y": {"rate": "x*((t < 0.03) - (t > 0.04))/0.03"}}, T=0.07, initial=1e5)
    assert_right(problem, {"1": 0.759231, "cos(316227.766*y)": 0.606593}, 0.008, paths=4000, steps=128)


def test_the_slowest_mode_of_two_layers():
    def mismatch(root):  # of the fluxes at the jump, for a mode that decays at the rate root^2
        slow, fast = root * 0.4 / math.sqrt(0.05), root * 0.6 / math.sqrt(0.5)
        return math.sqrt(0.1) * math.sin(slow) * math.cos(fast) + math.cos(slow) * math.sin(fast)

    root = brentq(mismatch, 0.5, 1.5)
    slow, fast = root / math.sqrt(0.05), root / math.sqrt(0.5)
    mode = f"where(x < 0.4, cos({slow}*x), cos({slow}*0.4)*cos({fast}*(1 - x))/cos({fast}*0.6))"
    problem = problem_of({**BOX, "diffusivity": LAYERS}, T=0.3)
    assert_right(problem, {mode: math.cos(0.3 * slow) * math.exp(-0.3 * root**2)}, 0.006)


@pytest.mark.parametrize(("diffusivity", "boundary"), [(LAYERS, "periodic"), ("0.02 + x^2*(x < 0.6)", "reflecting")])
def test_a_uniform_density_stays_uniform(diffusivity, boundary):
    x = {"diffusivity": diffusivity, "range": [0, 1], "boundary": boundary}
    assert_right(problem_of(x, T=0.2, initial=1), {"x": 0.5, "x < 0.4": 0.4}, 0.01)


def test_y_knows_the_local_time_at_a_jump():
    y = {"y": {"along": {"x": "1 + x"}}, "w": {"volatility": 1, "correlation": {"x": 1}}}
    problem = problem_of({"start": 0, "diffusivity": "where(x < 0, 0.5, 4.5)"}, y)
    exact = {"x > 0": 0.75, "min(x, x/3) - w": LOCAL_TIME / 2, "(y - x - x^2/2)/10": -0.35, "w^4/10": 0.3}
    exact |= {"min(x, x/3) - w > -1e-6": 1, "(min(x, x/3) - w)^2": 1 / 4}  # it is half the local time
    assert_right(problem, exact, 0.012, steps=8)


@pytest.mark.parametrize(
    ("x", "y", "warning"),
    [
        ({"diffusivity": "where(x < 0.4 + t, 0.05, 0.5)"}, {}, "a jump whose place moves"),
        ({"diffusivity": "where(abs(x - 0.45) < 0.05, 0.3, 0.02)"}, {}, "can span the layer from x = 0.4 to 0.5"),
        ({"diffusivity": "0.3 + 0.25*tanh((x - 0.4)/0.01)"}, {}, "changes within less than a step"),
        ({"diffusivity": "where(x < 0.2, 1e-4, 0.5)", "drift": -1}, {}, "the drift outruns the noise"),
        ({"diffusivity": "x", "reactivity": 1}, {}, "reactivity is left out at x = 0"),
        ({"diffusivity": 0.1}, {"along": {"x": "x > 0.4"}, "stratonovich": True}, "along.x jumps along x"),
        ({"diffusivity": LAYERS}, {"along": {"x": "x > 0.4"}}, "jumps with the diffusivity"),
        ({"diffusivity": LAYERS, "reactivity": 1}, {"along": {"x": "x > 0.5"}}, None),
        ({"diffusivity": "x*(1 + abs(x - 0.5))"}, {}, None),
    ],
)
def test_what_the_steps_cannot_do_draws_a_warning(x, y, warning):
    report = run_simulation(problem_of({**BOX, **x}, {"y": {"rate": "x", **y}}, T=0.1), Request(1000, 16, 1), Team())
    found = [text for text in report["warnings"] if "larger than the standard error" not in text]
    assert warning in " ".join(found) if warning else not found
