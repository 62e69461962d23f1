"""Peak memory on any of 4 ranks for a 540 MB density, above an idle start; and a result above 4 GiB."""

import json
import os
import sys

import numpy as np

import pykolmo_mpi as pk

from .measure import launch, report

WINDOW = {"np": 256, "p_max": 20}
CASES = {
    "512 x 512 x 256 on simd": ("kolmogorov-2d", {"nx": 512, "nt": 4, **WINDOW}),
    "262144 x 256 on PETSc": ("kolmogorov", {"nx": 262144, "engine": "petsc", **WINDOW}),
}
_PROGRAM = """
import json, resource, sys
from mpi4py import MPI
import pykolmo_mpi as pk
name, settings = sys.argv[1], json.loads(sys.argv[2])
def peak_after(**changes):
    pk.solve(name, output="large.h5", overwrite=True, **{**settings, **changes})
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
idle = peak_after(nx=8, np=8, ny=8)
most = MPI.COMM_WORLD.reduce(peak_after() - idle, MPI.MAX)
if most is not None:
    print(most)
"""


def peak(ranks, name, settings):
    return float(launch(ranks, sys.executable, "-c", _PROGRAM, name, json.dumps(settings)))


def run():
    for label, (name, settings) in CASES.items():
        used = peak(4, name, settings)
        report(f"{label}: {used:.0f} MB, for a file of {os.path.getsize('large.h5') / 1e6:.0f} MB")
    name, settings = CASES["512 x 512 x 256 on simd"]
    report(f"the first of these on one rank: {peak(1, name, settings):.0f} MB")
    used = peak(2, "kolmogorov", {"nx": 8400, "np": 64, "p_max": 17, "ny": 65536})
    result = pk.open_result("large.h5")
    x, y = result.coords["x"], result.coords["y"]
    exact = (np.sqrt(0.75) / np.pi * np.exp(-at * at / 4 - 3 * (y - at / 2) ** 2) for at in x)
    error = max(abs(row - truth).max() for row, truth in zip(result.density[-1], exact, strict=True))
    report(
        f"{os.path.getsize('large.h5') / 2**30:.2f} GiB on 2 ranks: {used:.0f} MB; read back, its error is {error:.1e}"
    )
