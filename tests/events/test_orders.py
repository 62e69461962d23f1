"""The orders in x and in t hold across dates and with jumps, and every scheme and engine solves the same events."""

import numpy as np
import pytest
from exact_events import (
    BROWNIAN,
    FIXING,
    NORMAL,
    TWO_STATES,
    jumping,
    jumping_transform,
    squeezed,
    squeezed_density,
    with_events,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import STEPPING, mesh, needs_petsc, needs_simd, orders

import pykolmo_mpi as pk

P = np.array([0.4, 1.1])
LINE = {"x_range": "-9:16", "stretch": "0:3"}
FINE = {"nx": 120, "order": 6, **LINE}
ACCURATE = {"nt": 48, "time_order": 4}


def error(problem, exact, **settings):
    return abs(pk.characteristic(problem, P, **settings).values[-1] - exact).max()


@pytest.mark.parametrize(("order", "fitted"), [(2, 0), (4, 0), (6, 0), (2, 1), (4, 1)])
def test_order_in_x_with_jumps_and_dates(order, fitted):
    how = {
        "order": order,
        "fitted": fitted,
        **LINE,
        **({"scheme": "propagator"} if order == 6 else ACCURATE | {"nt": 96}),
    }
    found = [error(jumping(), jumping_transform(P), nx=nx, **how) for nx in (160, 320)]
    assert orders(found)[0] == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("factor", [0.7, -0.8])
def test_order_in_x_of_the_density_just_after_a_move(factor, order):
    def density_error(nx):
        window = {"p_max": 32, "np": 128, "y_center": 0.5}
        result = pk.solve(squeezed(factor), nx=nx, order=order, x_range="-10:10", **window, nt=96, time_order=4)
        return abs(result.density[-1] - squeezed_density(factor, *mesh(result).values())).max()

    assert orders([density_error(400), density_error(800)])[0] == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("name", STEPPING)
def test_order_in_time_with_dates_and_a_changing_intensity(name):
    problem, exact = jumping(intensity="1 + 3*t"), jumping_transform(P, intensity=lambda t: 1 + 3 * t)
    found = [error(problem, exact, **FINE, scheme=name, nt=nt) for nt in (80, 160)]
    assert orders(found)[0] == pytest.approx(STEPPING[name].order, abs=0.15)


def test_order_in_time_after_extrapolation():
    found = [error(jumping(), jumping_transform(P), nx=300, order=6, **LINE, nt=nt, time_order=4) for nt in (12, 24)]
    assert orders(found)[0] > 3.6


@pytest.mark.parametrize(
    "how",
    [
        {"scheme": "propagator"},
        {"scheme": "exponential", "engine": "scipy"},
        pytest.param({"scheme": "exponential", "engine": "petsc"}, marks=needs_petsc),
        pytest.param({"engine": "petsc", **ACCURATE}, marks=needs_petsc),
        pytest.param({"engine": "simd", **ACCURATE}, marks=needs_simd),
    ],
    ids=lambda how: "-".join(map(str, how.values())),
)
@pytest.mark.parametrize("share", [0, -0.6])
def test_one_size_may_move_x_and_add_to_y(share, how):
    assert error(jumping(share), jumping_transform(P, share), **FINE, **how) < 2e-7


@settings(max_examples=8)
@given(st.floats(-1, 1))
def test_a_jump_keeps_mass_and_order_wherever_it_lands(size):
    problem = with_events(BROWNIAN, {"intensity": 2, "move": {"x": f"x + {size!r}"}}, FIXING, rate="x")
    found = pk.characteristic(problem, [0, *P], nx=200, order=6, x_range="-19:19", stretch="0:3", scheme="propagator")
    assert found.values[-1, 0] == pytest.approx(1, abs=1e-10)
    assert found.values[-1, 1:] == pytest.approx(jumping_transform(P, jump=lambda q: np.exp(1j * q * size)), abs=2e-7)


@pytest.mark.parametrize("engine", [pytest.param("petsc", marks=needs_petsc), pytest.param("simd", marks=needs_simd)])
def test_jumps_in_one_of_two_variables(engine):
    problem = jumping(x={"w": {"start": 0, "volatility": 1}} | BROWNIAN)
    grid = {"nx": [16, 60], "order": 6, "x_range": "-9:9,-9:13", "stretch": "0:3,0:3"}
    found = pk.characteristic(problem, [0, *P], **grid, nt=24, time_order=3, engine=engine).values[-1]
    assert found[1:] / found[0] == pytest.approx(jumping_transform(P), abs=2e-5)


@needs_simd
@pytest.mark.parametrize("names", ["kwx", "wkx", "xwk"])
def test_states_in_any_place_beside_two_variables(names):
    tables = {"w": {"start": 0, "drift": "k", "volatility": 1}, "x": {"start": 0, "drift": "w", "volatility": "2 + k"}}
    x = {name: (tables | TWO_STATES)[name] for name in names}
    problem = with_events(x, {"intensity": 1, "move": {"k": "-k"}}, FIXING, rate="k*w", correlation=0.4)
    grid = {"nx": 14, "order": 4, "x_range": "-9:9", "stretch": "0:3", "nt": 24, "time_order": 4}
    assert error(problem, pk.characteristic(problem, P, **grid, engine="scipy").values, **grid, engine="simd") < 2e-5


def test_a_jump_in_two_variables_at_once():
    x = {name: {"start": 0, "volatility": 0.5**0.5} for name in "uv"}
    jump = {"intensity": 2, "size": NORMAL, "move": {"u": "u + z/4", "v": "v + 3*z/4"}}
    problem = with_events(x, jump, FIXING | {"add": {"y": "(u + v)/3"}}, rate="u + v")
    assert error(problem, jumping_transform(P), nx=30, order=6, x_range="-5:6,-6:9", stretch="0:2", nt=24) < 5e-4


def test_a_jump_in_a_plane_is_never_put_into_its_systems():
    with pytest.raises(pk.InputError, match="dense in two variables"):
        pk.solve(jumping(x={"w": {"start": 0, "volatility": 1}} | BROWNIAN), scheme="exponential")


@pytest.mark.parametrize(
    "how", [{}, {"scheme": "exponential"}, ACCURATE, {"scheme": "bdf2", "nt": 300, "time_order": 4}]
)
@pytest.mark.parametrize("first", ["k", "x"])
def test_regimes_beside_a_diffusion(first, how):
    """The regime sets the drift and the noise of x, which y gains at T. Its transform solves two equations."""
    x = {"x": {"start": 0, "drift": "k", "volatility": "1 + k/2"}} | TWO_STATES
    events = {"intensity": "2 + k", "move": {"k": "-k"}}, {"dates": 1, "add": {"y": "x"}}
    exponents = [np.diag([-1j * p - p * p / 8, 1j * p - 9 * p * p / 8]) + [[-1, 3], [1, -3]] for p in P]
    exact = [expm(exponent)[:, 1].sum() for exponent in exponents]
    assert error(with_events({first: x[first]} | x, *events), exact, **FINE, **how) < 3e-7


def test_a_date_costs_one_step():
    def solves(fixings, **steps):
        problem = pk.load("monthly-asian", n=fixings)
        return pk.characteristic(problem, 0.1, nx=30, scheme="split", **steps).summary["solves"]

    assert solves(252, nt=252) == solves(252, nt=10) == solves(1, nt=252)
