import itertools
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import STEPPING, gaussian_error, needs_simd, one_variable, orders

import pykolmo_mpi as pk
from pykolmo_mpi.engines.backends.simd import SimdEngine, march
from pykolmo_mpi.system.linear_system import Band, LinearSystem
from pykolmo_mpi.system.step import PhaseIncrement, Step

pytestmark = needs_simd
ENDS = st.sampled_from(["absorbing", "reflecting", "periodic"])


@pytest.mark.parametrize("scheme", STEPPING)
@given(
    ENDS, st.sampled_from([2, 4, 6]), st.sampled_from(["1", "t"]), st.sampled_from(["1", "1 + t"]), st.integers(12, 30)
)
def test_simd_agrees_with_the_general_engine(scheme, boundary, order, pace, heat, nx):
    x = {"drift": "sin(x)", "volatility": f"(1 + cos(x)/3)*({heat})", "range": [-3, 4], "boundary": boundary}
    problem = one_variable(start=0.3, rate=f"x*{pace}", keys={"killing": "x^2/9"}, **x)
    settings = {
        "scheme": scheme,
        "nx": nx,
        "order": order,
        "nt": 12,
        "np": 20,
        "p_max": 0.5,
        "y_center": 0,
        "times": 0.4,
    }
    settings["richardson"] = boundary == "reflecting"
    fast, general = (pk.solve(problem, engine=engine, **settings).density for engine in ("simd", "scipy"))
    assert abs(fast - general).max() < 1e-13


def test_the_phase_is_right_over_many_turns():
    problem = one_variable(start=1e4, range=[1e4 - 8, 1e4 + 8])
    fast, general = (pk.solve(problem, engine=e, nx=40, nt=9, np=40, p_max=12).density for e in ("simd", "scipy"))
    assert abs(fast - general).max() < 1e-10


@pytest.mark.parametrize("rho", [0, 0.5, -0.9])
def test_adi_is_second_order_from_a_point_start(rho):
    problem = pk.load("kolmogorov-2d", rho=rho, gamma2=0.3)
    settings = {"nx": 48, "np": 16, "p_max": 6}
    exact = pk.solve(problem, scheme="exponential", **settings).density
    errors = [abs(pk.solve(problem, engine="simd", nt=nt, **settings).density - exact).max() for nt in (32, 64, 128)]
    assert orders(errors) == pytest.approx(2, abs=0.15)


def test_adi_takes_long_steps_on_a_fine_grid():
    problem = pk.load("kolmogorov-2d")
    assert gaussian_error(problem, pk.solve(problem, nx=256, nt=12, np=30, p_max=10)) < 1e-2


@pytest.mark.parametrize("ends", [("reflecting", "periodic"), ("periodic", "absorbing"), ("reflecting", "reflecting")])
def test_adi_between_walls(ends):
    x = {
        name: {"start": 0.3, "drift": "sin(2*pi*a)", "volatility": 0.5, "range": [0, 1], "boundary": kind}
        for name, kind in zip("ab", ends, strict=True)
    }
    problem = pk.Problem(T=0.5, x=x, y={"y": {"rate": "a*b"}}, correlation=0.8)
    settings = {"nx": (14, 17), "np": 8, "p_max": 10}
    fast, exact = pk.solve(problem, nt=400, **settings), pk.solve(problem, **settings)
    assert fast.summary["engine"] == "simd" and abs(fast.density - exact.density).max() < 1e-4 * exact.density.max()
    assert fast.mass() + fast.summary["diagnostics"]["mass_lost"] == pytest.approx(1, abs=1e-12)


def test_subnormal_numbers_are_back_afterwards():
    pk.solve("kolmogorov", nx=20, nt=4, np=4)
    assert np.float64(1e-300) * 1e-10 > 0


def test_auto_takes_simd_only_where_it_applies():
    tiny = {"nx": 8, "np": 2, "p_max": 1, "nt": 2}
    assert pk.solve("kolmogorov-2d", scheme="bdf2", **tiny).summary["engine"] != "simd"
    with pytest.raises(pk.InputError, match="split for two"):
        pk.solve("kolmogorov-2d", scheme="bdf2", engine="simd", **tiny)


def random_system(shape, reaches, product):
    """Its mixed terms are a `product` of two differences, or else have no structure."""
    random = np.random.default_rng(1)
    near = [abs(np.subtract.outer(range(n), range(n))) <= reach for n, reach in zip(shape, reaches, strict=True)]
    matrix = reduce(np.kron, [mask * random.normal(size=mask.shape) for mask in near])
    matrix *= random.uniform(1, 2, len(matrix) if product else matrix.shape)
    rates = np.maximum(np.linspace(-3, 3, len(matrix)), 0)
    system = LinearSystem.constant(matrix, rates, random.normal(size=len(matrix)))
    bands = tuple(Band(n, reach, False) for n, reach in zip(shape, reaches, strict=True))
    return replace(system, bands=bands, weights=random.uniform(1, 2, len(matrix)))


def marched(system, wavenumbers):
    """Through graded steps and then equal ones."""
    operator, rates, wavenumbers = system.operator(0), system.rates_at(0), np.c_[wavenumbers]
    steps = [Step("split", operator, size, PhaseIncrement(rates, 9 * size)) for size in (1e-3, 3e-3, 3e-3, 1e-3, 2e-3)]
    steps[-1].repeat = 3
    lanes = SimdEngine().march(system, wavenumbers, system.initial(wavenumbers))
    lanes.advance_through(steps)
    states = np.empty((len(wavenumbers), system.size), dtype=complex)
    lanes.read_turned(states, PhaseIncrement(rates, 0.1), wavenumbers)
    return states


GRIDS = [((71,), (reach,)) for reach in (1, 2, 3)] + [
    (shape, reaches) for shape in [(9, 11), (8, 4)] for reaches in itertools.product((1, 2, 3), repeat=2)
]


@pytest.mark.parametrize("product", [True, False])
def test_fixed_bands_agree_with_compressed_rows(product, monkeypatch):
    systems, wavenumbers = [random_system(*grid, product) for grid in GRIDS], np.arange(5.0)
    on_bands = [marched(system, wavenumbers) for system in systems]
    monkeypatch.setattr(march, "is_banded", lambda system: False)
    for system, found in zip(systems, on_bands, strict=True):
        assert abs(found - marched(system, wavenumbers)).max() < 1e-13


def test_mixed_terms_that_are_a_product_leave_nothing_over():
    products, others = (random_system((9, 11), (3, 3), product) for product in (True, False))
    assert SimdEngine().bands(products, products.operator(0)).rest_count == 0
    assert SimdEngine().bands(others, others.operator(0)).rest_count > others.size


def test_a_wavenumber_does_not_depend_on_its_neighbours():
    wavenumbers = np.linspace(0, 40, 11)
    for system in (random_system(*grid, True) for grid in GRIDS):
        together = marched(system, wavenumbers)
        assert all(np.array_equal(marched(system, wavenumbers[[k]])[0], together[k]) for k in (0, 5, 10))


@needs_simd
def test_a_mildly_graded_start_leaves_no_spike_on_a_fine_grid():
    problem = pk.load("kolmogorov-2d", rho=0.7, gamma1=1e-3)
    result = pk.solve(problem, nx=280, stretch="0:0.5", nt=32, grading=(1.5, 2), np=2, p_max=1, engine="simd")
    a, b = np.ix_(result.coords["x1"], result.coords["x2"])
    exact = np.exp(-(a**2 - 1.4 * a * b + b**2) / (4 * 0.51)) / (4 * np.pi * 0.51**0.5)
    found = result.density[-1].sum(axis=-1) * np.ptp(result.coords["y"])
    assert abs(found - exact).max() < 2e-3 * exact.max()
