"""What a process pays before it computes."""

import os
import subprocess
import sys

from .measure import best_of, report

COMMANDS = {
    "an empty Python": [sys.executable, "-c", "pass"],
    "pykolmo --help": [sys.executable, "-m", "pykolmo_mpi", "--help"],
    "importing the solver": [sys.executable, "-c", "import pykolmo_mpi.solver"],
    "importing Numba, which the kernel does without": [
        os.environ.get("PEER_PYTHON", sys.executable),
        "-c",
        "import numba",
    ],
}


def run():
    for name, command in COMMANDS.items():
        seconds, done = best_of(5, lambda command=command: subprocess.run(command, capture_output=True, env=os.environ))
        report(f"{name}: " + ("not installed, and skipped" if done.returncode else f"{seconds:.3f} s"))
