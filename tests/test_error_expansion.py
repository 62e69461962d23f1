"""The second-order scheme's error is its leading term, as derived in scripts/reproduction/error_terms.py."""

import runpy

import numpy as np
import pytest
from support import ROOT, mesh, model_solution

import pykolmo_mpi as pk

TERMS = runpy.run_path(str(ROOT / "scripts/reproduction/error_terms.py"))
applied = TERMS["applied"]


def test_the_constant_of_theorem_1():
    values = [applied(TERMS["THEOREM"], x, y) for x, y in [(0, 0), (1, 0.5), (1, -0.25)]]
    assert values == pytest.approx([0.0826993, 0.0386885, -0.0144141], abs=1e-7)


def test_the_error_in_one_variable():
    result = pk.solve("kolmogorov", nx=400, p_max=18, np=64)
    x, y = mesh(result).values()
    measured = (result.density[-1] - model_solution(x, y)) / (20 / 400) ** 2
    assert np.abs(measured - applied(TERMS["THEOREM"], x, y)).max() < 0.01 * np.abs(measured).max()


def test_the_error_in_two_variables():
    cells, rho, errors = np.array([56, 44]), 0.5, []
    for factor in (2, 1):
        result = pk.solve("kolmogorov-2d", nx=factor * cells, x_range="-7:7", p_max=13, np=34, y_center=0)
        x1, x2, y = mesh(result).values()
        errors.append((result.density[-1] - applied({"": 1}, x1, y, x2, rho))[::factor, ::factor] * factor**2)
    # On grids this quick the next term, in dx^4, is above 1%. Two grids remove it.
    measured = (4 * errors[0] - errors[1]) / 3
    terms = zip(TERMS["terms_2d"](rho), cells, strict=True)
    predicted = sum(applied(term, x1, y, x2, rho) * (14 / count) ** 2 for term, count in terms)
    assert np.abs(measured - predicted).max() / np.abs(measured).max() < 0.01
