"""A study on PETSc from one `pykolmo job` command, on two nodes and with a requeue: is its dry run right?

LEVELS=n shortens it. The default, 6, ends at 640 by 640 cells. It needs root, for scripts/with-cluster.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pykolmo_mpi as pk

from .measure import SCRIPTS, report

LEVELS = int(os.environ.get("LEVELS", "6"))
PYKOLMO = [sys.executable, "-m", "pykolmo_mpi"]
STUDY = ["converge", "kolmogorov-2d", "--engine=petsc", f"--levels={LEVELS}", "-o", "study"]
SAVED = Path(f"study/checkpoint/level-{LEVELS - 1}")


def output_of(*command):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def queued(*flags):
    return output_of("squeue", "--noheader", *flags)


def wait_until(condition, pause):
    while not condition():
        time.sleep(pause)


def requeue_midway(job):
    """Returns the seconds for which the level had been solved, from its checkpoint's first file to its last."""

    def pieces():
        return list(SAVED.glob("*/modes-*.npz"))

    def state():
        return queued(f"--jobs={job}", "--states=all", "--format=%T")

    wait_until(lambda: len(pieces()) >= 4 or state() not in ("PENDING", "RUNNING"), 0.5)
    assert pieces(), Path(f"pykolmo-{job}.out").read_text()
    began = (SAVED / "checkpoint.json").stat().st_mtime
    output_of("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: state() != "RUNNING", 0.5)
    return max(piece.stat().st_mtime for piece in pieces()) - began


def run_on_cluster():
    forecasts = {n: json.loads(output_of(*PYKOLMO, *STUDY, "--dry-run", f"--ranks={n}", "--json")) for n in (1, 2)}
    output_of(*PYKOLMO, "job", "--submit", "--nodes=2", "--time=8:00:00", "--name=study", *STUDY)
    finest = queued(f"--name=study-level-{LEVELS - 1}", "--format=%i")
    first_part = requeue_midway(finest)
    wait_until(lambda: not queued(), 2)
    assert Path("study/study.json").exists(), "".join(log.read_text() for log in Path().glob("pykolmo-*.out"))

    report("level  cells  ranks   forecast s  measured s  ratio   forecast MB  measured MB  ratio")
    for level in range(LEVELS):
        summary = pk.open_result(f"study/level-{level}.h5").summary
        forecast = forecasts[summary["ranks"]]["levels"][level]
        seconds = forecast["seconds"], summary["seconds"] + first_part * (level == LEVELS - 1)
        memory = forecast["bytes_per_rank"] / 1e6, summary["peak_memory"] / 1e6
        report(
            f"{level:5}{summary['settings']['nx'][0]:6}²{summary['ranks']:7}"
            f"{seconds[0]:13.1f}{seconds[1]:12.1f}{seconds[0] / seconds[1]:7.2f}"
            f"{memory[0]:14.0f}{memory[1]:13.0f}{memory[0] / memory[1]:7.2f}"
        )
    restarts = Path(f"pykolmo-{finest}.out").read_text().count("stopped early; requeue")
    resumed, order = summary["modes_resumed"], json.loads(Path("study/study.json").read_text())["order"]
    report(f"order {order:.2f}; the finest level was requeued {restarts} time(s), and resumed {resumed} wavenumbers")


def run():
    # One CPU on each node, so that no more than two ranks run at a time.
    subprocess.run([SCRIPTS / "with-cluster", "-c", "1", sys.executable, "-m", __name__], env=os.environ, check=True)


if __name__ == "__main__":
    run_on_cluster()
