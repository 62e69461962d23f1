"""A Y with atoms, on a lattice, or nearly on one: `evaluate` gives its figures, and `solve` says what it is."""

import math

import numpy as np
import pytest
from exact_events import BROWNIAN, TWO_STATES, with_events
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pykolmo_mpi as pk

COUNTS = np.arange(1, 300)
CHANCES, NONE = stats.poisson(2).pmf(COUNTS), math.exp(-2)


def met(problem, **asked):
    found = pk.evaluate(problem, **asked)
    assert found.tolerance_met, found.warnings
    return found


def compound(density):
    return with_events(TWO_STATES, {"intensity": 2, "size": {"z": density}, "add": {"y": "z"}})


@settings(max_examples=5)
@given(st.sampled_from([0.3, 2, 35, 400]), st.sampled_from([1, 0.1, 1 / 3, math.pi * 1e4]))
def test_a_poisson_count(mean, step):
    law, problem = stats.poisson(mean), with_events(TWO_STATES, {"intensity": mean, "add": {"y": step}})
    middle, far = int(mean), int(law.isf(1e-12))
    found = met(problem, cdf=[middle * step, (middle + 0.9) * step], sf=far * step, quantile=[0.2, 0.999])
    assert found.cdf == pytest.approx([law.cdf(middle)] * 2, rel=1e-6)
    assert found.sf == pytest.approx([law.sf(far)], rel=1e-6, abs=0)
    assert found.quantiles == pytest.approx(step * law.ppf([0.2, 0.999]), rel=1e-12)


def test_days_above_a_level_follow_the_discrete_arcsine_law():
    chances = [math.comb(2 * n, n) * math.comb(20 - 2 * n, 10 - n) / 4**10 for n in range(11)]  # Sparre Andersen
    found = met(with_events(BROWNIAN, {"every": 0.1, "add": {"y": "(x > 0)/10"}}), cdf=0, expect="y == 0.3", tol=1e-5)
    assert [*found.cdf, *found.expectations] == pytest.approx([chances[0], chances[3]], rel=1e-5)


def test_a_lattice_has_no_density_and_a_level_on_a_step_has_two_quantiles():
    coin = with_events(TWO_STATES, {"dates": 1, "size": {"z": "normpdf(z)"}, "add": {"y": "z > 0"}})
    found = pk.evaluate(coin, pdf=1, quantile=[0.5, 0.6])
    assert not found.tolerance_met and found.quantiles[1] == 1
    assert ["lattice" in text or "step" in text for text in found.warnings] == [True, True]


def test_figures_at_an_atom_inside_the_law():
    found = met(compound("normpdf(z)"), cdf=0, sf=15, quantile=0.5, expect=["max(y, 0)", "y == 0"])
    assert found.cdf == pytest.approx([(1 + NONE) / 2], rel=1e-6) and found.quantiles == [0]
    assert found.sf == pytest.approx([CHANCES @ stats.norm.sf(15 / COUNTS**0.5)], rel=1e-6, abs=0)
    assert found.expectations == pytest.approx([CHANCES @ np.sqrt(COUNTS / 2 / np.pi), NONE], rel=1e-6)


def test_figures_beside_an_atom_on_a_limit():
    def beyond(y):  # the telegraph density (Goldstein, 1951), for a start towards +1
        def density(y):
            root = math.sqrt(1 - y * y)
            return NONE * (special.i0(2 * root) + (1 + y) * special.i1(2 * root) / root)

        return NONE + integrate.quad(density, y, 1)[0]

    found = met("run-and-tumble", sf=[0.5, 0.999, 0.999999], cdf=1, quantile=0.9, expect="Y > 1 - 1e-9")
    assert found.sf == pytest.approx([beyond(0.5), beyond(0.999), beyond(0.999999)], rel=1e-6)
    assert [*found.cdf, *found.quantiles, *found.expectations] == pytest.approx([1, 1, NONE], rel=1e-6)


def test_a_density_that_is_singular_beside_the_atom_is_not_interpolated():
    found = pk.evaluate(compound("exp(-z)/sqrt(pi*z)"), cdf=1e-9, budget=2)
    assert abs(found.cdf[0] - NONE - CHANCES @ stats.gamma(COUNTS / 2).cdf(1e-9)) <= found.errors["cdf"][0]


def test_a_payoff_that_outgrows_the_size_is_infinite():
    found = pk.evaluate(compound("exp(-z)*(z > 0)"), expect=["exp(y/2)", "exp(y)", "exp(0.95*y)"])
    assert found.expectations[:2] == [pytest.approx(math.exp(2), rel=1e-6), math.inf]
    assert found.errors["expectations"][2] == math.inf


@pytest.mark.parametrize("density", ["(-1.2 < z < -0.1)/1.1", "normpdf(z)", "3*(z > 1)/z^4"])
def test_a_payoff_that_does_not_outgrow_it_is_finite(density):
    problem = with_events(BROWNIAN, {"dates": 1, "size": {"z": density}, "add": {"y": "x + z/10"}})
    assert np.isfinite(
        pk.evaluate(problem, expect=["max(y + 1, 0)", "max(y - 1.1, 0)"], tol=1e-2).errors["expectations"]
    ).all()


def test_lognormal_claims():
    """The sum of a Poisson number of them has the mean 2 sqrt(e), and a call less a put is linear."""
    found = met(compound("normpdf(log(z))/z"), expect=["max(y - 5, 0)", "max(5 - y, 0)"], tol=1e-4)
    assert np.subtract(*found.expectations) == pytest.approx(2 * math.exp(0.5) - 5, rel=2e-4)


def test_a_count_with_a_little_noise_keeps_its_ripples():
    problem = with_events(BROWNIAN, {"intensity": 60, "add": {"y": 1}}, rate="0.5*x")
    right = stats.poisson(60).pmf(COUNTS) @ stats.norm.pdf(60, COUNTS, 0.5 / math.sqrt(3))
    result = pk.solve(problem, tol=1e-3, marginal_only=True)
    assert result.summary["tolerance_met"] and result.pdf(60) == pytest.approx(right, rel=1e-3)
    assert met(problem, pdf=60, tol=1e-3).pdf == pytest.approx([right], rel=1e-3)
    assert any("ripples" in text for text in pk.solve(problem, p_max=1, np=40, nx=40, order=4).warnings)


def test_jumps_of_x_make_steps_through_the_rate():
    """Each kick gives Y nearly 1 as x relaxes, which no formula shows."""
    x = {"x": {"start": 0, "drift": "-12*x", "volatility": 0.25}}
    problem = with_events(x, {"intensity": 4, "move": {"x": "x + 1"}}, rate="12*x")
    (nodes, weights), p, y = np.polynomial.legendre.leggauss(400), np.arange(-600, 601) * 0.1, np.linspace(1, 6, 25)
    turned = np.outer(p, -np.expm1(-6 * (nodes + 1)))
    exponent = (4 * np.expm1(1j * turned) - (0.25 * turned) ** 2 / 2) @ weights / 2
    right = np.exp(exponent - 1j * np.outer(y, p)).real.sum(axis=1) * 0.1 / 2 / np.pi
    result = pk.solve(problem, tol=1e-2, marginal_only=True, scheme="split")
    assert result.summary["tolerance_met"] and result.pdf(y) == pytest.approx(right, abs=1e-2 * right.max())


@pytest.mark.parametrize("count", [20, 300])
def test_a_sum_of_sizes_that_are_nearly_heads_or_tails(count):
    width = 0.4 / count**0.5
    size = {"z": f"(normpdf((z - 1)/{width}) + normpdf((z + 1)/{width}))/{2 * width}"}
    problem, heads = (
        with_events(TWO_STATES, {"every": 1 / count, "size": size, "add": {"y": "z"}}),
        np.arange(count + 1),
    )
    right = stats.binom(count, 0.5).pmf(heads) @ stats.norm.pdf(0, 2 * heads - count, 0.4)
    assert met(problem, pdf=0, tol=1e-4).pdf == pytest.approx([right], rel=1e-4)
    assert pk.solve(problem, tol=1e-4).pdf(0) == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("run-and-tumble", "has an atom"),
        (compound("normpdf(z)"), "has an atom"),
        (with_events(BROWNIAN, {"intensity": 400, "add": {"y": 0.5}}), "lattice of spacing 0.5"),
        (with_events(BROWNIAN, {"every": "1/50", "add": {"y": "x > 0.2"}}), "lattice of spacing 1"),
        (
            with_events(
                TWO_STATES, {"every": 0.01, "size": {"z": "normpdf(z)"}, "move": {"k": "2*(z > 0) - 1"}}, rate="k"
            ),
            "lattice of spacing 0.02",
        ),
    ],
)
def test_solve_says_so_within_a_few_wavenumbers(problem, words):
    summary = pk.solve(problem).summary
    assert not summary["tolerance_met"] and words in " ".join(summary["warnings"])
    assert summary["modes_solved"] < 1000
