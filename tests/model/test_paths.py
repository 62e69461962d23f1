"""The pilot's paths stay near the true law of a hard model, and overflow only if it explodes."""

import numpy as np
import pytest
from support import one_variable

from pykolmo_mpi.model.paths import Paths

LOUD = np.arange(1024) % 2 == 1


def walked(problem, steps):
    """The plain paths' last x and y, and the farthest that any path went."""
    paths, farthest = Paths(problem, np.where(LOUD, 2.5, 1), np.random.default_rng(1)), 0
    with np.errstate(over="raise", invalid="raise"):
        for t in np.linspace(0, problem.T, steps, endpoint=False):
            paths.step(t, problem.T / steps)
            farthest = max(farthest, np.abs(paths.x).max())
    return paths.x[0, ~LOUD], paths.y[0, ~LOUD], farthest


@pytest.mark.parametrize("steps", [32, 512])
def test_the_three_halves_model(steps):
    x = {"start": 0.060025, "drift": "22.84*x*(0.21799561 - x)", "volatility": "8.56*x^1.5", "range": [0, "inf"]}
    _, y, farthest = walked(one_variable(T=0.5, rate="2*x", **x), steps)
    assert (y.mean(), y.std()) == pytest.approx((0.0815, 0.044), rel=0.2) and 3 < farthest < 1e4


@pytest.mark.parametrize("power", [1.5, 2, 3])
def test_a_volatility_that_outgrows_x(power):
    x, _, farthest = walked(one_variable(start=1, volatility=f"x^{power}", range=[0, "inf"]), 128)
    assert 0.5 < np.median(x) < 0.8 and farthest < 1e5


@pytest.mark.parametrize("steps", [32, 512])
@pytest.mark.parametrize(
    ("drift", "start", "square", "limit"),
    [("-20*x*(x^2 - 1)", -1, 0.937, 3), ("-x^3", 0, 0.676, 7), ("-sinh(5*x)", 0, 0.149, 2)],
)
def test_a_steep_well_holds_its_paths(drift, start, square, limit, steps):
    x, _, farthest = walked(one_variable(T=100, start=start, drift=drift), steps)
    assert np.mean(x**2) == pytest.approx(square, rel=0.4) and farthest < limit


@pytest.mark.parametrize("dimension", [0.5, 2, 3])
def test_a_bessel_process_leaves_the_origin(dimension):
    problem = one_variable(drift=f"{dimension - 1}/x", range=[0, "inf"], boundary="reflecting")
    x, _, farthest = walked(problem, 64)
    assert np.mean(x**2) == pytest.approx(2 * dimension, rel=0.2) and farthest < 20


@pytest.mark.parametrize("x", [{"drift": "x^2"}, {"drift": "x^3", "volatility": "x^1.5", "range": [0, "inf"]}])
def test_an_explosion_is_still_one(x):
    with pytest.raises(FloatingPointError):
        walked(one_variable(T=3, start=1, **x), 32)
