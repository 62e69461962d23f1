"""A rank of a group builds only its own rows of L."""

import numpy as np
import pytest

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.assembly import assemble
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.partition import slabs
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan

WALLS = {"start": 0.1, "volatility": 1, "range": [-1, 1]}
CHANGING = {
    "a": WALLS | {"drift": "where(t > 0.5, a*b, 1)", "boundary": "periodic"},
    "b": WALLS | {"boundary": "stopping"},
}
OPERATOR = {"a": [["2 + a*b", 0.3], [0.3, 1]], "b": ["a", "b"]}


@pytest.mark.parametrize(
    ("keys", "settings"),
    [
        ({"x": {"a": WALLS | {"drift": "a*b"}, "b": WALLS}, "correlation": 0.4}, {"order": 4}),
        ({"x": CHANGING}, {}),
        ({"x": {name: {"start": 0.1, "range": [-1, 1]} for name in "ab"}, "operator": OPERATOR}, {}),
    ],
)
def test_slabs_are_the_rows_of_the_whole_operator(keys, settings):
    problem, times = pk.Problem(T=1, y={"y": {"rate": "a"}}, **keys), np.array([0.1, 0.2, 0.9])
    plan = make_plan(problem, Options(nx=(10, 12), engine="scipy", **settings), Team(), windows=False)
    plain = assemble(problem, plan.grid)
    for system in (plain, plain.shifted(np.array([0.7])).confined(np.arange(plain.size) % 7 > 0)):
        wholes = list(system.operators(times))
        for rows in slabs(system.size, 3):
            parts = [part for part, _ in system.generators(times, rows)]
            assert [parts[0] is part for part in parts] == [wholes[0] is whole for whole in wholes]
            for part, whole in zip(parts, wholes, strict=True):
                assert np.array_equal(part.toarray(), whole.toarray()[rows.start : rows.stop])
