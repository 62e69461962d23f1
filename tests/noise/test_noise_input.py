"""The keys for noise, walls and media: what is printed, what is refused, and their way through ranks and files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import errors_in, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

BOX = {"start": 0.5, "volatility": 1, "range": [0, 1], "boundary": "reflecting"}
FICK = {"start": 0.5, "diffusivity": "1 + x", "range": [0, 1], "boundary": "reflecting"}
FILE = """
T = 1
[x.x]
start = 0.5
diffusivity = "where(x < 0.6, 0.1, 0.3)"
range = [0, 1]
boundary = "reflecting"
reactivity = [0, 0.2]
[y.Y]
volatility = "1 + x"
correlation = { x = -0.5 }
along = { x = "x" }
"""


def test_the_equation_is_printed_as_it_was_understood():
    Path("a.toml").write_text(FILE)
    lines = pk.load("a.toml", **{"y.Y.stratonovich": True, "y.Y.along.x": "2*x"}).describe()
    assert lines[:3] == [
        "the flux along x is (0) u - (where(x < 0.6, 0.1, 0.3)) du/dx",
        "dY = (1 + x) dB_Y + (2*x) o dx, in Stratonovich's sense",
        "dB_Y dW_x = (-0.5) dt",
    ]
    assert "the flux out at x = 1 is (0.2) u" in lines


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (BOX, {"volatility": 1, "correlation": {"x": 1.2}}, "y.Y.correlation is impossible"),
        (BOX, {"volatility": 1, "correlation": {"x": "1.5*x"}}, "y.Y.correlation is impossible at x = "),
        (BOX, {"volatility": 1, "correlation": 0.5}, r"must name its x variables, as in correlation = \{ x = 0.5 \}"),
        (BOX, {"rate": "x", "correlation": {"x": 0.5}}, "y.Y.volatility, which is missing"),
        (BOX, {"along": {"z": 1}}, "unknown x variable 'z'"),
        (BOX, {"along": {"x": "Y"}}, "y.Y.along.x depends on the integrated variable Y"),
        (BOX, {"rate": "x", "stratonovich": True}, "y.Y.along, which is missing"),
        (BOX, {"along": {"x": 1}, "stratonovich": "yes"}, "true or false"),
        ({**BOX, "diffusivity": 1}, {"rate": "x"}, "both a volatility and a diffusivity"),
        ({**FICK, "diffusivity": "x - 0.2"}, {"rate": "x"}, "x.x.diffusivity = x - 0.2 is negative at x = "),
        ({**BOX, "reactivity": -1}, {"rate": "x"}, "x.x.reactivity = -1 is negative"),
        ({**BOX, "reactivity": "inf"}, {"rate": "x"}, 'set boundary = "absorbing"'),
        ({**BOX, "reactivity": 1, "boundary": "absorbing"}, {"rate": "x"}, "needs a reflecting wall"),
        ({**BOX, "reactivity": 1, "volatility": "sqrt(x)", "drift": 0.1}, {"rate": "x"}, "the density is infinite"),
    ],
)
def test_bad_input_names_its_cause(x, y, words):
    with pytest.raises(pk.InputError, match=words):
        pk.characteristic(pk.Problem(T=1, x={"x": x}, y={"Y": y}), 1, nx=12)


def test_correlations_must_fit_those_of_the_x_variables():
    x, y = dict.fromkeys("ab", BOX), {"Y": {"volatility": 1, "correlation": {"a": 0.9, "b": -0.9}}}
    with pytest.raises(pk.InputError, match="positive semidefinite"):
        pk.Problem(T=1, x=x, y=y, correlation=0.5)
    with pytest.raises(pk.InputError, match="--fitted 0 cannot serve x: a diffusivity that varies"):
        pk.characteristic(pk.Problem(T=1, x={"x": FICK}, y={"Y": {"rate": "x"}}), 1, fitted=0)


@pytest.mark.parametrize("rate", ["x - k*Y", "k*(x/k - Y)", "-Y*0.5 + x"])
def test_a_linear_memory_is_refused_with_the_rate_that_states_it(rate):
    keys = {"T": 2, "parameters": {"k": 0.5}, "x": {"x": {"start": 1, "volatility": 1}}}
    with pytest.raises(pk.InputError, match="depends on the integrated variable Y") as refusal:
        pk.Problem(**keys, y={"Y": {"rate": rate, "start": 3}})
    advised = dict(re.findall(r'(rate|start) = "(.*?)"', str(refusal.value)))
    value = pk.characteristic(pk.Problem(**keys, y={"Y": advised}), 0.5, nx=40, order=6, nt=16, time_order=4).values
    mean, variance = 2 + np.exp(-1), 4 * (2 - 4 * (1 - np.exp(-1)) + 1 - np.exp(-2))
    assert value[-1, 0] == pytest.approx(np.exp(0.5j * mean - variance / 8), abs=1e-4)


def test_callables_state_the_same_problem():
    Path("a.toml").write_text(FILE)
    changes = {
        "x.x.diffusivity": lambda x: np.where(x < 0.6, 0.1, 0.3),
        "x.x.reactivity": [0, lambda t: 0.2],
        "y.Y.volatility": lambda x, t: 1 + x,
        "y.Y.correlation.x": lambda t: -0.5,
        "y.Y.along.x": lambda x: x,
    }
    one, other = (pk.characteristic(pk.load("a.toml", **own), 1, nx=24, nt=8).values for own in ({}, changes))
    assert one == pytest.approx(other, abs=1e-12)


def test_ranks_checkpoints_and_studies(capsys):
    Path("a.toml").write_text(FILE)
    flags = ["--nx", "24", "--p-max", "6", "--np", "32", "--quiet"]
    alone = pk.solve("a.toml", nx=24, p_max=6, np=32)
    assert pykolmo_json("solve", "a.toml", *flags, "--checkpoint", "c", "-o", "a.h5", ranks=2)["ranks"] == 2
    assert np.array_equal(pk.open_result("a.h5").density, alone.density)
    refused = pykolmo("solve", "a.toml", *flags, "--checkpoint", "c", "-o", "b.h5", "--set", "y.Y.correlation.x=0.5")
    assert refused.returncode == 2 and "checkpoint" in errors_in(refused)[0]
    assert main(["converge", "a.toml", *flags, "--levels", "3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["statistics"][1]["order"] == pytest.approx(2, abs=0.1)
