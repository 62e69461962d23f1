import numpy as np
import pytest
from scipy.stats import norm
from support import gaussian_error, pykolmo_json

import pykolmo_mpi as pk

STD = np.sqrt(2 / 3)


def with_rates(first, second, **start):
    x = {"x": {"start": 0, "volatility": "sqrt(2)", "range": [-8, 8]}}
    return pk.Problem(T=1, x=x, y={"a": {"rate": first}, "b": {"rate": second, **start}})


def test_rates_x_and_tx_give_the_exact_gaussian():
    problem = with_rates("x", "t*x")
    result = pk.solve(problem, nx=160, nt=64)
    assert list(result.coords) == ["t", "x", "a", "b"] and result.warnings == []
    assert gaussian_error(problem, result) < 1e-2
    assert result.std(variable="b") ** 2 == pytest.approx(4 / 15, rel=1e-3)
    assert result.expect("a*b") == pytest.approx(5 / 12, rel=1e-3)


def test_the_wavenumber_grid_is_split_across_ranks():
    changes = ["--set=y.z={rate='x^2'}", "--nx=40", "--np=8,6", "--ny=9,6", "--p-max=3,1", "--drop-below=1e-300"]
    for ranks in (None, 3):
        assert pykolmo_json("solve", "kolmogorov", *changes, "-o", f"{ranks}.h5", ranks=ranks)["modes_solved"] == 32
    assert abs(pk.open_result("3.h5").density - pk.open_result("None.h5").density).max() < 1e-14


@pytest.mark.parametrize(("rate", "factor", "offset"), [("2*x", 2, 1), ("3*t^2 - x/2", -0.5, 2)])
def test_dependent_rates_give_the_reduced_answer(rate, factor, offset):
    result = pk.solve(with_rates("x", rate, start=1), nx=800, np=(64, 32), p_max=(17, 5), output="out.h5")
    assert list(result.coords) == ["t", "x", "a"]
    assert len(result.warnings) == 1 and "no joint density" in result.warnings[0]
    assert (result.summary["relation"]["factor"], *result.summary["relation"]["offsets"]) == pytest.approx(
        (factor, offset)
    )
    assert result.quantile(0.2, variable="b") == pytest.approx(norm.ppf(0.2, offset, abs(factor) * STD), abs=1e-4)
    assert result.expect("a*b") == pytest.approx(factor * STD**2, abs=1e-4)
