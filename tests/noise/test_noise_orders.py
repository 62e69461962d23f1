"""The orders of noise in y, walls and layers; and that all schemes and engines solve the same equation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import STEPPING, needs_petsc, needs_simd, orders

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.assembly import assemble
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.grid import Grid
from pykolmo_mpi.discretization.state_axis import StateAxis
from pykolmo_mpi.engines import ENGINES
from pykolmo_mpi.integrators import INTEGRATORS
from pykolmo_mpi.integrators.time_grid import TimeGrid

BOX = {"start": 0.4, "range": [0, 1.5], "boundary": "reflecting", "drift": "1 - 2*x", "volatility": "1 + x/3"}
LINE = {"start": 0, "range": [-8, 8], "volatility": 1}
LAYERS = {**BOX, "volatility": None, "diffusivity": "where(x < 0.63, 0.2, 0.7)"}
RING = {**BOX, "boundary": "periodic", "drift": 1, "volatility": "1 + sin(2*pi*x/1.5)/3"}
DRIVING = {"volatility": 1, "correlation": {"x": 0.8}}  # a standard Brownian motion, whatever X does


def problem(x, y, **keys):
    return pk.Problem(T=1, x={"x": {key: value for key, value in x.items() if value is not None}}, y={"Y": y}, **keys)


def at(stated, p=2, **options):
    return pk.characteristic(stated, [p], **options).values[-1, 0]


@pytest.mark.parametrize(
    ("x", "y", "exact", "highest"),
    [
        (LINE, {"along": {"x": "x"}}, np.exp(-1j) / np.sqrt(1 - 2j), 6),
        (LINE, {"along": {"x": "x"}, "stratonovich": True}, 1 / np.sqrt(1 - 2j), 6),
        (BOX, DRIVING, np.exp(-2), 4),
        (RING, DRIVING, np.exp(-2), 4),
        ({**BOX, "boundary": ["stopping", "reflecting"]}, DRIVING, np.exp(-2), 3),
        ({**BOX, "volatility": "where(x < 0.63, 0.6, 1.2)"}, DRIVING, np.exp(-2), 3),
        (LAYERS, DRIVING, np.exp(-2), 3),
    ],
)
def test_orders_in_x(x, y, exact, highest):
    for order in (2, 4, 6)[: 2 + (highest == 6)]:
        errors = [abs(at(problem(x, y), nx=cells, order=order) - exact) for cells in (72, 144)]
        assert orders(errors)[0] == pytest.approx(min(order, highest), abs=0.25)


@pytest.mark.parametrize(
    ("x", "h", "drift", "volatility"),
    [
        ({**LINE, "start": 0.4, "drift": 0.7}, "(x > 0.83)", "0.7", "1"),
        (RING, "cos(2*pi*x/1.5)*(1 + t)", "1", RING["volatility"]),
    ],
)
def test_an_ito_integral_is_its_drift_and_its_noise(x, h, drift, volatility):
    parts = {"rate": f"{h}*{drift}", "volatility": f"{h}*({volatility})", "correlation": {"x": 1}}
    values = [at(problem(x, y), nx=200, order=6, nt=16, time_order=4) for y in ({"along": {"x": h}}, parts)]
    assert values[0] == pytest.approx(values[1], abs=2e-5)


def test_itos_formula_holds_across_layers_and_at_walls():
    """d(x^2/2) = x dx + D dt."""
    ito = problem(LAYERS, {"along": {"x": "x"}, "rate": LAYERS["diffusivity"]})
    whole = problem(LAYERS, {"along": {"x": "x"}, "stratonovich": True})
    errors = [abs(at(ito, nx=cells, order=4) - at(whole, nx=cells, order=4)) for cells in (36, 72)]
    assert errors[1] < 1e-6 and orders(errors)[0] > 2.7


@pytest.mark.parametrize("reactivity", [0, [0.7, 2]])
def test_a_smooth_diffusivity_is_a_drift_and_a_volatility(reactivity):
    fick = {**BOX, "drift": 0.5, "volatility": None, "diffusivity": "0.3 + x^2", "reactivity": reactivity}
    ito = {**fick, "drift": "0.5 + 2*x", "volatility": "sqrt(0.6 + 2*x^2)", "diffusivity": None}
    exact = at(problem(ito, {"rate": "x"}), nx=100, order=6)
    errors = [abs(at(problem(fick, {"rate": "x"}), nx=cells, order=4) - exact) for cells in (24, 48)]
    assert errors[1] < 1e-7 and orders(errors)[0] > 3.6


def mixed(t="t", **keys):
    """Two noisy y's, a reactive wall, and a discrete variable after the one that diffuses."""
    x = {"x": {**BOX, "reactivity": f"1 + {t}"}, "k": {"states": [1, 2], "start": 1}}
    y = {"Y": {"rate": "x", "volatility": f"k*(1 + {t}*x)/4", "correlation": {"x": -0.5}}, "Z": {"along": {"x": "k*x"}}}
    return pk.Problem(T=1, x=x, y=y, initial="k*(1 + x)/8", **keys)


@needs_simd
@needs_petsc
@pytest.mark.parametrize("scheme", STEPPING)
def test_each_scheme_keeps_its_order_on_every_engine(scheme):
    exact = at(mixed(), (1.5, -1), nx=12, nt=64, time_order=4)
    values = [at(mixed(), (1.5, -1), nx=12, scheme=scheme, nt=nt, engine="simd") for nt in (64, 128)]
    assert orders(np.abs(np.subtract(values, exact)))[0] == pytest.approx(STEPPING[scheme].order, abs=0.2)
    assert at(mixed(), (1.5, -1), nx=12, scheme=scheme, nt=64, engine="petsc") == pytest.approx(values[0], abs=1e-12)


@pytest.mark.parametrize("p", [(1.5, -1), (1 - 0.5j, 0.3j)])
def test_the_schemes_that_are_exact_in_time_agree_with_steps(p):
    problem = mixed("0.5", event=[{"intensity": 1, "add": {"Y": "k/2"}}])
    system = assemble(problem, Grid([Axis("x", 0, 1.5, 12), StateAxis.of(problem.x[1])]))
    steps, times, engine = TimeGrid(0, [1], 2048, (1, 1)), np.ones(1), ENGINES["scipy"]()
    stepped = INTEGRATORS["split"](system, engine, times, steps).evolve(np.array([p]))
    for scheme in ("exponential", "propagator"):
        assert INTEGRATORS[scheme](system, engine, times).evolve(np.array([p])) == pytest.approx(stepped, abs=1e-6)


@needs_simd
def test_correlated_x_variables_by_alternating_directions():
    """All is linear, so Y is normal."""
    x = {"a": {"start": 0, "volatility": 1, "range": [-6, 6]}, "b": {"start": 0, "volatility": -2, "range": [-12, 12]}}
    y = {"volatility": 0.5, "correlation": {"b": 0.6}, "along": {"a": "1 - t", "b": 0.25}}
    stated = pk.Problem(T=1, x=x, y={"Y": y}, correlation=0.4)
    variance = 0.25 + 1 / 3 + 0.25 + 2 * (0.4 * 0.5 * -0.5 + 0.6 * 0.5 * -0.5)
    grid = {"nx": 24, "order": 6, "richardson": 0}
    errors = [abs(at(stated, **grid, nt=nt, engine="simd") - np.exp(-2 * variance)) for nt in (8, 16)]
    assert orders(errors)[0] == pytest.approx(2, abs=0.3)
    assert at(stated, **grid, nt=8, time_order=4) == pytest.approx(np.exp(-2 * variance), abs=2e-5)


@settings(max_examples=10)
@given(st.floats(-1, 1), st.floats(0.1, 2), st.floats(-2, 2), st.floats(0.5, 30))
def test_no_wavenumber_outweighs_the_mass(rho, volatility, slope, p):
    y = {"volatility": f"{volatility}*(1 + x)", "correlation": {"x": rho}, "along": {"x": f"{slope}*x"}}
    assert abs(at(problem(LAYERS, y), p, nx=24, scheme="propagator")) <= 1 + 1e-9
