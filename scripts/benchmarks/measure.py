"""What the benchmarks share."""

import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parent.parent
OUTPUT = SCRIPTS.parent / "out"


def best_of(repeats, task):
    """The least time of several runs, and the task's value."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = task()
        seconds.append(time.perf_counter() - began)
    return min(seconds), value


def median_of(repeats, task):
    """The median time of several runs, and the task's value."""
    runs = [best_of(1, task) for _ in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs), runs[-1][1]


def launch(ranks, *command):
    launcher = [SCRIPTS / "mpirun", "-n", str(ranks)] if ranks else []
    # os.environ, not the process's own: MPI, once started here, leaves variables that confuse mpirun.
    return subprocess.run([*launcher, *command], env=os.environ, capture_output=True, text=True, check=True).stdout


def solve_on(ranks, *arguments, output="benchmark.h5"):
    """The summary of a run under mpirun; or with no launcher, if `ranks` is None."""
    flags = ["-o", output, "--overwrite", "--json"]
    return json.loads(launch(ranks, sys.executable, "-m", "pykolmo_mpi", "solve", *arguments, *flags))


def report(text):
    print(f"  {text}", flush=True)
