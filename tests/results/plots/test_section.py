"""The numbers that are drawn, against exact densities."""

import tracemalloc

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from support import model_solution, one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.results.contraction import contract
from pykolmo_mpi.results.plots.section import Section
from pykolmo_mpi.storage import layout


def solved(problem, **settings):
    pk.solve(problem, output="out.h5", **settings)
    return layout.read("out.h5")


def test_a_stretched_grid_and_a_coarse_window_are_drawn_smoothly_and_zoomed():
    section = Section(solved(one_variable(), nx=200, x_range="-30:30", stretch="0:1", np=64, p_max=12), {})
    for name, law in {"x": norm(scale=np.sqrt(2)), "y": norm(scale=np.sqrt(2 / 3))}.items():
        points, density = section.curve(name, 0)
        assert density == pytest.approx(law.pdf(points), abs=1e-3)
        assert 3 < points[-1] / law.std() < 4.5 and 3 < -points[0] / law.std() < 4.5
    (y, x), density = section.surface(["y", "x"], 0, [(-1, 2), (-3, 4)])
    assert density == pytest.approx(model_solution(x, y[:, None]), abs=2e-3)


def test_a_third_variable_is_cut_or_integrated_out():
    record = solved("kolmogorov-2d", nx=48, np=24, p_max=8)
    covariance = np.array([[2, 1, 1], [1, 2, 0.5], [1, 0.5, 2 / 3]])
    for slices, names in (({"x2": 0.7}, ["x1", "y"]), ({"y": 0.3}, ["x1", "x2"])):
        points, density = Section(record, slices).surface(names, 0, [(-2, 2)] * 2)
        at = {**dict(zip(names, np.ix_(*points), strict=True)), **slices}
        exact = multivariate_normal(cov=covariance).pdf(np.dstack(np.broadcast_arrays(at["x1"], at["x2"], at["y"])))
        assert density == pytest.approx(exact, abs=0.06 * exact.max())
    points, density = Section(record, {}).surface(["x2", "y"], 0, [(-2, 2)] * 2)
    exact = multivariate_normal(cov=covariance[1:, 1:]).pdf(np.dstack(np.meshgrid(*points, indexing="ij")))
    assert density == pytest.approx(exact, abs=0.03 * exact.max())


def test_a_dependent_integral_has_its_own_curve():
    y = {"y": {"rate": "x"}, "z": {"rate": "1 - 2*x"}}
    section = Section(solved(pk.Problem(T=1, x={"x": {"start": 0, "volatility": 1}}, y=y)), {})
    points, density = section.curve("z", 0, section.span("z", [0]))
    assert density == pytest.approx(norm(1, 2 / np.sqrt(3)).pdf(points), abs=1e-3)
    assert points.min() < -2 and points.max() > 4


def test_a_large_density_is_read_in_blocks_and_only_where_it_has_weight():
    values = np.broadcast_to(np.append(np.ones(299), np.nan), (400, 400, 300))
    tracemalloc.start()
    total = contract(values, [None, np.ones((1, 400)), np.eye(300)[:299].sum(axis=0, keepdims=True)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (total == 400 * 299).all()
    assert peak < values.nbytes / 10
