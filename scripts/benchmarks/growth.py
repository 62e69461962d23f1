"""Time and memory on simd for ten times the unknowns."""

import json
import sys

from .measure import launch, report

CASES = [("kolmogorov", (2_000, 20_000)), ("kolmogorov", (20_000, 200_000)), ("kolmogorov-2d", (160, 507))]
_PROGRAM = """
import json, resource, sys
import pykolmo_mpi as pk
def solve(nx):
    return pk.solve(sys.argv[1], nx=nx, nt=100, np=30, p_max=11, y_center=0, engine="simd").summary["seconds"]
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
solve(16)
idle = peak()
first = solve(int(sys.argv[2]))
memory = peak() - idle
print(json.dumps([min(first, solve(int(sys.argv[2]))), memory]))
"""


def run():
    for name, sizes in CASES:
        small, large = (json.loads(launch(1, sys.executable, "-c", _PROGRAM, name, str(nx))) for nx in sizes)
        report(
            f"{name}, nx {sizes}: {small[0]:.2f} s to {large[0]:.2f} s, {large[0] / small[0]:.1f} times; "
            f"{small[1]:.0f} MB to {large[1]:.0f} MB, {large[1] / small[1]:.1f} times"
        )
