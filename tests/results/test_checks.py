import pytest
from scipy.stats import norm
from support import one_variable

import pykolmo_mpi as pk

SOUND = {"nx": 400, "np": 80, "p_max": 20}


@pytest.mark.parametrize(
    ("changes", "settings", "measure", "advice"),
    [
        ({"x.x.range": [-4, 4]}, {}, "mass_lost", "--set x.x.range"),
        ({}, {"x_range": "-4:4"}, "mass_lost", "widen --x-range"),
        ({}, {"np": 30}, "edge_mass", "raise --np"),
        ({}, {"np": 20, "p_max": 5}, "last_mode", "raise --p-max"),
        ({}, {"np": 20, "p_max": 5}, "negative_mass", "negative mass"),
        ({}, {"y_center": 12.5}, "wrapped_mass", "wrapped round"),  # the edges are empty, and the mass is 1
        ({}, {"nx": 20}, "roughness", "raise --nx"),
        ({"x.x.volatility": 0.2, "x.x.drift": 3}, {}, "peclet", "spacing must be under 0.0133"),
    ],
)
def test_each_fault_is_measured_and_names_its_flag(changes, settings, measure, advice):
    sound = pk.solve("kolmogorov", **SOUND)
    faulty = pk.solve(pk.load("kolmogorov", **changes), **{**SOUND, **settings})
    assert sound.warnings == []
    assert faulty.summary["diagnostics"][measure] > max(1e-5, 10 * sound.summary["diagnostics"][measure])
    assert any(advice in warning for warning in faulty.warnings)


def test_lost_mass_is_reported_and_not_put_back():
    result = pk.solve(one_variable(range=[-10, 2]), **SOUND)
    assert result.summary["diagnostics"]["mass_lost"] == pytest.approx(2 * norm.sf(2**0.5), abs=1e-4)
    assert result.mass() + result.summary["diagnostics"]["mass_lost"] == pytest.approx(1, abs=1e-12)


def test_a_reflecting_end_that_only_truncates_is_watched():
    result = pk.solve(one_variable(boundary="reflecting"), x_range="-3:9", **SOUND)
    assert any("against the end of the grid at x = -3" in warning for warning in result.warnings)
