"""The paper's implicit Euler run, 1800 x 80 x 10240, against a loop of LAPACK's zgttrs."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from scipy.linalg.lapack import zgttrf, zgttrs

import pykolmo_mpi as pk

from .measure import best_of, report

CELLS, COUNT, STEPS, P_MAX = 1800, 80, 10240, 20
FLOPS_PER_UNKNOWN = 22  # of a tridiagonal solve: one complex product, and two complex multiply-adds

_PEAK = """
typedef double vec __attribute__((vector_size(BYTES)));
double spin(long rounds, double factor) {
    vec sums[12];
    for (int k = 0; k < 12; k++) sums[k] = (vec){0} + k;
    while (rounds--)
        _Pragma("GCC unroll 12") for (int k = 0; k < 12; k++) sums[k] = sums[k] * factor + factor;
    for (int k = 1; k < 12; k++) sums[0] += sums[k];
    for (int k = 1; k < BYTES / 8; k++) sums[0][0] += sums[0][k];
    return sums[0][0];
}
"""


def peak_flops():
    """Independent multiply-adds in registers, at the best vector width that this core has."""
    Path("peak.c").write_text(_PEAK)
    rates = []
    for size in (16, 32, 64):
        flags = ["-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC", f"-DBYTES={size}"]
        subprocess.run(["cc", *flags, "peak.c", "-o", f"peak{size}.so"], check=True)
        spin = ctypes.CDLL(f"./peak{size}.so").spin
        seconds, _ = best_of(3, lambda spin=spin: spin(ctypes.c_long(10**7), ctypes.c_double(0.5)))
        rates.append(10**7 * 12 * 2 * size / 8 / seconds)
    return max(rates)


def with_lapack():
    x, dx = np.linspace(-20, 20, CELLS + 1, retstep=True)
    side, states = np.full(CELLS - 2, -1 / STEPS / dx**2, dtype=complex), []
    for p in np.linspace(0, P_MAX, COUNT // 2 + 1):
        factors = zgttrf(side, 1 + (2 / dx**2 - 1j * p * x[1:-1]) / STEPS, side)[:5]
        # A floor far below round-off spares LAPACK the subnormal numbers, as our kernel is spared them.
        v = np.where(abs(x[1:-1]) < dx / 2, 1 / dx, 1e-100 + 1e-100j)
        for _ in range(STEPS):
            v = zgttrs(*factors, v, overwrite_b=True)[0]
        states.append(v)
    return np.fft.fftshift(np.fft.irfft(np.conj(states).T), axes=1) * P_MAX / np.pi


def run():
    problem = pk.load("kolmogorov", **{"x.x.range": [-20, 20]})
    settings = {"nx": CELLS, "np": COUNT, "p_max": P_MAX, "nt": STEPS, "scheme": "euler-implicit"}
    ours, result = best_of(3, lambda: pk.solve(problem, engine="simd", **settings))
    theirs, density = best_of(1, with_lapack)
    difference = abs(result.density[-1, 1:-1] - density).max()
    report(
        f"zgttrs {theirs:.1f} s; simd {ours:.2f} s: {theirs / ours:.1f} times faster; they differ by {difference:.0e}"
    )
    useful, peak = FLOPS_PER_UNKNOWN * CELLS * (COUNT // 2 + 1) * STEPS / ours, peak_flops()
    report(f"{useful / 1e9:.0f} Gflop/s of useful work: {useful / peak:.0%} of this core's peak of {peak / 1e9:.0f}")
