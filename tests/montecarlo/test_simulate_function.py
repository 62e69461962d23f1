import json
import pickle
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from support import one_variable, python

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

QUICK = {"paths": 4000, "steps": 16}


def test_the_attributes_are_the_commands_json_and_the_text_is_its_table(capsys):
    found = pk.simulate("asian", paths=4e3, steps=16, times=0.5, quantile=np.array([0.1, 0.9]), cdf=2, expect="A*S")
    flags = ["--paths=4000", "--steps=16", "--times=T/2", "--quantile=0.1", "--quantile=0.9", "--cdf=2", "--expect=A*S"]
    assert main(["simulate", "asian", *flags, "--json", "-o", "s.json"]) == 0
    assert asdict(found) == json.loads(capsys.readouterr().out)
    assert found.report == json.loads(Path("s.json").read_text())
    assert main(["simulate", "asian", *flags]) == 0
    assert capsys.readouterr().out == f"{found}\n"


def test_callables_against_a_result_in_memory_and_in_a_file():
    problem = one_variable(rate=lambda x: x, drift=lambda x: 1 + 0 * x, keys={"parameters": {"c": lambda x: x}})
    result = pk.solve(problem, output="r.h5", tol=1e-3)
    found = pk.simulate(problem, **QUICK, expect=[lambda x, y: x * y, "c*y"], against=result)
    assert found.expectations[0] == found.expectations[1] and not found.warnings
    assert found.expectations[0]["solver"] == pytest.approx(1.5, rel=1e-2)
    assert abs(found.expectations[0]["value"] - 1.5) < 4 * found.expectations[0]["error"]
    assert pk.simulate(problem, **QUICK, against=Path("r.h5")).mean == pickle.loads(pickle.dumps(found)).mean
    other = pk.simulate(one_variable(), **QUICK, against=result)
    assert other.mean["disagrees"] and "differ in x.x.drift" in other.warnings[0].replace("y.y.rate, ", "")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"path": 5000}, "unknown keyword 'path'; did you mean 'paths'"),
        ({"steps": 16.5}, "--steps: 16.5 is not a whole number"),
        ({"seed": [1, 2]}, "--seed must be a number"),
        ({"seed": -1}, "--seed must be 0 or more"),
        ({"quantile": "median"}, "--quantile must be a number"),
        ({"cdf": 1j}, "--cdf must be real"),
        ({"expect": np.exp}, "must name its arguments"),
        ({"expect": {"K": "A - K"}}, "must be a number or an expression"),
        ({"variable": ["A"]}, "unknown integrated variable"),
        ({"against": 0.25}, "against must be a Result or a path"),
        ({"output": True}, "output must be a path"),
    ],
)
def test_a_bad_keyword_is_named(keywords, message):
    with pytest.raises(pk.InputError, match=message):
        pk.simulate("asian", **{"paths": 1e12, **keywords})


def test_ranks_simulate_and_draw_together_or_each_by_itself():
    program = """
from mpi4py import MPI
import pykolmo_mpi as pk
world, size = MPI.COMM_WORLD, {"paths": 12000, "steps": 8}
result = pk.solve("kolmogorov", tol=1e-2)
together = pk.simulate("kolmogorov", against=result, **size)
figure = result.plot("marginal", simulate=True, output="f.svg", comm=world, **size)
assert (figure is None) == (world.rank == 1)
if world.rank == 0:
    assert together == pk.simulate("kolmogorov", against=result, comm=MPI.COMM_SELF, **size)
    print(len(result.plot("marginal", simulate=True, **size).axes))
"""
    done = python(program, ranks=2)
    assert (done.returncode, done.stdout) == (0, "1\n"), done.stderr
    assert Path("f.svg").exists()
