"""Error against time, for us and the peers. PEER_PYTHON names the Python that has them."""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np

import pykolmo_mpi as pk
from pykolmo_mpi.convergence.exact import gaussian_solution

from .measure import OUTPUT, median_of, report

HIGH = {"order": 6, "richardson": 0, "scheme": "split", "time_order": 4, "y_center": 0}
REPEATS = 5  # every time that enters a ratio is the median of so many
TARGETS = {"kolmogorov": 6e-7, "kolmogorov-2d": 1.5e-5}
ROUNDED = 1.1  # a peer's error may round to the target; ours must be under it
# (nx, nt, np, p_max, the grid's reach)
OURS = {
    "kolmogorov": [(24, 4, 22, 9, 6), (40, 8, 30, 11, 7), (80, 14, 38, 13, 7.5), (128, 24, 46, 14.5, 8.5)],
    "kolmogorov-2d": [(20, 4, 14, 7, 5.5), (28, 6, 22, 9, 6), (46, 8, 30, 11.5, 6.5), (72, 14, 38, 13, 7.5)],
}
# name: (module, script, its settings for each problem)
PEERS = {
    "Dedalus": (
        "dedalus",
        "with_dedalus.py",
        {
            "kolmogorov": [(40, 24, 12), (56, 32, 40), (72, 44, 140), (80, 48, 160), (80, 48, 200)],
            "kolmogorov-2d": [(40, 24, 10, 16), (56, 36, 36, 24), (64, 40, 40, 32)],
        },
    ),
    "py-pde": ("pde", "with_pypde.py", {"kolmogorov": [(61, 201), (121, 1601)]}),
}


def error_of(name, result):
    names = list(result.coords)[1:]
    point = dict(zip(names, np.ix_(*(result.coords[key] for key in names)), strict=True))
    exact = gaussian_solution(pk.load(name), 1, [(-8, 8)] * (len(names) - 1))(point)
    return float(abs(result.density[-1] - exact).max()), float(exact.max())


def ours(name, **settings):
    seconds, result = median_of(REPEATS, lambda: pk.solve(name, **settings))
    return {"error": error_of(name, result)[0], "seconds": seconds}


def theirs(peer, name):
    module, _, settings = PEERS[peer]
    python = os.environ.get("PEER_PYTHON", sys.executable)
    if name not in settings:
        return []
    if subprocess.run([python, "-c", f"import {module}"], capture_output=True, env=os.environ).returncode:
        report(f"{name}: {peer} is not installed, and is skipped")
        return []
    runs = run_peer(python, peer, settings[name])
    best = fastest(runs, TARGETS[name] * ROUNDED)
    again = run_peer(python, peer, [settings[name][runs.index(best)]] * (REPEATS - 1))
    best["seconds"] = statistics.median(run["seconds"] for run in [best, *again])
    return runs


def run_peer(python, peer, settings):
    command = [python, Path(__file__).with_name("rivals") / PEERS[peer][1], json.dumps(settings)]
    lines = subprocess.run(command, capture_output=True, text=True, env=os.environ, check=True).stdout.splitlines()
    return [json.loads(line) for line in lines if line.startswith("{")]


def fastest(runs, error):
    """The quickest run that meets the error; else the most accurate."""
    meeting = [run for run in runs if run["error"] <= error]
    return min(meeting, key=lambda run: run["seconds"]) if meeting else min(runs, key=lambda run: run["error"])


def run():
    curves = {}
    for name, target in TARGETS.items():
        tuned = [
            ours(name, nx=nx, nt=nt, np=count, p_max=p_max, x_range=(-reach, reach), stretch="0:2.5", **HIGH)
            for nx, nt, count, p_max, reach in OURS[name]
        ]
        peak = error_of(name, pk.solve(name, tol=1e-3))[1]
        asked = [ours(name, tol=factor * target / peak) for factor in (100, 10, 1)]
        curves[name] = {"pykolmo": tuned, "pykolmo --tol": asked} | {
            peer: runs for peer in PEERS if (runs := theirs(peer, name))
        }
        for label, runs in curves[name].items():
            best = asked[-1] if runs is asked else fastest(runs, target * (ROUNDED if label in PEERS else 1))
            imports = f", after {best['import']:.1f} s of imports" if "import" in best else ""
            ratios = [best["seconds"] / run["seconds"] for run in (fastest(tuned, target), asked[-1])]
            slower = f"; {ratios[0]:.0f} times ours, {ratios[1]:.0f} times ours with --tol" if label in PEERS else ""
            report(f"{name}: {label}: error {best['error']:.1e} in {best['seconds']:.4f} s{imports}{slower}")
    draw(curves)


def draw(curves):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), dpi=100, constrained_layout=True)
    for panel, (name, solvers) in zip(figure.subplots(1, len(curves)), curves.items(), strict=True):
        for label, runs in solvers.items():
            panel.loglog([run["seconds"] for run in runs], [run["error"] for run in runs], "o-", label=label)
        panel.set(title=name, xlabel="seconds, on one core", ylabel="max error")
        panel.grid(alpha=0.3)
        panel.legend()
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "peers.png")
    report("drew out/peers.png")
