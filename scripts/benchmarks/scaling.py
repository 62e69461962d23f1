"""A prediction of scaling to 4,096 ranks, from what the parts of a large run cost on one."""

import math
import time
from functools import partial

import numpy as np

from pykolmo_mpi.discretization.window import Window
from pykolmo_mpi.fourier.lattice import Lattice
from pykolmo_mpi.parallel.gather import BLOCK_BYTES
from pykolmo_mpi.parallel.partition import dealt_to
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan
from pykolmo_mpi.run.context import RunOptions, open_context, read_request

from .measure import best_of, report

P_MAX = 20
ROUNDS = 3  # the prediction rests on the dearest wavenumber, and noise would raise that
PREDICTED_CELLS, PREDICTED_WAVENUMBERS, MEASURED_WAVENUMBERS = 512, 4096, 9
# One machine cannot measure these, so they are assumed: an ordinary cluster's network and file system.
LATENCY, BANDWIDTH, DISK_BANDWIDTH = 2e-6, 1e9, 5e9


def measured_costs(cells, count):
    """Seconds that every rank spends before its first wavenumber; and for each of `count`, from 0 to P_MAX."""
    request = read_request("kolmogorov-2d", {"nx": cells, "np": 2, "p_max": 1, "y_center": 0}, Team())
    plan = make_plan(request.problem, request.options, Team())
    with open_context(request, plan, RunOptions()) as context:
        began = time.perf_counter()
        solver = context.begin(request.problem, plan).solver
        before = time.perf_counter() - began
        wavenumbers = np.linspace(0, P_MAX, count)[:, None, None]
        # The first solve also assembles L and sets up the engine, and so it is taken twice.
        first = best_of(1, lambda: solver.evolve(wavenumbers[1]))[0]
        tasks = [solver.finest.solve_zero, *(partial(solver.evolve, p) for p in wavenumbers[1:])]
        rounds = np.array([[best_of(1, task)[0] for task in tasks] for _ in range(ROUNDS)])
    return before + max(first - rounds[0, 1], 0), np.median(rounds, axis=0)


def busiest(costs, ranks):
    return np.bincount(dealt_to(np.arange(len(costs)), ranks), costs).max()


def run():
    shared, measured = measured_costs(PREDICTED_CELLS, MEASURED_WAVENUMBERS)
    places = np.linspace(0, 1, PREDICTED_WAVENUMBERS)
    costs = np.interp(places, np.linspace(0, 1, MEASURED_WAVENUMBERS)[1:], measured[1:])
    costs[0] = measured[0]
    lattice = Lattice([Window("y", P_MAX, 2 * PREDICTED_WAVENUMBERS, 2 * PREDICTED_WAVENUMBERS, 0)])
    per_node = best_of(3, lambda: lattice.invert(np.ones((len(lattice), 128), dtype=complex)))[0] / 128
    nodes = (PREDICTED_CELLS + 1) ** 2
    field = 16 * nodes * PREDICTED_WAVENUMBERS
    report(f"at {PREDICTED_CELLS}^2, each rank sets up for {shared:.2f} s; the wavenumbers take {measured.round(2)} s")
    report(f"predicted, for {PREDICTED_WAVENUMBERS} wavenumbers:")
    report("ranks  solve/s  gather/s  FFT/s  write/s  speed-up  efficiency but for the write")
    totals = []
    for ranks in (1, 16, 256, 1024, 4096):
        messages = math.ceil(field / ranks / BLOCK_BYTES) * (ranks - 1)
        gather = messages * LATENCY + field / ranks * (1 - 1 / ranks) / BANDWIDTH
        parts = [
            shared + busiest(costs, ranks),
            gather,
            per_node * nodes / ranks,
            field / min(ranks * BANDWIDTH, DISK_BANDWIDTH),
        ]
        totals.append((sum(parts), sum(parts[:-1])))
        speed_up, unwritten = np.divide(totals[0], totals[-1])
        report(
            f"{ranks:5} " + " ".join(f"{part:8.3g}" for part in parts) + f" {speed_up:9.0f} {unwritten / ranks:11.0%}"
        )
