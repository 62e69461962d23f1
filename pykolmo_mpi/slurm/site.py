"""What the SLURM of this machine says of a job, before it is queued."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from ..errors import InputError
from .allocation import MEGABYTE, Allocation
from .sbatch import OPTIONS, unknown_option

_CONFIGURATION_FOLDERS = ("/etc/slurm", "/etc/slurm-llnl", "/run/slurm/conf")
_PATIENCE = 20  # seconds


def is_configured() -> bool:
    """Whether SLURM may be asked. With no configuration, its commands would look for a controller in DNS."""
    if not (sbatch := shutil.which("sbatch")):
        return False
    folders = [*_CONFIGURATION_FOLDERS, str(Path(sbatch).resolve().parent.parent / "etc")]
    return bool(os.environ.get("SLURM_CONF")) or any(Path(folder, "slurm.conf").is_file() for folder in folders)


def node_bytes(job: Allocation) -> float | None:
    """The memory of the largest node that the job may get; 0 if SLURM counts none, and None if it does not answer."""
    partition = job.options.get("partition") or os.environ.get("SBATCH_PARTITION")
    cluster = [f"--clusters={job.options['clusters']}"] if "clusters" in job.options else []
    if (done := _ask("sinfo", "--noheader", "--all", "--exact", "--format=%P %m", *cluster)).returncode:
        return None
    nodes = [line.split() for line in done.stdout.splitlines() if re.fullmatch(r"\S+ \d+", line)]
    chosen = [size for name, size in nodes if (name.rstrip("*") in partition.split(",") if partition else "*" in name)]
    largest = max(map(int, chosen or [size for _, size in nodes]), default=0)
    return MEGABYTE * largest if largest > 1 else 0  # 1 is the default of RealMemory


def try_out(job: Allocation) -> None:
    """Raises InputError if sbatch would refuse the job."""
    script = "\n".join(["#!/bin/bash", *(f"#SBATCH {option}" for option in job.directives()), "true\n"])
    if (done := _ask("sbatch", "--test-only", script=script)).returncode == 0:
        return
    for name in job.options:
        if name not in OPTIONS and f"--{name}" in done.stderr:
            raise unknown_option(name)
    reason = "; ".join(line.removeprefix("sbatch: ").removeprefix("error: ") for line in done.stderr.splitlines())
    raise InputError(
        f"sbatch would refuse the job ({reason}). It asks for {' '.join(job.directives())}. "
        "To write the script all the same, pass --offline"
    )


def submit(script: str) -> int:
    """Runs the script, which submits itself, and returns its status. It does so within another job too."""
    environment = {name: value for name, value in os.environ.items() if name != "SLURM_JOB_ID"}
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".sbatch") as file:
        print(script, file=file, flush=True)
        return subprocess.run(["bash", file.name], env=environment, check=False).returncode


def _ask(*command: str, script: str = "") -> "subprocess.CompletedProcess[str]":
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SINFO_")}
    try:
        return subprocess.run(
            command, input=script, env=environment, capture_output=True, text=True, timeout=_PATIENCE, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
