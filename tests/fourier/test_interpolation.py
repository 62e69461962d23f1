"""Few wavenumbers are solved, and the rest interpolated, with an error that is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pykolmo_mpi as pk
from pykolmo_mpi.fourier.interpolation import Samples


def settle(values, allowed):
    """The samples that suffice for one column, with the estimated and the true error."""
    samples, total = Samples.first(len(values), allowed), np.abs(values).sum()
    while len(samples.gaps):
        errors = samples.errors(values[samples.indices, None], 1.0)[:, 0] / total
        if errors.sum() <= allowed:
            return (
                samples,
                errors.sum(),
                np.abs(samples.fill(values[samples.indices, None], 1.0)[:, 0] - values).sum() / total,
            )
        samples = samples.refined(errors, allowed)
    return samples, 0.0, 0.0


def gamma_law(p, shape, place):
    return np.exp(1j * p * place) * (1 - 1j * p) ** -shape


@given(st.floats(1.5, 6), st.floats(-1e3, 1e3), st.sampled_from([1e-4, 1e-6, 1e-8]))
def test_a_law_with_one_edge_needs_few_wavenumbers_wherever_it_lies(shape, place, allowed):
    samples, estimate, error = settle(gamma_law(0.2 * np.arange(5000), shape, place), allowed)
    assert len(samples.indices) < 150 and error <= estimate + 1e-11


@given(st.floats(0.01, 0.99), st.floats(-5, -0.5), st.floats(1.5, 4))
def test_a_second_edge_is_not_mistaken_for_the_first(share_of_window, log_weight, shape):
    p = 0.2 * np.arange(1500)
    second = 10**log_weight * gamma_law(p, shape, share_of_window * 2 * np.pi / 0.2)
    assert settle(gamma_law(p, 3, 0) + second, 1e-5)[2] <= 2e-5


def test_a_column_does_not_depend_on_those_beside_it():
    samples, p = Samples.first(400, 1e-5), 0.2 * np.arange(400)
    columns = np.array([gamma_law(p, shape, 3 * shape) for shape in (2, 3, 4)]).T[samples.indices]
    assert np.array_equal(samples.fill(columns, 1.0)[:, 1:2], samples.fill(columns[:, 1:2], 1.0))


def test_the_interpolated_transform_is_that_of_cameron_and_martin():
    result = pk.solve("brownian-square", tol=1e-5, output="out.h5")
    step = 2 * result.summary["settings"]["p_max"][0] / (count := result.summary["settings"]["np"][0])
    root = np.sqrt(-2j * step * np.arange(count // 2 + 1))
    exact = np.sqrt(2) * np.exp(-root / 2) / np.sqrt(1 + np.exp(-2 * root))  # cosh(root)^(-1/2)
    y = result.coords["Y"][::10]
    density = step / np.pi * ((np.exp(-1j * step * np.outer(y, np.arange(len(root)))) @ exact).real - 0.5)
    assert abs(result.marginal[-1, ::10] - density).max() < 1e-5 * density.max()
    assert result.summary["modes_solved"] < count / 40


def test_the_flag_serves_a_run_without_a_tolerance():
    settings = {"nx": 100, "np": 1000, "p_max": 200, "times": 0.7, "nt": 400}
    whole, few = (pk.solve("brownian-square", **settings, **more) for more in ({}, {"interpolate": 1e-5}))
    assert few.summary["modes_solved"] < whole.summary["modes_solved"] / 4
    assert 0 < abs(few.density - whole.density).max() < 1e-5 * whole.density.max()


def test_the_flag_refuses_two_integrals():
    problem = pk.load("kolmogorov", **{"y.z": {"rate": "x^2"}})
    with pytest.raises(pk.InputError, match="--interpolate serves one y variable"):
        pk.solve(problem, nx=20, np=8, p_max=2, interpolate=1e-4)
