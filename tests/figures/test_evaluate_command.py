"""`pykolmo evaluate`: what it prints, what it cannot do, and its ranks, engines and checkpoints."""

import json
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from support import needs_petsc, needs_simd, one_variable, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

OCCUPATION = 'T = 1\n[x.x]\nstart = 0\nvolatility = 1\n[y.A]\nrate = "x > 0"\n'
MIXED = [
    "evaluate",
    "asian",
    "--expect=A*(S>2)",
    "--cdf=0.7",
    "--quantile=0.9",
    "--derivative=r",
    "--tol=1e-3",
]


def flat(report):
    slopes = report["derivatives"]["r"]
    return np.array(
        [report["mean"], *report["expectations"], *report["cdf"], *report["quantiles"], *sum(slopes.values(), [])]
    )


@pytest.fixture(scope="module")
def alone():
    return pykolmo_json(*MIXED)


def test_the_json_has_the_keys_of_stats_and_a_bar_for_each(alone):
    assert main(["solve", "asian", "--tol=1e-2", "--quiet"]) == 0
    stats = pykolmo_json("stats", "asian.h5", "--sf=3", "--cdf=3")
    assert stats["sf"][0] + stats["cdf"][0] == pytest.approx(stats["mass"], abs=1e-14)
    assert abs(stats["sf"][0] - 0.0743895570) < stats["errors"]["sf"][0]
    assert {*stats, "tolerance_met", "derivatives"} <= {*alone} and {*stats["errors"], "derivatives"} == {
        *alone["errors"]
    }
    assert alone["tolerance_met"] and (flat(alone["errors"])[1:] <= 1e-3 * np.abs(flat(alone)[1:])).all()


def test_three_ranks_agree_with_one(alone):
    assert flat(pykolmo_json(*MIXED, ranks=3)) == pytest.approx(flat(alone), rel=1e-9)


@needs_petsc
@needs_simd
def test_petsc_agrees_with_simd():
    asked = ["evaluate", "asian", "--expect=max(A-2,0)", "--cdf=0.8", "--tol=1e-4"]
    petsc, simd = (pykolmo_json(*asked, f"--engine={engine}") for engine in ("petsc", "simd"))
    assert {contour["settings"]["engine"] for contour in petsc["summary"]["contours"]} == {"petsc"}
    for key in ("expectations", "cdf"):
        assert (
            abs(petsc[key][0] - simd[key][0]) <= petsc["errors"][key][0] + simd["errors"][key][0] < 2e-4 * simd[key][0]
        )


def test_a_checkpoint_resumes_every_run_and_refuses_another_problem():
    asked = {"expect": "max(A-K,0)", "cdf": 0.7, "derivative": "sigma", "tol": 1e-2, "checkpoint": "saved"}
    first, second = (pk.evaluate("asian", **asked) for _ in range(2))
    assert (second.expectations, second.cdf, second.derivatives) == (first.expectations, first.cdf, first.derivatives)
    assert all(c["modes_solved"] == 0 < c["modes_resumed"] for c in second.summary["contours"])
    with pytest.raises(pk.InputError, match="another problem"):
        pk.evaluate(pk.load("asian", sigma=0.4), **asked)


def test_an_infinite_figure_has_no_value_and_no_bar():
    done = pykolmo("evaluate", "asian", "--expect=exp(A)", "--expect=exp(0.01*A)", "--expect=A", "--json")
    report = json.loads(done.stdout)
    assert done.returncode == 3 and "E[exp(A)] is infinite" in report["warnings"][0]
    assert report["expectations"] == [None, None, pytest.approx(40 * math.expm1(0.05), rel=1e-6)]
    assert report["errors"]["expectations"][:2] == [None, None]


@pytest.mark.parametrize(
    "asked, cause", [({"expect": "1/(y - 0.3)"}, "has a pole"), ({"expect": "y > 1e6"}, "too small to compute")]
)
def test_a_figure_out_of_reach_says_why(asked, cause):
    found = pk.evaluate("kolmogorov", tol=1e-3, **asked)
    assert not found.tolerance_met and found.errors["expectations"] == [math.inf] and cause in found.warnings[0]


def test_an_atom_on_a_limit_of_y():
    """From 1, a share 2 sf(1) of the paths goes below 0, and the others have y = 0."""
    problem, leaving = one_variable(rate="x < 0", start=1, volatility=1), 2 * norm.sf(1)
    found = pk.evaluate(problem, cdf=[-1, 0, 1], sf=[0, 1], expect=["y == 0", "3*(y > 0)"], quantile=0.6, tol=1e-4)
    assert found.tolerance_met and found.warnings == [] and found.quantiles == [0]
    assert found.cdf + found.sf == pytest.approx([0, 1 - leaving, 1, leaving, 0], rel=1e-4)
    assert found.expectations == pytest.approx([1 - leaving, 3 * leaving], rel=1e-4)


def test_a_jump_on_an_atom_is_not_passed_off_as_its_middle():
    found = pk.evaluate(one_variable(rate="x < 0", start=1, volatility=1), expect="y <= 1e-9", tol=1e-3, budget=1)
    assert (
        not found.tolerance_met and abs(found.expectations[0] - (1 - 2 * norm.sf(1))) <= found.errors["expectations"][0]
    )


def test_a_moment_is_not_called_infinite_on_paths_that_cannot_occur():
    """With no range stated, a stock still never passes 0."""
    free, bounded = (pk.load("asian", **{"x.S.range": [low, math.inf]}) for low in (-math.inf, 0))
    values = [pk.evaluate(problem, expect="exp(-A)", tol=1e-3).expectations[0] for problem in (free, bounded)]
    assert values[0] == pytest.approx(values[1], rel=2e-3)


def test_a_wall_that_only_the_rare_paths_meet_is_named():
    found = pk.evaluate(pk.load("kolmogorov", **{"x.x.range": [-7, 7]}), sf=4, tol=1e-2)
    assert found.tolerance_met and found.sf[0] < 0.9 * norm.sf(4 * 1.5**0.5)
    assert any("decide sf 4 are lost at x = 7" in warning for warning in found.warnings)


def test_the_commands_that_solve_and_stats_advise_work():
    Path("my file.toml").write_text(OCCUPATION)
    solved = pykolmo("solve", "my file.toml", "--set=T=2", "--budget=0.5", "-o", "out.h5")
    stats = pykolmo("stats", "out.h5", "--cdf=1", "--time=2")
    assert solved.returncode == 3
    advised = [
        shlex.split(re.search("run: pykolmo (evaluate.*)", done.stderr.splitlines()[-1])[1]) for done in (solved, stats)
    ]
    assert pykolmo_json(*advised[0], "--tol=1e-4")["std"] == pytest.approx(0.5**0.5, rel=1e-4)
    assert pykolmo_json(*advised[1], "--tol=1e-4")["cdf"] == [pytest.approx(0.5, rel=1e-4)]


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--quantile=1"], "between 0 and 1"),
        (["--expect=log(y)"], "not defined"),
        (["--expect=z"], "unknown name 'z'"),
        (["--derivative=T"], "acts on each --expect"),
        (["--expect=y", "--derivative=sigma"], "unknown parameter 'sigma'"),
        (["--given=y=1"], "unknown x variable"),
        (["--time=2"], "by T = 1"),
        (["--tol=0"], "between 0 and 1"),
        (["--atol=-1"], "0 or more"),
        (["--nx=100"], "unknown flag"),
        (["--set=y.y.rate=1", "--quantile=0.5"], "on every path"),
    ],
)
def test_bad_input(flags, message, capsys):
    assert main(["evaluate", "kolmogorov", *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "engine", ["scipy", pytest.param("simd", marks=needs_simd), pytest.param("petsc", marks=needs_petsc)]
)
def test_complex_wavenumbers(engine):
    report = pykolmo_json("characteristic", "kolmogorov", "--p=1-0.5j,2,3j", "--times=0.5", f"--engine={engine}")
    p, t = np.add(report["p"], 1j * np.array(report["p_imag"])).T, np.array(report["t"])[:, None]
    error = np.add(report["real"], 1j * np.array(report["imag"])) - np.exp(-(p**2) * t**3 / 3)
    assert p.tolist() == [[1 - 0.5j, 2, 3j]] and (np.abs(error) < 1e-4 * np.exp(p.imag**2 * t**3 / 3)).all()


def test_a_characteristic_function_that_is_infinite_says_so():
    found = pk.characteristic("asian", [-1j, 0])
    assert np.isnan(found.values[0, 0]) and found.values[0, 1] == pytest.approx(1, abs=1e-4)
    assert not found.summary["tolerance_met"] and "infinite" in found.summary["warnings"][0]
