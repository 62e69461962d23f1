"""Whole commands, against those of another built checkout, which the variable BASELINE names."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

from .measure import SCRIPTS, report

PROBLEMS = {
    "high-volatility.toml": """
T = 2.0
x.S = { start = 100.0, drift = "0.05*S", volatility = "1.0*S", range = [0, inf] }
y.A = { rate = "S/T" }
""",
    "absolute-value.toml": """
T = 1.0
x.W = { start = 0.0, volatility = 1.0 }
y.A = { rate = "abs(W)" }
""",
}
IN_THE_MEAN = (
    "heston-asian",
    "high-volatility.toml --marginal-only",
    "brownian-square --tol 1e-5",
    "absolute-value.toml --tol 1e-5 --marginal-only",
    "kolmogorov-2d --set rho=0.8 --tol 1e-5",
)
ON_PETSC = ("asian --tol 1e-7 --engine petsc", "kolmogorov-2d --tol 1e-4 --engine petsc")
REPEATS, PATIENCE = 3, 20  # a command is not repeated once it has taken so many seconds in all
UNMET = 3  # the status of a run that wrote its result, but missed its tolerance


class Timer:
    """Of one command in one checkout. This Python runs both checkouts, so they have the same libraries."""

    def __init__(self, tree, arguments):
        self.command = [sys.executable, "-m", "pykolmo_mpi", "solve", *arguments.split(), "-o", "out.h5", "--overwrite"]
        self.environment = {**os.environ, "PYTHONPATH": str(tree)}
        self.seconds, self.done = [], None

    @property
    def failed(self):
        return self.done is not None and self.done.returncode not in (0, UNMET)

    def run(self):
        if sum(self.seconds) < PATIENCE and not self.failed:
            began = time.perf_counter()
            self.done = subprocess.run(self.command, env=self.environment, capture_output=True, text=True)
            self.seconds.append(time.perf_counter() - began)

    def __str__(self):
        if self.failed:
            return f"failed with status {self.done.returncode} ({self.done.stderr.strip().rpartition(os.linesep)[2]})"
        return f"{statistics.median(self.seconds):.2f} s" + " (tolerance not met)" * (self.done.returncode == UNMET)


def compare(trees, arguments):
    """Reports the median times, and gives their ratio if there is one. The trees take turns, to share any load."""
    timers = [Timer(tree, arguments) for tree in trees]
    for timer in timers * REPEATS:
        timer.run()
    text, ratio = f"solve {arguments}: " + "; baseline ".join(map(str, timers)), None
    if len(timers) == 2 and not any(timer.failed for timer in timers):
        ratio = statistics.median(timers[1].seconds) / statistics.median(timers[0].seconds)
    report(text + (f": {ratio:.1f} times faster" if ratio else ""))
    return ratio


def run():
    trees = [SCRIPTS.parent]
    if not (baseline := os.environ.get("BASELINE")):
        report("BASELINE is not set, so the comparison is skipped")
    elif not (Path(baseline).is_absolute() and Path(baseline, "pykolmo_mpi").is_dir()):
        raise SystemExit(f"BASELINE must be the absolute path of a checkout, not {baseline}")
    else:
        trees.append(Path(baseline))
    for tree in trees:  # or Python, if it may not write its cache, would compile the package in every command
        compileall.compile_dir(tree / "pykolmo_mpi", quiet=1)
        if not any((tree / "pykolmo_mpi").rglob("_kernel*.so")):
            report(f"{tree} has no built kernel, and will be slow")
    for name, text in PROBLEMS.items():
        Path(name).write_text(text)
    ratios = [compare(trees, arguments) for arguments in IN_THE_MEAN]
    if all(ratios):
        report(f"their geometric mean: {statistics.geometric_mean(ratios):.1f} times faster")
    for arguments in ON_PETSC:
        compare(trees, arguments)
