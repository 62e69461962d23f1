"""Features of a coefficient that are far narrower than a time step or a cell."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import one_variable, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.axis import Axis
from pykolmo_mpi.discretization.grid import Grid
from pykolmo_mpi.model.features import bumps_in_time

# Each has the area 1.
SHAPES = ["(0 < {z} < w)/w", "(abs({z}) < w/2)/w", "normpdf(({z})/w)/w", "max(0, 1 - abs({z})/w)/w"]


def with_killing(text, **parameters):
    return one_variable(volatility=1, keys={"killing": text, "parameters": parameters})


def in_x(problem):
    return Grid([Axis("x", -6, 6, 100)]).features(problem)[0].bumps


@given(st.sampled_from(SHAPES), st.floats(0.05, 0.95), st.floats(-7, -3))
def test_a_bump_is_found_wherever_it_lies(shape, place, power):
    for name, find, width in (("t", bumps_in_time, 10**power), ("x", in_x, 12 * 10**power)):
        found = find(with_killing(f"2 + sin(3*{name}) + " + shape.format(z=f"{name} - a"), a=place, w=width))
        assert any(abs(bump.place - place) < 2 * width and width / 4 < bump.width < 4 * width for bump in found)


def test_bumps_in_a_callable_and_in_a_long_formula():
    (box,) = in_x(with_killing(lambda x: 1.0 * (abs(x - 0.37) < 0.02)))
    (peak,) = bumps_in_time(with_killing(lambda t: math.exp(-(((t - 0.37) / 1e-3) ** 2))))
    weekly = " + ".join(f"{(-1) ** k}*(t > {k / 52:.6f})" for k in range(52))
    last = min(bumps_in_time(with_killing(f"{weekly} + (0.37 < t < 0.37001)")), key=lambda bump: bump.width)
    assert (box.place, peak.place, last.place) == pytest.approx([0.37] * 3, rel=0.06) and last.width < 2e-5


@given(st.sampled_from(SHAPES), st.floats(3, 40))
def test_two_bumps_do_not_hide_each_other(shape, gap):
    text = " + ".join(shape.format(z=f"t - 0.3 - {k}*w") for k in (0, gap))
    found = bumps_in_time(with_killing(text, w=1e-5))
    assert all(any(abs(bump.place - at) < 3 * bump.width < 3e-4 for bump in found) for at in (0.3, 0.3 + gap * 1e-5))


@pytest.mark.parametrize(
    "text", ["abs(x)", "1/sqrt(abs(x - 1))", "1/sqrt(1 - t)", "1/(1 - t)^2", "x > 1e-5", "sin(300*t)", "sin(50*x)"]
)
def test_kinks_steps_poles_and_waves_are_not_bumps(text):
    assert bumps_in_time(with_killing(text)) == in_x(with_killing(text)) == []


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("settings", [{}, {"nx": 400, "breaks": 0.5}])
def test_a_burst_of_volatility(shape, settings):
    burst = shape.format(z="t - 0.3")
    result = pk.solve(one_variable(volatility=f"sqrt(1 + {burst})", keys={"parameters": {"w": 1e-6}}), **settings)
    assert (
        result.std() == pytest.approx(math.sqrt(1 / 3 + 0.7**2), rel=1e-3 if settings else 2e-5)
        and result.warnings == []
    )


def test_a_dividend_paid_within_an_hour_moves_the_solver_and_the_simulation():
    changes = ["--set=r=0", "--set=x.S.drift=-0.5*S*(0.3 < t < 0.3 + 1/8760)*8760"]
    mean = 2 * (0.3 + 0.7 * math.exp(-0.5))
    pykolmo_json("solve", "asian", *changes)
    simulated = pykolmo_json("simulate", "asian", *changes, "--paths=1e4", "--against=asian.h5")["mean"]
    assert simulated["solver"] == pytest.approx(mean, rel=1e-4)
    assert abs(simulated["value"] - mean) < 4 * simulated["error"] < 0.05


@pytest.mark.parametrize("shape", SHAPES[1:3])
def test_a_narrow_sink_takes_the_local_time(shape):
    problem, a = with_killing(shape.format(z="x - 0.37"), w=1e-4), 0.37
    survival = math.erf(a / math.sqrt(2)) + math.exp(a + 0.5) * math.erfc((a + 1) / math.sqrt(2))
    result = pk.solve(problem, tol=1e-3)
    assert result.mass() == pytest.approx(survival, abs=2e-4) and result.warnings == []
    assert "killing has a bump" in pk.solve(problem, nx=400).warnings[0]
    uniform = pk.solve(problem, tol=1e-3, stretch="0:inf", budget=1)
    has_jumps = "<" in shape  # cell faces lie on them, so that sink needs no focus
    assert uniform.summary["tolerance_met"] == has_jumps
    assert not has_jumps or uniform.mass() == pytest.approx(survival, abs=2e-4)


def test_killing_on_a_half_line_gives_the_arcsine_laws_transform():
    result = pk.solve(with_killing("2*(x > 0)"), tol=1e-4)
    assert abs(result.mass() - math.exp(-1) * np.i0(1)) < result.error_bar("mass") < 1e-4


@pytest.mark.parametrize("shape", SHAPES)
def test_a_narrow_payoff_reads_the_density(shape):
    result = pk.solve(one_variable(keys={"parameters": {"w": 1e-5}}), nx=100, np=48, p_max=14)
    assert result.expect(shape.format(z="y - 0.37")) == pytest.approx(result.pdf(0.37), rel=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("place", [0.37, 12.3])
def test_a_spike_in_the_start_density_keeps_its_mass(shape, place):
    keys = {"initial": f"normpdf(x) + {shape.format(z=f'x - {place}')}", "parameters": {"w": 1e-5}}
    result = pk.solve(one_variable(start=None, keys=keys), tol=1e-3)
    assert (result.mass(), result.mean()) == pytest.approx((2, place / 2), rel=1e-3)
