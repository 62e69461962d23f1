import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from scipy.linalg import expm
from support import one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.assembly import assemble
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.grid import Grid
from pykolmo_mpi.engines.backends.scipy import ScipyEngine
from pykolmo_mpi.integrators import krylov
from pykolmo_mpi.integrators.schemes.exponential import Exponential


@pytest.mark.parametrize("basis_bytes", [krylov.BASIS_BYTES, 0], ids=["whole basis", "restarted"])
@given(
    st.floats(-8, 8), st.floats(0.2, 3), st.floats(0, 200), st.floats(0.001, 0.9),
    st.sampled_from(["absorbing", "reflecting", "periodic"]),
)  # fmt: skip
@example(8, 0.2, 3, 0.001, "periodic")
@example(-8, 1, 200, 0.5, "reflecting")
@example(-8, 0.2, 200, 0.5, "reflecting")
def test_agrees_with_the_dense_exponential(basis_bytes, drift, volatility, p, early, boundary):
    problem = one_variable(start=0.31, drift=drift, volatility=volatility, range=[-10, 10], boundary=boundary)
    system = assemble(problem, Grid([Axis("x", -10, 10, 120, (boundary, boundary))]))
    times, live = np.array([early, 1]), system.live
    scheme = Exponential(system, ScipyEngine(), times)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(krylov, "BASIS_BYTES", basis_bytes)
        zero, found = scheme.solve_zero().density, scheme.evolve(np.array([[p]]))[:, 0]
    generator = system.operator(0).toarray() + 1j * p * np.diag(system.rates_at(0)[0])
    # An unresolved wall can make a mode grow like exp(33 t), and with it any error that the tolerance allows.
    assume(basis_bytes or np.linalg.eigvals(generator).real.max() < 1)
    exact = np.array([expm(t * generator) @ system.start for t in times])
    assert (abs(found - exact)[:, live].max(axis=1) < 5e-9 * zero[:, live].max(axis=1)).all()


@pytest.mark.parametrize("times", [None, [0.5, 0.75]])
def test_one_factorisation_per_wavenumber(times):
    summary = pk.solve("kolmogorov", nx=640, np=80, p_max=20, times=times).summary
    assert summary["factorisations"] == 41 + 1  # the window check solves one more


def test_restarts_keep_the_mass(monkeypatch):
    monkeypatch.setattr(krylov, "BASIS_BYTES", 0)
    problem = one_variable(drift=3, range=[-4, 4], boundary="reflecting")
    assert pk.solve(problem, nx=4000, np=4, p_max=1).mass() == pytest.approx(1, abs=1e-13)
