"""PETSc's iterations against direct solves of the same systems, which the other tests hold against exact solutions."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support import needs_petsc

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.levels import build_solver
from pykolmo_mpi.engines import ENGINES
from pykolmo_mpi.engines.backends.petsc.costs import choices
from pykolmo_mpi.engines.costs import Shape
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.accuracy import iteration_accuracy
from pykolmo_mpi.planning.planner import make_plan

pytestmark = needs_petsc
ACCURACY = 1e-6
# A solve that takes more iterations than these is an error.
MULTIGRID = "-pc_type mg -pc_mg_levels 3 -ksp_max_it 12"


def plane(a=(), b=(), y=(), **keys):
    usual = {"start": 0.1, "volatility": 1, "range": [-1, 1], "boundary": "reflecting"}
    x = {"a": usual | dict(a), "b": usual | dict(b)} | keys.pop("more", {})
    return pk.Problem(T=1, x=x, y={"y": {"rate": "a"} | dict(y)}, **keys)


def solved(problem, accuracy, options="", **settings):
    """The states at p = 0 and p = 2, scaled so that the first has the norm 1; and the kinds of solver last used."""
    plan = replace(
        make_plan(problem, Options.read(settings, problem.scope.number), Team(), windows=False), accuracy=accuracy
    )
    with closing(ENGINES["petsc"](options=options)) as engine:
        integrator = build_solver(problem, plan, engine).finest
        turned = integrator.evolve(np.array([[2.0]]))[-1, 0]
        kinds = {solver.kind for solver in engine._solvers}
    states = np.array([integrator.zero.density[-1], turned]) * integrator.system.scale * integrator.system.live
    return states, kinds


def error(problem, options, **settings):
    (found, kinds), (exact, _) = (
        solved(problem, ACCURACY, options, **settings),
        solved(problem, 0, "-pc_type lu", **settings),
    )
    return np.linalg.norm(found - exact, axis=1).max() / np.linalg.norm(exact[0]), kinds


RING, OPEN = {"boundary": "periodic"}, {"boundary": "absorbing", "range": [-4, 4]}
THIRD = {"c": {"start": 0, "volatility": 1, "range": [-1, 1], "boundary": "reflecting"}}
CASES = {
    "odd counts": (plane(OPEN, correlation=0.8), {"nx": (37, 30)}),
    "flat cells": (plane({"volatility": 20}), {"nx": (21, 45)}),
    "periodic": (plane(RING | {"drift": "2*sin(pi*b)"}, RING, {"rate": "cos(pi*a)"}), {"nx": (31, 34)}),
    "fitted": (plane({"boundary": "stopping"}, {"volatility": "where(b > 0.3, 2, 1)"}), {"nx": 24}),
    "order 6": (plane(OPEN, OPEN, correlation=-0.5), {"nx": 24, "order": 6}),
    "hops": (plane(y={"along": {"a": "b"}}), {"nx": 28}),
    "states": (
        plane(more={"s": {"states": [0, 1], "start": 0}}, event=[{"intensity": 2, "move": {"s": "1 - s"}}]),
        {"nx": 20},
    ),
    "three x": (plane(more=THIRD), {"nx": 10}),
    "bdf2": (plane({"drift": "t*b"}), {"nx": 32, "scheme": "bdf2", "nt": 4}),
    "split": (plane(OPEN), {"nx": 32, "scheme": "split", "nt": 4}),
}


@pytest.mark.parametrize("case", CASES)
def test_multigrid_reaches_the_accuracy_in_few_cycles(case):
    problem, settings = CASES[case]
    found, kinds = error(problem, MULTIGRID, engine="petsc", **settings)
    assert 0 < found < 2 * ACCURACY and kinds.pop().endswith("multigrid")


def test_a_wide_stencil_is_solved_by_sweeps_unasked():
    found, kinds = error(pk.load("kolmogorov-2d"), "", nx=32, order=6)
    assert found < 2 * ACCURACY and kinds == {"sweeps"}


def test_an_unstable_smoother_gives_way_to_another():
    found, kinds = error(pk.load("heston-asian"), "-pc_type mg", nx=(40, 200), scheme="euler-implicit", nt=2)
    assert found < 2 * ACCURACY and kinds == {"reordered multigrid"}


def test_an_iteration_that_fails_gives_way_to_the_direct_solver():
    whirl = plane({"drift": "-60*b*t", "volatility": 0.3}, {"drift": "60*a", "volatility": 0.3})
    settings = {"nx": 64, "fitted": 0, "scheme": "euler-implicit", "nt": 1, "engine": "petsc"}
    assert solved(plane({"drift": "b*t"}), ACCURACY, **settings)[1] == {"multigrid"}
    found, kinds = error(whirl, "", **settings)
    assert found < 1e-10 and kinds == {"direct"}
    with pytest.raises(pk.SolverError, match="DIVERGED"):
        solved(whirl, ACCURACY, "-pc_type mg -pc_mg_levels 3", **settings)


def test_large_grids_take_multigrid_and_an_accuracy_below_their_error():
    def accuracy(cells, count=2, order=2):
        return iteration_accuracy([Axis(name, -8, 8, cells, order=order) for name in "abc"[:count]])

    assert accuracy(96) == accuracy(10**5, count=1) == accuracy(512, order=6) == 0
    assert 0 < accuracy(8192) < accuracy(1024) < 0.1 * 20 / 1024**2
    assert [choice.kind for choice in choices(Shape(1025**2, [3, 3]), 800, 25, 3.5)] == [
        "multigrid",
        "reordered multigrid",
        "filled multigrid",
        "direct",
    ]
    assert [choice.kind for choice in choices(Shape(97**2, [3, 3]), 8, 33, 5)] == ["direct"]
