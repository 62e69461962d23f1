"""--tol spends what the tolerance needs. Work is counted, and never timed."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import ncx2
from support import gaussian_error, one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.integrators import level
from pykolmo_mpi.integrators.stepping import Stepping


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4, 1e-5, 2e-6, 1e-7])
def test_the_error_is_not_far_below_the_tolerance(tolerance):
    problem = pk.load("kolmogorov")
    assert tolerance / 40 < gaussian_error(problem, pk.solve(problem, tol=tolerance)) < tolerance


def test_no_wavenumber_is_solved_twice_with_the_same_cells_and_steps(monkeypatch):
    solved, evolve = Counter(), Stepping.evolve_unchecked

    def counted(self, wavenumbers):
        solved.update((self.system.size, len(self.time_grid), f"{p:.9g}") for p in wavenumbers[:, 0])
        return evolve(self, wavenumbers)

    monkeypatch.setattr(Stepping, "evolve_unchecked", counted)
    pk.solve("asian", tol=1e-6, scheme="split")
    assert len({key[:2] for key in solved}) > 5 and max(solved.values()) == 1


def test_the_answer_is_the_same_if_there_is_no_room_to_keep_levels(monkeypatch):
    kept = pk.solve("asian", scheme="split", tol=1e-4)
    monkeypatch.setattr(level, "KEPT_BYTES", 150_000)
    again = pk.solve("asian", scheme="split", tol=1e-4)
    assert again.summary["solves"] > kept.summary["solves"]
    assert abs(again.density - kept.density).max() < 1e-12


def test_a_wall_that_feller_puts_out_of_reach_costs_no_order():
    result, (v0, kappa, theta, sigma) = pk.solve("integrated-variance", tol=1e-6), (0.04, 2, 0.06, 0.2)
    assert (result.summary["settings"]["order"], result.summary["settings"]["richardson"]) == (6, [0])
    scale = sigma**2 * -np.expm1(-kappa) / (4 * kappa)
    exact = ncx2.pdf(result.coords["v"] / scale, 4 * kappa * theta / sigma**2, v0 * np.exp(-kappa) / scale) / scale
    found = result.density[-1].sum(axis=1) * np.diff(result.coords["V"])[0]
    assert abs(found - exact).max() < 1e-6 * exact.max() and result.warnings == []


def test_reflecting_walls_beyond_the_law_cost_no_order():
    result = pk.solve(one_variable(range=[-16, 16], boundary="reflecting"), tol=1e-6)
    assert (result.summary["settings"]["order"], result.summary["settings"]["richardson"]) == (6, [0])
    assert gaussian_error(one_variable(), result) < 1e-6 and result.warnings == []


def test_a_reflecting_wall_that_the_mass_reaches_still_reflects():
    result = pk.solve(one_variable(range=[-4, 30], boundary="reflecting"), tol=1e-5)
    assert result.summary["settings"]["richardson"] == [1] and result.mass() == pytest.approx(1, abs=1e-10)
    with pytest.raises(pk.InputError, match="wide stencils do not fit a reflecting end"):
        pk.solve(one_variable(range=[-4, 30], boundary="reflecting"), order=4, richardson=0)


def test_a_wide_lognormal_law_gets_a_logarithmic_grid():
    problem = one_variable(T=2, start=100, drift="0.05*x", volatility="x", range=[0, np.inf], rate="x/2")
    result = pk.solve(problem, marginal_only=True)
    assert result.summary["tolerance_met"] and result.summary["settings"]["nx"][0] < 200
    assert result.mean() == pytest.approx(100 * np.expm1(0.1) / 0.1, abs=result.error_bar("mean"))
