"""Multigrid on PETSc: against a direct solver, on four times the unknowns, and shared by a group of ranks."""

import json
import sys

from .measure import launch, report

CELLS, GROUP = 1024, 4
_PROGRAM = """
import json, resource, sys
import pykolmo_mpi as pk
from mpi4py import MPI
found = pk.characteristic("kolmogorov-2d", 3, engine="petsc", **json.loads(sys.argv[1]))
peaks = MPI.COMM_WORLD.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
if peaks:
    print(json.dumps([found.summary["seconds"], max(peaks), found.values[0, 0].real]))
"""


def measured(ranks=1, **settings):
    """The seconds, the largest peak memory of a rank in MB, and the characteristic function at p = 3."""
    return json.loads(launch(ranks, sys.executable, "-c", _PROGRAM, json.dumps({"ranks_per_mode": ranks, **settings})))


def run():
    seconds, memory, value = measured(nx=CELLS)
    report(f"kolmogorov-2d at p = 0 and 3, on {CELLS}^2 cells: {seconds:.1f} s, {memory:.0f} MB")
    for name, ranks, settings in [
        ("-pc_type lu", 1, {"nx": CELLS, "petsc_options": "-pc_type lu"}),
        (f"{2 * CELLS}^2 cells", 1, {"nx": 2 * CELLS}),
        (f"each of {GROUP} ranks in one group", GROUP, {"nx": CELLS}),
    ]:
        other = measured(ranks, **settings)
        report(
            f"{name}: {other[0] / seconds:.2f} times the time, {other[1] / memory:.2f} times the memory; "
            f"the values differ by {abs(other[2] - value):.0e}"
        )
