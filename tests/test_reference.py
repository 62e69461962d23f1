"""The tolerance benchmark's reference, against closed forms and values from separate calculations."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks import families, hard_problems
from benchmarks.families import mesh
from benchmarks.reference import Disc, Line, Product
from benchmarks.reference.affine import Affine
from benchmarks.reference.chains import Chain, Switch
from benchmarks.reference.elements import Elements
from benchmarks.reference.riccati import Heston
from scipy.special import j1, jnp_zeros, wofz
from scipy.stats import multivariate_normal, norm

BOX, OPEN = ("reflecting", "reflecting"), ("open", "open")


def solved(line, time, cutoff=1e-9):
    return Product([line], time, cutoff).solutions()[0]


def test_kolmogorovs_joint_density():
    x, y = np.linspace(-4, 4, 9), np.linspace(-2, 2, 7)
    exact = multivariate_normal([0, 0], [[2, 1], [1, 2 / 3]]).pdf(np.stack(np.meshgrid(x, y, indexing="ij"), -1))
    solution = solved(Line(mesh(-12, 12, 14), OPEN, 0.0), 1)
    assert solution.joint([x], y) == pytest.approx(exact, abs=1e-8)
    assert solution.product() == pytest.approx(1, abs=1e-9)
    assert solution.series().quantile(0.1) == pytest.approx(norm.ppf(0.1) * (2 / 3) ** 0.5, abs=1e-9)


@pytest.mark.parametrize(
    ("line", "mean", "std"),
    [
        (Line(mesh(0, 1, 8, [0.3]), BOX, "1", "where(z < 0.3, -4/0.3, 4/0.7)"), 0.5770778, 0.2966151),
        (Line(mesh(0, 1, 8, [0.3]), BOX, "1", diffusivity="where(z < 0.3, 0.1, 1)"), 0.3050859, 0.1565932),
        (families.pipe(2, "2*z"), 1, 0.19720266),
    ],
    ids=["sawtooth", "two layers", "pipe"],
)
def test_moments(line, mean, std):
    law = solved(line, 1, 1e-5).series()
    assert (law.mass, law.mean(), law.std()) == pytest.approx((1, mean, std), abs=1e-7)


def test_a_rare_crossing():
    solution = solved(Line(mesh(-1.7, 1.7, 14, [0]), OPEN, -1.0, "-56*z*(z*z - 1)", rate="z/3"), 3, 0.1)
    assert solution.above(0) == pytest.approx(3.0060019e-5, rel=1e-6)


def test_a_bond():
    line = Line(mesh(-0.5, 0.5, 14), OPEN, 0.03, "0.01*(0.04 - z)", "0.00005", killing="z")
    assert solved(line, 30).series().mass == pytest.approx(0.5602976857, abs=1e-9)


def test_degenerate_walls():
    reflected = replace(families.cev(0.25, 0.4, 0, "reflecting", 5), rate="z/5")
    assert solved(reflected, 5, 1e-7).series().mean() == pytest.approx(1.008816767, abs=1e-8)
    stopped = replace(families.cev(0.5, 0.4, 0.05, "stopping", 5), rate="z/5")
    law = solved(stopped, 5, 1e-7).series()
    assert np.exp(-0.25) * (law.call(1) - law.mean() + 1) == pytest.approx(0.1252674508, abs=1e-8)


def test_the_three_halves_model():
    theta = 0.21799561
    line = families.three_halves(22.84 * theta / 2, 8.56 * (theta / 2) ** 0.5, 0.060025 / theta)
    law = solved(line, 1).series()
    found = theta * np.array([law.mean(), law.std(), law.call(0.08 / theta)])
    assert found == pytest.approx([0.0814975654, 0.0439629422, 0.0162123232], abs=1e-8)


def test_a_driven_ring():
    solution = solved(Line(mesh(0, 1, 8), ("periodic", "periodic"), 0.25, "5", rate="cos(2*pi*z)"), 0.2, 1e-7)
    decay = 10j * np.pi - 4 * np.pi**2
    assert solution.series().mean() == pytest.approx((1j * np.expm1(0.2 * decay) / decay).real, abs=1e-9)


def test_a_discs_first_angular_mode_decays_at_its_eigenvalue():
    odd = Disc(families.pipe(2, "2*z"), "z*z", 1, 0.1).solutions()[0].odd
    root, r = jnp_zeros(1, 1)[0], np.array([0.2, 0.9])
    exact = 2 * r * j1(root * r) / j1(root) / (root**2 - 1) * np.exp(-(root**2))
    assert odd.elements[0].density(odd.states[0], r)[0].real == pytest.approx(exact, rel=1e-8)


def test_a_quarter_of_the_problems_have_two_x_variables():
    assert sum(hard_problems.family_of(seed) in hard_problems.TWO for seed in range(7, 57)) == 13


def transform(line, time, p):
    elements = Elements(line, 12)
    return elements.advance(time, p, 0, 10) @ elements.functional()


def test_noise_in_y_agrees_between_the_references():
    p, ou = np.array([1.3 - 0.4j]), Line(mesh(-9, 9, 14), OPEN, 0.4, "0.3 - z", "0.5")
    keys = {"noise": 0.7, "ties": -0.6, "along": 0.5}
    affine = Affine(*np.array([[0.4], [1], [0.3], [1], [1]]), **keys).transform(True)(p)
    assert transform(replace(ou, noise="0.7", correlation="-0.6", along="0.5"), 1, *p) == pytest.approx(affine, 1e-9)
    root = replace(families.square_root(2, 0.5, 1.2), rate="-z/2", noise="sqrt(z)", correlation="-0.7")
    assert transform(root, 1, *p) == pytest.approx(Heston(1.2, 2, 2, 8**0.5, -0.5, 1, -0.7).transform(True)(p), 1e-8)
    area = Heston(0, 2, 0, 2, 0, 0.5).transform(True)(p)  # Lévy's
    assert area[0] == pytest.approx(1 / np.cosh(p / 2), 1e-12)
    free = Affine(*np.array([[0], [0], [0.3], [1.2], [0]]), **keys).transform(True)(p, 0.8)
    chain = Chain(0, [Switch(np.ones(1), np.zeros(1, int))], np.zeros(1), 0.3, 1.2, gains=0.5, noises=0.7, tie=-0.6)
    assert chain.transform(True)(p, 0.8) == pytest.approx(free, 1e-12)


def test_integrals_along_x_against_closed_forms():
    p, free = 0.7, Line(mesh(-8, 8, 20, [0]), OPEN, 0.0, diffusivity="0.5", rate="0")
    signs = replace(free, along="where(z > 0, 1, -1)")  # Tanaka's Brownian motion, or else |W|
    assert transform(signs, 1, p) == pytest.approx(np.exp(-p * p / 2), 1e-9)
    assert transform(replace(signs, stratonovich=True), 1, p) == pytest.approx(wofz(p / 2**0.5), 1e-9)
    assert transform(replace(free, along="z"), 1, p) == pytest.approx(np.exp(-0.5j * p) / (1 - 1j * p) ** 0.5, 1e-9)
    ring = Line(mesh(0, 2 * np.pi, 8), ("periodic", "periodic"), 0.0, "1.5 + sin(z)", "0.5", rate="0", along="1/20")
    cumulants = np.log(transform(ring, 20, 0.01))
    assert (100 * cumulants.imag, 100 * (-2 * cumulants.real) ** 0.5) == pytest.approx((1.237247, 0.270108), abs=1e-6)
    # The push of the walls counts, so that Y is the difference of two uniform ends.
    box = Line(mesh(0, 1, 4), BOX, "1", diffusivity="where(z < 0.5, 1, 3)", rate="0", along="1", fickian=True)
    assert transform(box, 3, 4) == pytest.approx((np.sin(2) / 2) ** 2, 1e-9)
    stopped = Line(mesh(0, 1, 4), ("stopping", "stopping"), 0.3, rate="0", along="1", noise="0.5")
    assert transform(stopped, 4, p) == pytest.approx(np.exp(-0.3j * p - p * p / 2) * (0.7 + 0.3 * np.exp(1j * p)), 1e-9)


@pytest.mark.parametrize("fickian", [False, True])
def test_a_reactive_slab_decays_at_its_eigenvalue(fickian):
    slab = Line(mesh(0, 1, 4), BOX, "cos(pi*(z - 0.5)/2)", diffusivity="2", reactivity=(np.pi, np.pi), fickian=fickian)
    assert transform(slab, 0.3, 0) == pytest.approx(8**0.5 / np.pi * np.exp(-0.15 * np.pi**2), 1e-10)
