"""What --tol changes by itself, what it blames, and what it spends."""

import re

import numpy as np
import pytest
from benchmarks.hard_problems import check
from support import gaussian_error, needs_simd, one_variable, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.adaptivity.runs import Runs


@needs_simd
@pytest.mark.parametrize("seed", [1, 3, 4, 9, 20, 27, 31, 48, 67, 75, 10304, 2000006, 2000017, 2000085, 2000095])
def test_the_estimate_and_the_bars_are_honest_on_hard_problems(seed):
    assert str(check(seed)).endswith(": ok")


@pytest.mark.parametrize("rate", [-60, 300])
def test_strong_killing_of_either_sign(rate):
    problem = one_variable(keys={"killing": f"{rate}*(1 + t)/1.5"})
    result = pk.solve(problem, tol=1e-3)
    assert result.warnings == [] and gaussian_error(problem, result) < 1e-3


def test_an_unstable_run_is_mended_on_every_rank():
    summary = pykolmo_json("solve", "kolmogorov", "--scheme=euler-explicit", "--tol=1e-2", ranks=2)
    assert gaussian_error(pk.load("kolmogorov"), pk.open_result("kolmogorov.h5")) < summary["error_estimate"] < 1e-2


def test_an_unstable_run_blames_only_what_was_given():
    with pytest.raises(pk.SolverError, match="leave out --scheme and --nt and --nx$"):
        pk.solve("kolmogorov", scheme="euler-explicit", nt=4, nx=60, p_max=60, tol=1e-3)


def test_a_range_that_leaves_out_the_weighted_paths_is_reported():
    problem = one_variable(T=10, drift="-x", keys={"killing": "-2*x"})
    found = pk.characteristic(problem, 0, tol=1e-4, x_range="-6:7.5")
    error = abs(found.values[0, 0] / 5.83673692e14 - 1)
    assert 1e-3 < error < found.summary["error_estimate"] and "--x-range is held" in found.summary["warnings"][0]


def test_a_window_is_moved_to_where_the_mass_is():
    result = pk.solve(one_variable(rate="x^2"), tol=1e-4, marginal_only=True)
    assert result.warnings == [] and -0.1 < result.coords["y"][0] / np.ptp(result.coords["y"]) < 0


@needs_simd
def test_an_atom_is_named_only_where_the_rate_is_flat():
    (flat,), (smooth,) = (pk.solve(one_variable(rate=c), tol=1e-6, budget=0.2).warnings for c in ("max(x, 0)", "x^4"))
    assert "atom" in flat and "atom" not in smooth and "--budget" in smooth


@needs_simd
def test_the_advice_to_raise_the_budget_works():
    problem = one_variable(rate="x^2")
    (warning,) = pk.solve(problem, tol=1e-5, budget=0.02).warnings
    assert re.findall(r"(--\S+) of \S+ s; raise that", warning)[0] == "--budget"
    assert pk.solve(problem, tol=1e-5, budget=60).warnings == []


@needs_simd
@pytest.mark.parametrize(
    "problem", ["kolmogorov-2d", one_variable(drift=30, volatility=0.1)], ids=["2-D", "far travel"]
)
def test_the_budget_is_used_and_not_passed(monkeypatch, problem):
    made, begin = [], Runs.__init__
    monkeypatch.setattr(Runs, "__init__", lambda runs, *arguments: (begin(runs, *arguments), made.append(runs))[0])
    assert not pk.solve(problem, tol=1e-9, budget=1).summary["tolerance_met"]
    assert 0.3 < made[0].spent < 1.5
