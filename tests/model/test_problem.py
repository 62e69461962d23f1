import math
from pathlib import Path

import numpy as np
import pytest
from support import one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.model import examples
from pykolmo_mpi.model.reader import parse_change


def test_parameters_may_use_each_other_and_the_variables():
    parameters = {"c": "b*x", "b": "a*T", "a": 3}
    problem = one_variable(T="a - 1", rate="c + 1", keys={"parameters": parameters})
    assert problem.T == 2
    assert problem.y[0].rate({"x": np.array([1.0, 2.0])}) == pytest.approx([7, 13])


def test_changes_reach_parameters_and_dotted_keys():
    changes = ["sigma=0.3", "T=2*K", "x.S.range=[K/2, max(K, 9)]", "x.S.boundary=[reflecting,absorbing]"]
    problem = pk.load("asian", **dict(map(parse_change, changes)))
    assert (problem.scope.constants["sigma"], problem.T) == (0.3, 4)
    assert (problem.x[0].range, problem.x[0].boundary) == ((1, 9), ("reflecting", "absorbing"))


@pytest.mark.parametrize("name", examples.names())
def test_a_built_in_problem_is_an_ordinary_file(name):
    Path("copy.toml").write_text(examples.text(name), encoding="utf-8")
    assert pk.load("copy.toml").record() == pk.load(name).record()
    assert pk.Problem(**pk.load(name).record()).describe() == pk.load(name).describe()


def test_a_keyword_beats_the_files_numerics():
    problem = one_variable(range=[-9, 9], keys={"numerics": {"nx": "2*25", "np": 8, "p_max": 4}})
    assert pk.solve(problem, np=12).density.shape == (1, 51, 12)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("asian", {"sigm": 1}, "unknown parameter 'sigm'; did you mean 'sigma'"),
        ("asian", {"x.S.volatilty": 1}, "did you mean 'volatility'"),
        ("asian", {"x.s.start": 1}, "did you mean 'S'"),
        ("asian", {"x.S.drift": "rr*S"}, "x.S.drift: unknown name 'rr'"),
        ("asian", {"x.S.drift": "A"}, "depends on the integrated variable A"),
        ("asian", {"r": "A"}, "depends on the integrated variable A"),
        ("asian", {"x.S.start": -1}, "outside x.S.range"),
        ("asian", {"x.S.start": 0}, "absorbing end"),
        ("asian", {"x.S.start": "S"}, "must be a constant"),
        ("asian", {"x.S.range": [3, 1]}, "is empty"),
        ("asian", {"x.S.boundary": "periodic"}, "must be finite"),
        ("asian", {"x.S.boundary": "reflect"}, "did you mean 'reflecting'"),
        ("asian", {"r": "K", "K": "r"}, "in a circle"),
        ("asian", {"T": 0}, "later than t0"),
        ("asian", {"sigma": float("nan")}, "not a finite number"),
        ("asian", {"sigma": True}, "must be a number"),
        ("asian", {"parameters.S": 1}, "names two things"),
        ("asian", {"operator.a": 1}, "both state L"),
        ("asian", {"numerics.nxx": 1}, "did you mean 'nx'"),
        ("asian", {"numerics.nx": 10.5}, "whole number"),
        ("asian", {"numerics.nx": [10, 10]}, "2 values, for 1"),
        ("asian", {"numerics.times": 3}, "--times 3 must lie"),
        ("asian", {"y.A.rate": 1}, "no density"),
        ("asian", {"x.S.volatility": "sqrt(S - 1)"}, "not finite at S = "),
        ("asian", {"initial": "sin(S)*exp(-S)"}, "is negative at S"),
        ("asian", {"initial": "1"}, "does not decay"),
        ("kolmogorov", {"y.y.rate": "1/x"}, "not finite at x = 0"),
        ("kolmogorov-2d", {"rho": 1.2}, "not positive semidefinite"),
        ("kolmogorov-2d", {"rho": "x1/3"}, "not positive semidefinite at x1"),
        ("kolmogorov-2d", {"correlation": [[1, 0.1], [0.2, 1]]}, "not symmetric"),
        ("kolmogrov", {}, "did you mean 'kolmogorov'"),
        ("nowhere.toml", {}, "cannot read nowhere.toml"),
    ],
)
def test_bad_input_names_its_cause(name, changes, message):
    with pytest.raises(pk.InputError, match=message):
        pk.solve(pk.load(name, **changes), **({} if "numerics.nx" in changes else {"nx": 20, "stretch": "0:inf"}))


def test_negative_diffusion_in_the_papers_form_is_refused():
    problem = one_variable(volatility=None, range=[-3, 3], keys={"operator": {"a": "1 + x"}})
    with pytest.raises(pk.InputError, match="not positive semidefinite at x"):
        pk.solve(problem, nx=20)


def test_a_callable_must_name_what_it_uses():
    with pytest.raises(pk.InputError, match="unknown name 'z'"):
        one_variable(rate=lambda z: z)


@pytest.mark.parametrize("payoff", [lambda A: np.max(A - 2, 0), lambda A: max(A - 2, 0), lambda A: math.sin(A)])
def test_a_callable_that_does_not_work_entry_by_entry_is_refused(payoff):
    with pytest.raises(pk.InputError, match="entry by entry"):
        pk.solve("asian", nx=50, np=16).expect(payoff)


def test_a_callable_may_be_constant_or_vectorised():
    plain = pk.solve(one_variable(drift="-x", volatility=1), nx=50, np=16)
    called = pk.solve(one_variable(drift=np.vectorize(lambda x: -x), volatility=lambda x: 1.0), nx=50, np=16)
    assert np.array_equal(plain.density, called.density)
