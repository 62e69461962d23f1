"""A complex number is refused wherever only its real part would be used."""

import numpy as np
import pytest

import pykolmo_mpi as pk

ENTRIES = {
    "pdf": lambda result, z: result.pdf(z),
    "cdf": lambda result, z: result.cdf([0.1, z]),
    "objects": lambda result, z: result.cdf(np.array([0.1, z], dtype=object)),
    "quantile": lambda result, z: result.quantile(np.array([z])),
    "shortfall": lambda result, z: result.shortfall(z),
    "time": lambda result, z: result.mean(time=z),
    "given": lambda result, z: result.std(given={"x": z}),
    "expect, time": lambda result, z: result.expect("y", time=z),
    "expect, given": lambda result, z: result.expect("x*y", given={"x": z}),
    "payoff": lambda result, z: result.expect(lambda y: z * y),
    "error_bar": lambda result, z: result.error_bar("quantile", z),
    "error_bar, time": lambda result, z: result.error_bar("mean", time=z),
    "error_bar, given": lambda result, z: result.error_bar("mean", given={"x": z}),
    "walltime": lambda result, z: pk.solve("kolmogorov", walltime=100 * z),
    "setting": lambda result, z: pk.solve("kolmogorov", times=np.array([z])),
    "parameter": lambda result, z: pk.load("asian", sigma=z),
    "coefficient": lambda result, z: pk.Problem(T=1, x={"x": {"start": 0, "volatility": z}}, y={"y": {"rate": "x"}}),
}


@pytest.fixture(scope="module")
def result():
    return pk.solve("kolmogorov", tol=1e-2, times=0.5)


@pytest.mark.parametrize("kind", [complex, np.complex64, np.complex128])
@pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
def test_an_imaginary_part_is_refused(result, entry, kind):
    with pytest.raises(pk.InputError, match="must .*real"):
        entry(result, kind(0.5 + 0.25j))


def test_a_zero_imaginary_part_loses_nothing(result):
    assert result.cdf(0.2 + 0j, time=0.5 + 0j, given={"x": 0j}) == result.cdf(0.2, time=0.5, given={"x": 0})
