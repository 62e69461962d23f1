import pytest

from pykolmo_mpi.convergence.extrapolation import extrapolate


def sequence(*terms):
    return [1 + sum(size * 2.0 ** (-order * level) for size, order in terms) for level in range(4)]


@pytest.mark.parametrize(
    ("values", "method"),
    [
        (sequence((0.1, 2), (0.05, 4)), "expected order"),
        (sequence((0.1, 1)), "observed order"),
        (sequence((0.1, 5)), "finest level"),
        (sequence((0.1, 2), (0.01, 4))[:2], "assumed order"),
    ],
)
def test_the_limit_lies_within_its_uncertainty(values, method):
    limit = extrapolate(values, 2, scale=1)
    assert limit.method == method
    assert abs(limit.extrapolated - 1) <= limit.uncertainty <= abs(values[1] - values[0]) / 3


@pytest.mark.parametrize("values", [[1, 2, 4], [1, 1.1, 1], [1, 2, 2.9], [1, 2, float("nan")]])
def test_a_sequence_that_does_not_settle_has_no_limit(values):
    assert extrapolate(values, 2, scale=1).extrapolated is None
