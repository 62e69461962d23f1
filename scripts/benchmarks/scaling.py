"""The balance of load from measured costs, and a prediction of scaling to 4,096 ranks."""

import math
import time

import numpy as np

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.levels import build_solver
from pykolmo_mpi.discretization.window import Window
from pykolmo_mpi.engines import ENGINES
from pykolmo_mpi.fourier.lattice import Lattice
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.gather import BLOCK_BYTES
from pykolmo_mpi.parallel.partition import dealt_to
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan

from .measure import best_of, report

P_MAX = 20
PREDICTED_CELLS, PREDICTED_WAVENUMBERS = 512, 4096
# One machine cannot measure these, so they are assumed: an ordinary cluster's network and file system.
LATENCY, BANDWIDTH, DISK_BANDWIDTH = 2e-6, 1e9, 5e9


def measured_costs(cells, count):
    """Seconds to set up and solve p = 0, and for each of `count` wavenumbers up to P_MAX."""
    problem = pk.load("kolmogorov-2d")
    plan = make_plan(problem, Options(nx=(cells,), np=(2,), p_max=(1,), y_center=(0,)), Team())
    engine, began = ENGINES[plan.engine](), time.perf_counter()
    solver = build_solver(problem, plan, engine)
    solver.adopt_zero(solver.solve_zero())
    shared = time.perf_counter() - began
    wavenumbers = np.linspace(0, P_MAX, count + 1)[1:, None, None]
    costs = np.array([best_of(2, lambda p=p: solver.evolve(p))[0] for p in wavenumbers])
    engine.close()
    return shared, costs


def busiest(costs, ranks):
    return np.bincount(dealt_to(np.arange(len(costs)), ranks), costs).max()


def run():
    _, costs = measured_costs(40, 128)
    report(
        f"128 wavenumbers, 16 ranks: the busiest has {busiest(costs, 16) / (costs.sum() / 16):.3f} times the mean load"
    )

    sizes = (48, 96, 144)
    samples = [measured_costs(cells, 4) for cells in sizes]
    power, scale = np.polyfit(np.log(sizes), np.log([each.mean() for _, each in samples]), 1)
    mean = math.exp(scale) * PREDICTED_CELLS**power
    shared = mean * samples[-1][0] / samples[-1][1].mean()
    costs = mean / costs.mean() * np.interp(np.linspace(0, 1, PREDICTED_WAVENUMBERS), np.linspace(0, 1, 128), costs)
    lattice = Lattice([Window("y", P_MAX, 2 * PREDICTED_WAVENUMBERS, 2 * PREDICTED_WAVENUMBERS, 0)])
    per_node = best_of(3, lambda: lattice.invert(np.ones((len(lattice), 128), dtype=complex)))[0] / 128
    nodes = (PREDICTED_CELLS + 1) ** 2
    field = 16 * nodes * PREDICTED_WAVENUMBERS
    report(f"a wavenumber costs as cells^{power:.2f}: {mean:.1f} s at {PREDICTED_CELLS}^2")
    report(f"predicted, for {PREDICTED_WAVENUMBERS} wavenumbers:")
    report("ranks  solve/s  gather/s  FFT/s  write/s  speed-up")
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
        totals.append(sum(parts))
        report(f"{ranks:5} " + " ".join(f"{part:8.3g}" for part in parts) + f" {totals[0] / totals[-1]:9.0f}")
