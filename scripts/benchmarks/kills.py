"""Runs killed with SIGKILL at random moments, also while writing: does each resume to the uninterrupted result?"""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import pykolmo_mpi as pk

from .measure import SCRIPTS, launch, report

COMMAND = [
    sys.executable,
    "-m",
    "pykolmo_mpi",
    "solve",
    "kolmogorov-2d",
    "--nx=40",
    "--np=80",
    "--p-max=14",
    "--ny=2000",
]
RESUMABLE = [*COMMAND, "-o", "out.h5", "--overwrite", "--checkpoint=saved"]


def descendants(pid):
    children = [int(word) for task in Path(f"/proc/{pid}/task").glob("*/children") for word in task.read_text().split()]
    return [pid, *(deeper for child in children for deeper in descendants(child))]


def kill_and_resume(random, reference, while_writing):
    """Returns the resumed result's difference from the reference, and whether the kill left an unfinished file."""
    shutil.rmtree("saved", ignore_errors=True)
    Path("out.h5").unlink(missing_ok=True)
    launcher = [SCRIPTS / "mpirun", "-n", str(random.integers(1, 3))]
    with subprocess.Popen(
        [*launcher, *RESUMABLE], env=os.environ, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        # Counted in pieces and not in seconds, so that the kills fall within the run on any machine.
        pieces = 42 if while_writing else random.integers(0, 42)
        while run.poll() is None and len(list(Path("saved").glob("*/*.npz"))) < pieces:
            time.sleep(0.002)
        while while_writing and run.poll() is None and not any(map(_size, Path().glob(".out.h5.*"))):
            time.sleep(0.001)
        time.sleep(random.uniform(0, 0.04))
        for pid in descendants(run.pid)[::-1] if run.poll() is None else []:
            subprocess.run(["kill", f"-{signal.SIGKILL.value}", str(pid)], capture_output=True)
    unfinished = any(Path().glob(".out.h5.*"))
    if Path("out.h5").exists():
        assert np.array_equal(pk.open_result("out.h5").density, reference), "a partial file has the result's name"
    launch(random.integers(1, 4), *RESUMABLE)
    assert not any(Path().glob(".out.h5.*"))
    return abs(pk.open_result("out.h5").density - reference).max(), unfinished


def _size(path):
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def uninterrupted():
    launch(1, *COMMAND, "-o", "reference.h5")
    return pk.open_result("reference.h5").density


def run():
    random, reference = np.random.default_rng(0), uninterrupted()
    differences, unfinished = zip(*(kill_and_resume(random, reference, k % 3 == 0) for k in range(50)), strict=True)
    report(f"50 kills, {sum(unfinished)} of them while writing; the largest difference is {max(differences):.0e}")
