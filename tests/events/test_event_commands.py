"""Events and discrete variables through the commands, the files, the ranks and the checkpoints."""

import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import errors_in, needs_mpi_io, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

REGIMES = """
T = 1
[parameters]
D = 0.2
[x.k]
states = [-1, 1]
start = 1
[x.x]
start = 0
drift = "k"
volatility = 1
[y.Y]
rate = "x"
[[event]]
intensity = 2
move = { k = "-k" }
[[event]]
intensity = 1
size = { z = "normpdf(z/0.3)/0.3" }
move = { x = "x + z" }
[[event]]
every = "1/4"
add = { Y = "D*x" }
"""
WINDOW = ["--p-max", "12", "--np", "48"]
GRID = ["--nx", "48", "--order", "4", "--nt", "16", *WINDOW, "--x-range=-7:7", "--quiet"]


@pytest.fixture
def regimes():
    Path("regimes.toml").write_text(REGIMES)
    return "regimes.toml"


def test_a_discrete_variable_has_probabilities(regimes, capsys):
    result, up = pk.solve(regimes, output="a.h5", times=0.5, tol=1e-3), (1 + np.exp([-2, -4])) / 2
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == 2 and file["k"][:].tolist() == [-1, 1]
        assert file["discrete-states/k_probability"][:] == pytest.approx(np.c_[1 - up, up], abs=1e-5)
    assert abs(result.expect("k == 1") - up[1]) < result.error_bar("expect", "k == 1") < 1e-3
    given = [result.mean(given={"k": k}) for k in (-1, 1)]
    assert given @ np.array([1 - up[1], up[1]]) == pytest.approx(result.mean(), abs=1e-5)
    assert pk.evaluate(regimes, given={"k": -1}, tol=1e-3).mean == pytest.approx(given[0], abs=1e-3)
    assert main(["stats", "a.h5", "--given", "k=0"]) == 2 and "is no state" in capsys.readouterr().err
    simulation = ["--paths", "20000", "--steps", "16", "--times", "0.5", "--expect", "k*Y"]
    assert main(["simulate", regimes, *simulation, "--against", "a.h5", "-o", "s.json"]) == 0
    assert "differ by more" not in capsys.readouterr().err
    assert main(["plot", "a.h5", "--simulation", "s.json", "-o", "a.svg"]) == 0
    assert "Probability of k" in Path("a.svg").read_text()


@needs_mpi_io
def test_three_ranks_on_petsc_agree_with_one_and_resume_only_their_own_events(regimes):
    flags = [*GRID, "--engine", "petsc", "--checkpoint", "saved", "--overwrite"]
    pykolmo_json("solve", regimes, *flags, "-o", "three.h5", ranks=3)
    assert main(["solve", regimes, *GRID, "--engine", "scipy", "-o", "one.h5"]) == 0
    assert abs(pk.open_result("three.h5").density - pk.open_result("one.h5").density).max() < 1e-12
    assert pykolmo_json("solve", regimes, *flags)["modes_solved"] == 0
    other = pykolmo("solve", regimes, *flags, "--set", "D=0.3")
    assert other.returncode == 2 and "another problem" in errors_in(other)[0]


def test_a_checkpoint_knows_a_callable_that_differs_on_one_date():
    def problem(extra):
        event = {"dates": [0.123, 1], "add": {"y": lambda x, t: x * (1 + extra * (t == 0.123))}}
        return pk.Problem(T=1, x={"x": {"start": 0, "volatility": 1}}, y={"y": {}}, event=[event])

    grid = {"nx": 30, "x_range": "-6:6", "p_max": 3, "np": 12, "y_center": 0, "checkpoint": "saved"}
    pk.solve(problem(0), **grid)
    with pytest.raises(pk.InputError, match="another problem"):
        pk.solve(problem(1), **grid)


@pytest.mark.parametrize("refine", ["nx", "nt"])
def test_a_study_sees_the_declared_order(regimes, refine):
    fixed = ["--nt", "16"] if refine == "nx" else ["--nx", "64"]
    study = pykolmo_json("converge", regimes, "--refine", refine, "--levels", "3", *fixed, *WINDOW, "-o", "study")
    assert study["levels"][-1]["change_max_order"] == pytest.approx(2, abs=0.2)


def test_solve_names_the_command_for_a_y_with_an_atom(capsys):
    assert main(["solve", "run-and-tumble", "--quiet"]) == 3
    assert "pykolmo evaluate run-and-tumble" in capsys.readouterr().err
    assert pk.open_result("run-and-tumble.h5").expect("k") == pytest.approx(math.exp(-4), abs=1e-10)
