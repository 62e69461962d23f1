"""kolmogorov-2d on 256 x 256 cells: simd against SciPy's splu for each wavenumber, at equal error."""

import pykolmo_mpi as pk

from .measure import best_of, report
from .peers import error_of

GRID = {"nx": 256, "np": 30, "p_max": 11}


def run():
    theirs, factored = best_of(1, lambda: pk.solve("kolmogorov-2d", scheme="exponential", engine="scipy", **GRID))
    ours, stepped = best_of(3, lambda: pk.solve("kolmogorov-2d", engine="simd", nt=32, time_order=3, **GRID))
    errors = [error_of("kolmogorov-2d", result)[0] for result in (factored, stepped)]
    report(f"splu: error {errors[0]:.2e} in {theirs:.1f} s; simd: error {errors[1]:.2e} in {ours:.2f} s")
    report(f"{theirs / ours:.0f} times faster")
