"""The model problem at nx = 640, np = 80, against the paper's way: a dense expm for each wavenumber."""

import numpy as np
from scipy.linalg import expm

import pykolmo_mpi as pk

from .measure import best_of, report

CELLS, COUNT, P_MAX = 640, 80, 20


def the_papers_way():
    """Given the same saving as ours: only p >= 0 is solved."""
    x, dx = np.linspace(-10, 10, CELLS + 1, retstep=True)
    second = (np.eye(CELLS - 1, k=1) - 2 * np.eye(CELLS - 1) + np.eye(CELLS - 1, k=-1)) / dx**2
    wavenumbers = np.linspace(0, P_MAX, COUNT // 2 + 1)
    v = np.array([expm(second + 1j * p * np.diag(x[1:-1]))[:, CELLS // 2 - 1] / dx for p in wavenumbers])
    return np.fft.fftshift(np.fft.irfft(v.T.conj()), axes=1) * P_MAX / np.pi


def run():
    ours, result = best_of(5, lambda: pk.solve("kolmogorov", nx=CELLS, np=COUNT, p_max=P_MAX))
    theirs, density = best_of(1, the_papers_way)
    difference = abs(result.density[-1, 1:-1] - density).max()
    report(
        f"dense expm {theirs:.1f} s; {result.summary['engine']} engine {ours:.3f} s: {theirs / ours:.0f} times faster"
    )
    report(f"the two densities differ by {difference:.0e}")
