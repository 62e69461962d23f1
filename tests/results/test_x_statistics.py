"""The statistics of an x variable, against exact laws, on each kind of axis."""

import math
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.stats import lognorm, ncx2, norm
from support import one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

HALF_LINE = [0, math.inf]


def figures_of(law):
    x, high = law.ppf(0.3), law.ppf(0.9)
    return [
        ("mass", None, 1), ("mean", None, law.mean()), ("std", None, law.std()), ("quantile", 0.3, x),
        ("cdf", x, 0.3), ("sf", high, 0.1), ("pdf", x, law.pdf(x)), ("shortfall", 0.9, law.expect(lb=high) / 0.1),
    ]  # fmt: skip


def check(result, figures, widest, variable="x", **where):
    for name, at, exact in figures:
        found = getattr(result, name)(*[at][: at is not None], variable=variable, **where)
        assert abs(found - exact) < result.error_bar(name, at, variable=variable, **where) < widest, name


def test_a_stretched_axis_at_two_times_and_without_the_comparisons():
    stock = one_variable(start=1, volatility="0.3*x", range=HALF_LINE)
    result = pk.solve(stock, tol=1e-4, times=0.5, output="out.h5")
    early, late = (figures_of(lognorm(0.3 * t**0.5, scale=math.exp(-0.045 * t))) for t in (0.5, 1))
    check(result, early, 1e-3, time=0.5)
    check(result, late, 1e-3)
    with h5py.File(shutil.copy("out.h5", "old.h5"), "r+") as file:
        del file["error-bars"]
    check(pk.open_result("old.h5"), late, 1e-2)
    assert result.cdf([[-1, np.inf]], variable="x") == pytest.approx(np.array([[0, 1]]), abs=1e-5)


def test_a_stopping_wall_holds_an_atom():
    stopped = one_variable(start=1, volatility=1, range=HALF_LINE, boundary=["stopping", "absorbing"])
    figures = [
        ("cdf", 0, 2 * norm.sf(1)), ("cdf", -1e-9, 0), ("sf", 0.7, norm.cdf(0.3) - norm.sf(1.7)), ("mean", None, 1),
        ("quantile", 0.2, 0), ("shortfall", 0.2, 0), ("pdf", 0.7, norm.pdf(0.3) - norm.pdf(1.7)),
        ("quantile", 0.5 + norm.sf(2), 1),
    ]  # fmt: skip
    check(pk.solve(stopped, tol=1e-2), figures, 1e-2)


def test_a_density_that_is_unbounded_at_a_wall():
    root = one_variable(start=1, drift="1 - x", volatility="2*sqrt(x)", range=HALF_LINE, boundary="reflecting")
    result, law = pk.solve(root, tol=1e-2), ncx2(1, 1 / (math.e - 1), scale=1 - 1 / math.e)
    check(result, [("cdf", x, law.cdf(x)) for x in (1e-6, 1e-4, 1e-2, 1)], 0.1)
    assert "unbounded" in result.why_unknown("pdf", 0, variable="x")


def test_a_ring():
    ring = one_variable(rate="cos(x)", start=1, volatility=2, range=[0, 2 * math.pi], boundary="periodic")
    turns = 2 * np.pi * np.arange(-4, 5)
    below = (norm.cdf(turns + 6, 1, 2) - norm.cdf(turns, 1, 2)).sum()
    figures = [("cdf", 6, below), ("quantile", below, 6), ("pdf", 0, norm.pdf(turns, 1, 2).sum())]
    check(pk.solve(ring, tol=1e-2), figures, 1e-2)


def test_states_and_a_variable_that_is_given_one():
    x = {"x": {"start": 0, "volatility": 1}, "k": {"states": [0, 1], "start": 0}}
    switch = {"dates": [0.5], "move": {"k": "x > 0"}}
    result = pk.solve(pk.Problem(T=1, x=x, y={"y": {"rate": "x"}}, event=[switch]), tol=1e-2)
    figures = [("pdf", 1, 0.5), ("pdf", 0.4, 0), ("cdf", 0, 0.5), ("std", None, 0.5), ("quantile", 0.6, 1)]
    check(result, [*figures, ("shortfall", 0.45, 0)], 1e-2, "k")
    check(result, [("mass", None, 1), ("mean", None, math.pi**-0.5), ("sf", 0, 0.75)], 1e-2, given={"k": 1})
    check(result, [("mean", None, norm.cdf(0.4))], 1e-2, "k", given={"x": 0.4})


def test_a_result_of_format_1():
    result = pk.open_result(Path(__file__).parents[1] / "storage/format-1/result.h5")
    law = norm(0.25 * math.exp(-0.5), math.sqrt(1 - math.exp(-1)))
    assert result.quantile([0.1, 0.8], variable="x") == pytest.approx(law.ppf([0.1, 0.8]), abs=1e-3)


def test_a_marginal_has_no_law_of_x():
    with pytest.raises(pk.InputError, match="--marginal-only, and holds no law of an x"):
        pk.solve("kolmogorov", nx=20, np=8, p_max=4, marginal_only=True).mean(variable="x")


def test_the_advice_of_stats_and_of_evaluate_is_an_expectation(capsys):
    main(["solve", "kolmogorov", "--tol=1e-2", "--quiet"])
    assert main(["stats", "kolmogorov.h5", "--variable=x", "--sf=6", "--quantile=1e-9"]) == 0
    advice = shlex.split(capsys.readouterr().err.partition("run: pykolmo")[2])
    assert main([*advice, "--tol=1e-2"]) == 0
    found = capsys.readouterr().out.partition("E[x > 6.0]")[2].split()[0]
    assert float(found) == pytest.approx(norm.sf(6 / 2**0.5), rel=1e-2)
    with pytest.raises(pk.InputError, match='--expect "x > 6.0"'):
        pk.evaluate("kolmogorov", variable="x", sf=6)
