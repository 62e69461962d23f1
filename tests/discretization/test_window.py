import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pykolmo_mpi.discretization.window import Window
from pykolmo_mpi.fourier.lattice import Lattice

WINDOWS = st.builds(
    lambda p_max, count, extra, center: Window("y", p_max, count, count + extra, center),
    st.floats(0.5, 5), st.integers(2, 9), st.integers(0, 3), st.floats(-3, 3),
)  # fmt: skip


@given(st.lists(WINDOWS, min_size=1, max_size=2))
def test_inversion_is_the_trapezium_rule_over_all_wavenumbers(windows):
    def transform(p):
        return np.exp(1j * p @ [0.3, -0.7][: p.shape[-1]]) / (1 + p.sum(axis=-1) ** 2)

    lattice = Lattice(windows)
    halves = [np.arange(-(w.count // 2), w.count // 2 + 1) for w in windows]
    index = np.stack(np.meshgrid(*halves, indexing="ij"), axis=-1).reshape(-1, len(windows))
    p = index * [w.step for w in windows]
    weights = np.where(2 * abs(index) == [w.count for w in windows], 0.5, 1).prod(axis=1)
    y = np.stack(np.meshgrid(*(w.nodes for w in windows), indexing="ij"), axis=-1)
    direct = np.exp(-1j * y @ p.T) @ (weights * transform(p)) / np.prod([w.width for w in windows])
    assert lattice.invert(transform(lattice.wavenumbers)[:, None])[0] == pytest.approx(direct.real, abs=1e-12)
