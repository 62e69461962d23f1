"""The quadratures in p and in y, on transforms that are known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0
from scipy.stats import gamma

from pykolmo_mpi.adaptivity.estimators import Difference, cutoff_error, figure_error
from pykolmo_mpi.common.differences import difference_weights
from pykolmo_mpi.fourier.contour import Contour
from pykolmo_mpi.fourier.filon import fourier_integrals
from pykolmo_mpi.fourier.moments import Stencil, expect_polynomial
from pykolmo_mpi.fourier.series import Series


def below(contour, transform, y):
    """The mass below y, and the sum of the errors that its residuals show."""
    series, margins = Series(contour, lambda p: transform(p)[:, None]), (contour.margin,) * 2
    found = series.sum(contour.beyond(y, -1, 1, 1j * series.p, 0, margins)[:, None], np.ones(1), margins)
    cutoff, samples, wrapped = (np.abs(found.residuals[name, 0]) for name in ("cutoff", "samples", "wrapped"))
    return found.value, cutoff_error(cutoff[int(contour.sharp)], 0) + samples.max(
        axis=1
    ).sum() + 4 * wrapped.max() + 1e-14


@given(st.floats(0.1, 0.9), st.integers(100, 400))
def test_a_singular_density_converges_fast_and_within_its_estimate(y, count):
    value, error = below(Contour(0, 0, 1, count, False, None), lambda p: np.exp(0.5j * p) * j0(p / 2), y)
    assert abs(value - 2 / np.pi * np.arcsin(y**0.5)) < error < (1e-3 if count < 300 else 1e-7)


@given(st.floats(0.3, 3), st.floats(0.1, 5))
def test_a_long_series_is_interpolated_from_few_wavenumbers(shape, y):
    contour = Contour(0, 0, 45, 20_000)
    value, error = below(contour, lambda p: (1 - 1j * p) ** -shape, y)
    assert len(contour.wavenumbers) < 200 and abs(value - gamma.cdf(y, shape)) < error < 1e-4


def test_interpolation_that_misses_an_oscillation_shows_it():
    """Two atoms whose beat fits the stride look like one on the samples."""
    value, error = below(Contour(0, 0, 1, 500), lambda p: (1 + np.exp(0.75j * p)) / 2, 0.3)
    assert 1e-4 < abs(value - 0.5) < error


def test_mass_outside_the_window_shows():
    value, error = below(
        Contour(0, 0, 1, 200, False, None), lambda p: 0.99 * np.exp(0.8j * p) + 0.01 * np.exp(3.1j * p), 0.5
    )
    assert value == pytest.approx(0.01) and error > 0.01


@given(st.floats(0.1, 0.9), st.sampled_from([0, 1]))
def test_the_fourier_integrals_of_a_jump_and_of_a_kink(at, power):
    def payoff(rows, y):
        return np.where((at < y) & (y < 1), (y - at) ** power, 0)[..., None]

    index = np.arange(1, 20)
    z, found = 1j * np.pi * index, fourier_integrals(payoff, 1, (-0.3, 1.4), 2, index, 128, 1e-14, np.zeros(0))
    step = (np.exp(-z * at) - np.exp(-z)) / z
    assert found.values[0, :, 0] == pytest.approx((step - (1 - at) * np.exp(-z)) / z if power else step, abs=1e-11)


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=5), st.floats(1, 4))
def test_moments_from_differences(coefficients, shape):
    found = expect_polynomial([Stencil(0, 0.02)], np.c_[coefficients], lambda p: (1 - 1j * p) ** -shape)
    right = sum(c * gamma.moment(n, shape) for n, c in enumerate(coefficients))
    assert abs(found.value - right) <= 2 * abs(found.residuals.get(("stencil", 0), 0)) + 1e-14 * (found.gain + 1) < 0.1


@pytest.mark.parametrize("ratios", [(1.5, 1.5), (1.25, 1.4), (1.5, 2), (2, 2)])
def test_the_estimate_holds_where_two_terms_of_the_error_cancel(ratios):
    counts = np.outer(np.cumprod([1, *ratios]), np.geomspace(5, 100, 500))
    errors = counts**-4 - 20**2 * counts**-6
    changes = [Difference(r, np.abs(change), change) for r, change in zip(ratios, np.diff(errors, axis=0), strict=True)]
    assert (np.abs(errors[-1]) <= figure_error(changes, 4, 4)).all()


@pytest.mark.parametrize("offsets", [range(-3, 4), range(7), range(0, -7, -1)])
def test_differences_are_exact_for_polynomials(offsets):
    weights, change = difference_weights(offsets, 2)
    powers = np.vander(offsets, 7, increasing=True)
    assert weights @ powers == pytest.approx([0, 0, 2, 0, 0, 0, 0], abs=1e-9)
    assert (change @ powers)[:5] == pytest.approx(0, abs=1e-9) and abs(change @ powers).max() > 1
