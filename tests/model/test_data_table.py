"""Tables, floor, ceil and mod: their values, their breaks, and what results keep of them."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline, RectBivariateSpline
from support import SMALL, errors_in, one_variable, pykolmo

import pykolmo_mpi as pk
from pykolmo_mpi.model.coefficient import Scope
from pykolmo_mpi.model.features import Features, bump_times
from pykolmo_mpi.model.variants import changed
from pykolmo_mpi.storage import layout

PROBLEM = """T = 1
[Table.sigma]
File = "vol.csv"
[x.x]
start = 0
volatility = "sigma(t)"
range = [-8, 8]
[y.y]
rate = "x"
"""
QUICK = {"nx": 60, "np": 32, "p_max": 14, "nt": 16, "engine": "scipy", "quiet": True}


def value(formula, x, t=0.0, **table):
    return Scope(["x"], [], {}, {"f": table} if table else None).coefficient(formula, "it").unchecked({"x": x, "t": t})


def with_table(formula, **table):
    return one_variable(rate=formula, keys={"table": {"f": table}})


def along_x(problem):
    return Features(problem, (Polynomial([0, 1]),), 0)


@pytest.fixture
def problem_file():
    Path("model").mkdir()
    Path("model/vol.csv").write_text("t;vol\n0;1,0\n0,3;1,5\n1;0,5\n")
    Path("model/problem.toml").write_text(PROBLEM)
    return "model/problem.toml"


def test_each_interpolation_is_constant_beyond_the_ends_and_keeps_nan():
    x, table = (
        np.array([-np.inf, -1, 0, 0.45, 3 * 0.3, 2, 9, np.inf, np.nan]),
        {"at": [2, 0, 0.9], "values": [4, 0, 0.81]},
    )
    for interpolation, inner in (("linear", 0.405), ("step", 0), ("cubic", 0.45**2)):
        found = value("f(x)", x, **table, interpolation=interpolation)
        np.testing.assert_allclose(found, [0, 0, 0, inner, 0.81, 4, 4, 4, np.nan], atol=1e-15)
        assert value("f(x)", 3.0, at=[1], values=[7], interpolation=interpolation) == 7


def test_splines_and_two_arguments_agree_with_scipy():
    random = np.random.default_rng(1)
    at, values = [np.sort(random.random(size)) for size in (7, 3)], random.random((7, 3))
    x, t = np.linspace(-0.1, 1.1, 41), np.linspace(-0.1, 1.1, 23)
    inside = [own.clip(points[0], points[-1]) for own, points in zip((x, t), at, strict=True)]
    found = value("f(x)", x, at=at[0], values=values[:, 0], interpolation="cubic")
    np.testing.assert_allclose(found, CubicSpline(at[0], values[:, 0])(inside[0]), atol=1e-12)
    for interpolation, (kx, ky) in (("linear", (1, 1)), ("cubic", (3, 2))):
        found = value("f(x, t)", x[:, None], t, at=at, values=values, interpolation=interpolation)
        np.testing.assert_allclose(found, RectBivariateSpline(*at, values, kx=kx, ky=ky)(*inside), atol=1e-11)


def test_floor_ceil_and_mod_leave_parameters_their_names():
    x = np.array([-2.5, 2.5])
    formulas = ("floor(x)", "CEIL(x)", "mod(x, 2)", "mod(x, -2)")
    assert [value(own, x).tolist() for own in formulas] == [[-3, 2], [-2, 3], [1.5, 0.5], [-0.5, -1.5]]
    parameters = {"floor": 2.5, "ceil": 1, "mod": 4, "table": "floor(floor) + mod(mod, 3)*ceil"}
    assert one_variable(keys={"parameters": parameters}).constants["table"] == 3


def test_cells_may_be_expressions_and_parameters_may_call_tables():
    table = {"f": {"at": [0, "T"], "values": [1, "2*top"]}}
    problem = one_variable(T=2, keys={"table": table, "parameters": {"middle": "f(1)", "top": 2}})
    assert (problem.constants["middle"], changed(problem, "top", 3).constants["middle"]) == (2.5, 3.5)
    assert problem.scope.compose("{0} + 1", ["f(t)"], "it")({"t": 2.0}) == 5
    with pytest.raises(pk.InputError, match="circle"):
        changed(problem, "top", "middle")


@pytest.mark.parametrize(
    ("formula", "table", "cause"),
    [
        ("f(x, t)", {}, "the table f takes 1 argument"),
        ("f*x", {}, "f is a table"),
        ("f(y)", {}, "depends on the integrated variable"),
        ("f(x)", {"at": [1, 1]}, "has 1 twice"),
        ("f(x)", {"values": [1, np.nan]}, "entry 2 is nan"),
        ("f(x)", {"values": [1, 2j]}, "real numbers"),
        ("f(x)", {"values": np.ones(10**5)}, "a list of 2, to match its points, not 100000"),
        ("f(x)", {"file": "a.csv"}, "keep one or the other"),
        ("f(x)", {"interpolation": "cubik"}, "did you mean 'cubic'"),
    ],
)
def test_a_bad_table_is_refused(formula, table, cause):
    with pytest.raises(pk.InputError, match=cause):
        with_table(formula, **{"at": [0, 1], "values": [1, 2], **table})


def test_the_kinks_and_jumps_are_known():
    table = {"at": [0.1, 0.25, 0.5, 0.75, 0.9], "values": [1, 2, 3, 4, 4]}
    for formula, interpolation, kinks, jumps in (
        ("f(x)", "linear", [0.1, 0.25, 0.75], False),
        ("f(2*x)", "step", [0.125, 0.25, 0.375], True),
        ("f(x)", "cubic", [0.1, 0.9], False),
        ("floor(2*x) + ceil(x - 0.2) + mod(x, 0.7)", "linear", [0.2, 0.5, 0.7], True),
    ):
        problem = with_table(formula, **table, interpolation=interpolation)
        assert along_x(problem).kinks(problem.coefficients) == kinks
        assert along_x(problem).jumps(problem.y[0].rate) == jumps


def test_a_kink_is_known_that_few_times_show():
    values = np.ones((5, 200))
    values[2, 77] = 2
    problem = with_table("f(x, t)", at=[np.arange(5) / 4, np.linspace(0, 1, 200)], values=values)
    assert along_x(problem).kinks(problem.coefficients) == [0.25, 0.5, 0.75]


@pytest.mark.parametrize("interpolation", ["linear", "step", "cubic"])
def test_one_row_that_stands_out_of_a_long_noisy_table_is_seen(interpolation):
    at, values = np.linspace(0, 1, 5001), 1 + 0.01 * np.random.default_rng(0).standard_normal(5001)
    values[1853] = 50
    problem = with_table("f(x) + f(t)", at=at, values=values, interpolation=interpolation)
    assert any(abs(bump.place - at[1853]) < 3e-4 and bump.width < 1e-3 for bump in along_x(problem).bumps)
    assert np.count_nonzero(np.abs(np.array(bump_times(problem)) - at[1853]) < 3e-4) >= 2


def test_steps_of_a_volatility_are_breaks_and_give_the_exact_variance(problem_file):
    problem = pk.load(problem_file, **{"table.sigma.interpolation": "step"})
    result = pk.solve(problem, tol=1e-6, marginal_only=True, quiet=True)
    assert result.summary["settings"]["breaks"] == [0.3]
    assert result.std() ** 2 == pytest.approx((1 - 0.7**3 + 1.5**2 * 0.7**3) / 3, rel=1e-6)


def test_only_kinks_that_tell_are_breaks():
    at = np.linspace(0, 1, 5001)
    problem = with_table("x*f(t)", at=at, values=1 + np.sin(at) + np.abs(at - 0.4))
    assert pk.solve(problem, **QUICK).summary["settings"]["breaks"] == [0.4]


def test_set_replaces_the_file_from_beside_the_problem_or_from_here(problem_file):
    Path("here.csv").write_text("0 2\n1 2\n")
    Path("model/there.csv").write_text("0 3\n1 3\n")
    for changes, level in (({"file": "here.csv"}, 2), ({"file": "there.csv"}, 3), ({"at": [0], "values": [4]}, 4)):
        problem = pk.load(problem_file, **{f"table.sigma.{key}": own for key, own in changes.items()})
        assert problem.scope.number("sigma(0.5)", "it") == level


def test_a_result_outlives_the_file_and_a_changed_table_does_not_resume(problem_file):
    first = pk.solve(problem_file, output="out.h5", checkpoint="saved", **QUICK)
    Path("model/vol.csv").write_text("1 0.5\n0.3 1.5\n0 1\n")
    assert pk.solve(problem_file, checkpoint="saved", **QUICK).summary["modes_solved"] == 0
    Path("model/vol.csv").write_text("1 0.5\n0.3 1.50001\n0 1\n")
    with pytest.raises(pk.InputError, match="belongs to another problem"):
        pk.solve(problem_file, checkpoint="saved", **QUICK)
    Path("model/vol.csv").unlink()
    stored, keys = pk.open_result("out.h5"), layout.read("out.h5").problem
    assert stored.expect("sigma(0.15)*y^2") == pytest.approx(1.25 * first.expect("y^2"), rel=1e-12)
    assert "vol.csv" not in json.dumps(keys)
    np.testing.assert_array_equal(pk.solve(pk.Problem(**keys), **QUICK).marginal, first.marginal)


def test_a_bad_file_ends_all_ranks_with_one_message(problem_file):
    Path("model/vol.csv").write_text("0,1.5\n1,\n2,3\n")
    done = pykolmo("solve", problem_file, *SMALL, ranks=2, timeout=60)
    assert done.returncode == 2 and len(errors_in(done)) == 1 and "model/vol.csv, line 2" in done.stderr
