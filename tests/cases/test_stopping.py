"""A stopping wall through every command, mostly on Brownian motion from 1 that stops at 0."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.integrate import dblquad, quad, trapezoid
from scipy.special import erfc
from scipy.stats import norm
from support import needs_petsc, needs_simd, one_variable, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.results.plots.section import Section
from pykolmo_mpi.storage import layout

STOPPED = 'T = 1\n[x.x]\nstart = 1\nvolatility = 1\nrange = [0, inf]\nboundary = "stopping"\n[y.y]\nrate = "x"\n'
STD, CHANCE = 0.56003157, 2 * norm.cdf(-1)  # of y, whose mean is 1; and of having stopped
FIXED = {"nx": 48, "x_range": "0:7", "np": 32, "p_max": 16, "y_center": 2.5}


@pytest.fixture
def stopped():
    Path("stopped.toml").write_text(STOPPED)
    return "stopped.toml"


def printed(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def assert_inside(result, reference, statistic, *argument, **where):
    value, bar = getattr(result, statistic)(*argument, **where), result.error_bar(statistic, *argument, **where)
    assert abs(value - reference) < bar + 5e-9 < 5e-3


def test_the_law_and_the_chance_of_having_stopped(stopped, capsys):
    assert printed(capsys, "solve", stopped)["warnings"] == []
    stats = printed(capsys, "stats", "stopped.h5", "--expect", "x<=0")
    for name, reference in {"mass": 1, "mean": 1, "std": STD}.items():
        assert abs(stats[name] - reference) < stats["errors"][name] + 5e-9 < 1e-3
    assert abs(stats["expectations"][0] - CHANCE) < stats["errors"]["expectations"][0] < 1e-3


def test_given_the_wall_is_given_that_the_path_has_stopped(stopped):
    def weighted(x, t):
        """x, times the density of the paths that are still moving, times their chance of a first passage by T."""
        moving = (np.exp(-((x - 1) ** 2) / (2 * t)) - np.exp(-((x + 1) ** 2) / (2 * t))) / np.sqrt(2 * np.pi * t)
        return x * moving * erfc(x / np.sqrt(2 * (1 - t)))

    total, _ = dblquad(weighted, 0, 1, lambda t: max(0, 1 - 8 * t**0.5), lambda t: 1 + 8 * t**0.5)
    assert_inside(pk.solve(stopped), total / CHANCE, "mean", given={"x": 0})


def test_the_file_reopens_and_holds_the_atom(stopped):
    solved = pk.solve(stopped, output="out.h5")
    opened = pk.open_result("out.h5")
    assert opened.std(given={"x": 0}) == solved.std(given={"x": 0}) and opened.error_bar("std") == solved.error_bar(
        "std"
    )
    with h5py.File("out.h5") as file:
        assert file.attrs["format_version"] == 2 and file["x"][0] == 0
        atom = file["density"][-1, 0].sum() * np.diff(file["y"])[0] * file["quadrature/x_weights"][0]
    assert atom == pytest.approx(CHANCE, abs=1e-4)


def test_three_ranks_agree_with_one(stopped):
    pykolmo_json("solve", stopped, "--tol=1e-3", ranks=3)
    assert pk.open_result("stopped.h5").density == pytest.approx(pk.solve(stopped, tol=1e-3).density, abs=1e-12)


@needs_petsc
@needs_simd
def test_petsc_agrees_with_simd(stopped):
    petsc, simd = (pk.solve(stopped, nt=16, engine=engine, **FIXED) for engine in ("petsc", "simd"))
    assert petsc.density == pytest.approx(simd.density, abs=1e-11)


def test_a_checkpoint_resumes(stopped):
    first = pk.solve(stopped, checkpoint="saved", **FIXED)
    min(Path("saved").glob("*/modes-*")).unlink()
    second = pk.solve(stopped, checkpoint="saved", **FIXED)
    assert second.summary["modes_resumed"] and second.summary["modes_solved"]
    assert np.array_equal(first.density, second.density)


def test_the_characteristic_function_of_the_time_of_stopping():
    """With a rate of 1 off the wall, y is min(first passage, T)."""
    p, problem = 3, one_variable(rate="x > 0", start=1, volatility=1, range=[0, np.inf], boundary="stopping")
    early, _ = quad(lambda t: np.exp(1j * p * t - 1 / (2 * t)) / np.sqrt(2 * np.pi * t**3), 0, 1, complex_func=True)
    found = pk.characteristic(problem, [0, p], tol=1e-6)
    assert found.summary["tolerance_met"]
    assert found.values[-1] == pytest.approx([1, early + (1 - CHANCE) * np.exp(1j * p)], abs=1e-6)


def test_the_exponential_keeps_the_atom_at_large_wavenumbers(stopped):
    """The atom is undamped, and its phase turns a hundred radians away from that of the mean rate."""
    p, grid = [60, 105, 150], {"nx": 200, "x_range": "0:7"}
    stepped = pk.characteristic(stopped, p, nt=512, time_order=4, **grid).values
    assert pk.characteristic(stopped, p, scheme="exponential", **grid).values == pytest.approx(stepped, abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [[], ["x.x.range=[0,2]", "x.x.boundary=reflecting", "x.x.drift=where(x<0.7,2,-1)"]],
    ids=["stopping wall", "jump in the drift"],
)
def test_converge_reports_order_two(stopped, changes, capsys):
    assert main(["converge", stopped, "--levels=4", *(f"--set={change}" for change in changes)]) == 0
    assert float(re.search(r"order (\S+) in dx", capsys.readouterr().out)[1]) == pytest.approx(2, abs=0.1)


def test_a_simulation_agrees(stopped, capsys):
    pk.solve(stopped, output="out.h5")
    found = printed(capsys, "simulate", stopped, "--paths=20000", "--against=out.h5", "--expect=x<=0")
    assert found["warnings"] == []
    assert all(abs(row["difference"]) < 3 for row in (found["mean"], found["std"], *found["expectations"]))


@needs_simd
def test_the_other_variable_moves_on():
    x = {"start": 1, "volatility": 1, "range": [0, np.inf], "boundary": "stopping"}
    problem = pk.Problem(T=1, x={"x": x, "z": {"start": 0, "volatility": 1}}, y={"y": {"rate": "x + z"}})
    result = pk.solve(problem, tol=1e-4)
    assert result.warnings == []
    assert_inside(result, 1, "mean")
    assert_inside(result, np.sqrt(STD**2 + 1 / 3), "std")
    assert_inside(result, CHANCE, "expect", "(x <= 0)*z^2")


def test_a_picture_shows_the_atom(stopped):
    pk.solve(stopped, output="out.h5")
    record = layout.read("out.h5")
    assert Section(record, {}).atoms("x", 0) == {0: pytest.approx(CHANCE, abs=1e-4)}
    x, density = Section(record, {}).curve("x", 0)
    assert density == pytest.approx(norm.pdf(x - 1) - norm.pdf(x + 1), abs=1e-3) and x[0] == pytest.approx(0)
    y, density = Section(record, {"x": 0}).curve("y", 0)
    assert trapezoid(density, y) == pytest.approx(CHANCE, abs=2e-3)
    for kind in ("overview", "joint"):
        figure = Path(f"{kind}.svg")
        assert main(["plot", "out.h5", f"--kind={kind}", "-o", str(figure)]) == 0 and "mass 0.317" in figure.read_text()
