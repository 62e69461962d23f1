"""Each estimator alone, on data whose error is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from pykolmo_mpi.adaptivity import estimators
from pykolmo_mpi.adaptivity.choices import worthwhile_error
from pykolmo_mpi.adaptivity.estimators import CDF, JOINT, MARGINAL, Difference
from pykolmo_mpi.common.observed_order import observed_order, shrinkage

RATIOS = st.floats(1.3, 2)


def differences(errors, ratios):
    return [Difference(ratio, np.full(4, abs(change))) for ratio, change in zip(ratios, np.diff(errors), strict=True)]


@given(st.floats(0.6, 7), RATIOS, RATIOS)
def test_the_observed_order_is_the_true_one(order, ratio, earlier):
    assert observed_order(shrinkage(order, ratio, earlier), ratio, earlier) == pytest.approx(order, abs=0.01)


@given(st.floats(0.6, 6), RATIOS, RATIOS)
def test_a_discretisation_error_is_bounded_at_any_order_up_to_the_nominal(order, first, second):
    errors = np.array([1, first, first * second]) ** -order
    estimate = estimators.discretisation_error(differences(errors, (first, second)), nominal=6)[JOINT]
    assert errors[-1] < estimate < 3.2 * errors[-1]


def test_one_difference_assumes_order_2():
    assert estimators.discretisation_error(differences([4, 1], [2]), nominal=6) == pytest.approx(1.5)


def test_a_difference_that_is_small_by_luck_is_not_believed():
    assert estimators.discretisation_error(differences([1, 0.2, 0.2], (2, 2)), nominal=2).min() > 0.04


@pytest.mark.parametrize(
    "spectrum",
    [lambda p: np.exp(-((p / 12) ** 2)), lambda p: np.exp(-p / 5), lambda p: (1 + p) ** -3.0,
     lambda p: np.exp(-p / 5) * abs(np.cos(np.pi * p * 9 / 80))],
    ids=["Gaussian", "exponential", "power", "with a zero at its end"],
)  # fmt: skip
def test_the_truncation_error_bounds_the_tail(spectrum):
    index, sizes = np.arange(41), spectrum(np.arange(10**5))
    tail = sizes[41:].sum() / sizes.sum()
    assert tail < estimators.truncation_error(estimators.envelope(index, sizes[None, :41])) < 12 * tail


@given(st.floats(0.5, 2), st.floats(10, 1e4))
def test_the_growth_of_p_max_gives_the_decay_asked_for(power, shrink):
    index = np.arange(41)
    profile = estimators.envelope(index, np.exp(-4 * (index[None] / 40) ** power))
    assert np.exp(4 * estimators.truncation_growth(profile, shrink) ** power - 4) == pytest.approx(2 * shrink, rel=0.4)


def test_an_atom_leaves_half_of_its_jump_in_the_distribution_function():
    assert estimators.truncation_error_in_cdf(0.3 + 0.7 * np.exp(-np.arange(50.0))[None]) == pytest.approx(0.15)


@given(st.floats(2.5, 5))
def test_the_aliasing_error_bounds_what_wraps_round(half):
    y = np.linspace(-half, half, 200, endpoint=False)
    wrapped = sum(norm.pdf(y + 2 * half * turns) for turns in (-1, 0, 1))
    error = abs(wrapped - norm.pdf(y)).max() / norm.pdf(0)
    assert error < estimators.aliasing_error(wrapped[None], 2 * norm.sf(half), ringing=0)[MARGINAL] < 6 * error


@given(st.floats(2.5, 5))
def test_the_range_error_bounds_that_of_an_absorbing_end(end):
    x, spacing = np.linspace(-end, 8, 200, retstep=True)
    masses = spacing * (norm.pdf(x) - norm.pdf(x + 2 * end))  # by the method of images
    masses[0] = lost = 2 * norm.sf(end)
    found = estimators.range_error(masses[None], np.full(200, spacing), x == -end, start_mass=1)
    assert norm.pdf(end) / norm.pdf(0) < found[JOINT] < 10 * norm.pdf(end) / norm.pdf(0)
    assert found[CDF] == pytest.approx(lost, rel=0.02)


def test_the_emptiest_point_of_a_wrapped_density():
    y = np.arange(200)
    assert estimators.emptiest_point(np.exp(-((y - 60) % 200) / 30)[None]) == pytest.approx(57, abs=2)


def test_no_work_goes_to_errors_far_below_one_that_is_stuck():
    assert [worthwhile_error(1e-4, stuck, 4, False) for stuck in (0, 6e-5, 1e-2)] == pytest.approx([2.5e-5, 1e-5, 1e-3])
