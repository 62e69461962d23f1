import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.assembly import assemble
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.grid import Grid
from pykolmo_mpi.discretization.operator import Operator

ENDS = st.sampled_from([("periodic",) * 2, ("reflecting",) * 2, ("absorbing",) * 2, ("absorbing", "reflecting")])


def build(boundaries, cells, start=0.5, width=np.inf):
    x = {
        name: {"start": start, "drift": "sin(a + 2*b)", "volatility": "1 + a*b", "range": [0, 1], "boundary": ends}
        for name, ends in zip("ab", boundaries, strict=True)
    }
    problem = pk.Problem(T=1, x=x, y={"y": {"rate": "a"}}, correlation="0.5*a")
    widths = [np.inf if v.periodic else width for v in problem.x]
    grid = Grid([Axis(v.name, 0, 1, cells, v.boundary, 0.3, w) for v, w in zip(problem.x, widths, strict=True)])
    return assemble(problem, grid), grid


@given(st.tuples(ENDS, ENDS), st.integers(2, 20), st.sampled_from([np.inf, 0.3]))
def test_mass_is_conserved_with_what_absorbing_ends_collect(boundaries, cells, width):
    system, grid = build(boundaries, cells, width=width)
    matrix = system.operator(0)
    assert abs(grid.weights @ matrix).max() < 1e-13 * abs(matrix).max()


@given(st.floats(0, 1), st.integers(4, 30))
def test_a_point_start_has_the_moments_of_the_point(start, cells):
    system, grid = build([("reflecting",) * 2] * 2, cells, start)
    masses = (system.start * grid.weights).reshape(grid.shape).sum(axis=1)
    assert [masses @ grid.axes[0].nodes ** k for k in range(4)] == pytest.approx(start ** np.arange(4), abs=1e-12)


def test_the_stencil_is_the_papers():
    problem = pk.load("kolmogorov-2d", rho=0.3)
    grid = Grid([Axis(x.name, -8, 8, 16, x.boundary) for x in problem.x])
    row = Operator(problem, grid).matrix(0)[8 * 17 + 8].toarray().reshape(17, 17)
    assert row[7:10, 7:10] == pytest.approx(np.array([[0.15, 1, -0.15], [1, -4, 1], [-0.15, 1, 0.15]]))
    assert np.count_nonzero(row) == 9
