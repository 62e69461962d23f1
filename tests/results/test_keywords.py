"""A slip in the keywords of a statistic is named, and never passed over."""

import pytest

import pykolmo_mpi as pk


@pytest.fixture(scope="module")
def result():
    return pk.solve("kolmogorov", tol=1e-2, times=0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.mean(tme=0.5), "did you mean 'time'"),
        (lambda result: result.error_bar("expect", "y*y", tme=0.5), "did you mean 'time'"),
        (lambda result: result.std(time=[1, 0.5]), "time must be a number"),
        (lambda result: result.expect("y*y", time=[0.5, 1]), "time must be a number"),
        (lambda result: result.cdf(0, given="x=1"), "given must be a dictionary"),
        (lambda result: result.error_bar("quantile"), "needs that method's argument"),
        (pk.open_result, "must be a path"),
    ],
)
def test_a_slip_is_named(result, call, message):
    with pytest.raises(pk.InputError, match=message):
        call(result)
