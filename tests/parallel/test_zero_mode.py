"""One rank solves p = 0, and the answer does not depend on which others wait for it."""

import numpy as np
import pytest
from support import gaussian_error, one_variable, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.guide import on_grid, solve_guide
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan


@pytest.mark.parametrize(
    "flags",
    [
        pytest.param(["--nx=60"], id="after the zero mode"),
        pytest.param(["--nx=9000"], id="after a guide"),
        pytest.param(["--nx=60", "--nt=20"], id="beside the zero mode"),
        pytest.param(["--tol=1e-4"], id="under a tolerance"),
    ],
)
def test_three_ranks_do_the_work_of_one(flags):
    flags = ["kolmogorov", "--engine=scipy", *flags, *(["--np=8", "--p-max=3"] * (flags != ["--tol=1e-4"]))]
    alone, shared = (pykolmo_json("solve", *flags, "-o", f"{ranks}.h5", ranks=ranks) for ranks in (None, 3))
    assert shared["solves"] == alone["solves"]
    assert abs(pk.open_result("3.h5").density - pk.open_result("None.h5").density).max() < 1e-13


def guide_and_plan(problem):
    plan = make_plan(problem, Options(nx=(9000,), np=(8,), p_max=(3,)), Team())
    return solve_guide(problem, plan), plan


def test_the_guide_is_near_the_zero_mode():
    guide, plan = guide_and_plan(pk.load("kolmogorov"))
    exact = np.exp(-(plan.axes[0].nodes ** 2) / 4) / np.sqrt(4 * np.pi)
    assert abs(on_grid(guide, plan.grid).density[0] - exact).max() < 1e-3 * exact.max()


def test_a_law_that_a_coarse_grid_cannot_hold_has_no_guide():
    problem = one_variable(T=1e-5, start=0.013, range=[-10, 10])
    assert guide_and_plan(problem)[0] is None
    assert gaussian_error(problem, pk.solve(problem, nx=40_000, np=32, p_max=3.3e8)) < 2e-2
