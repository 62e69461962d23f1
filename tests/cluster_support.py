"""A cluster of scripts/with-cluster, as the tests drive it from outside."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, launch

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

JOBS = ROOT / "jobs"
# Seconds of work in many small pieces, so that a signal lands in the middle.
SLOW = ["kolmogorov-2d", "--nx", "48", "--np", "140", "--p-max", "20"]
# The other tests keep Open MPI to one machine with these.
_FOR_ONE_MACHINE = ("OMPI_MCA_btl_tcp_if_include", "OMPI_MCA_orte_tmpdir_base")


class Cluster:
    """Commands run on its head, in the test's own folder, which all hosts see. Each host has a /tmp of its own."""

    def __init__(self, pid, configuration, path):
        spaces = {"net": "net", "mount": "mnt", "uts": "uts", "ipc": "ipc", "pid": "pid_for_children"}
        self._enter = ["nsenter", *(f"--{flag}=/proc/{pid}/ns/{name}" for flag, name in spaces.items())]
        self._environment = {"SLURM_CONF": configuration, "PATH": path}

    def attempt(self, *command, env=None, timeout=60):
        """The finished process, whatever its status."""
        inside = ["env", *(f"--unset={name}" for name in _FOR_ONE_MACHINE), "--chdir", os.getcwd()]
        return launch([*self._enter, *inside, *command], env=self._environment | (env or {}), timeout=timeout)

    def run(self, *command, **how):
        done = self.attempt(*command, **how)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def submit(self, *command, **how):
        """Returns the job's id."""
        return self.run(*command, **how).split()[-1]

    def finish(self):
        """Waits for all jobs, and returns their logs."""
        wait_for(lambda: not self.run("squeue", "--noheader"), pause=0.25)
        return logs()

    def field(self, job, name):
        return self.record(job)[name]

    def record(self, job):
        """The fields of `scontrol show job`."""
        return _fields(self.run("scontrol", "--oneliner", "show", "job", job))

    def records(self):
        """Those of the jobs that work in the present folder, by name; the last of each name."""
        jobs = map(_fields, self.run("scontrol", "--oneliner", "show", "job").splitlines())
        here = [job for job in jobs if job.get("WorkDir") == os.getcwd()]
        return {job["JobName"]: job for job in sorted(here, key=lambda job: int(job["JobId"]))}


def _fields(line):
    return dict(reversed(re.findall(r"(\S+?)=(.*?) *(?= \S+=|$)", line.strip())))


@contextmanager
def started(shared, *flags):
    """A cluster whose hosts see the folder `shared`. The test is skipped if this machine cannot start one."""
    hold = 'echo "$SLURM_CONF"; echo "$PATH"; read -r'
    command = [ROOT / "scripts/with-cluster", *flags, "bash", "-c", hold]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    environment = {name: value for name, value in os.environ.items() if name not in _FOR_ONE_MACHINE}
    with subprocess.Popen(command, text=True, cwd=shared, env=environment, **pipes) as process:
        if not (configuration := process.stdout.readline().strip()):
            (pytest.skip if process.wait() == 2 else pytest.fail)(process.stderr.read().strip())
        unshare = int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())
        yield Cluster(unshare, configuration, process.stdout.readline().strip())


def write_job(path, *words, program=None):
    """`pykolmo job`, which sees no SLURM out here. The script may run another `program` in place of pykolmo."""
    assert main(["job", "-o", path, *map(str, words)]) == 0
    if program:
        line = f"pykolmo=({shlex.join(map(str, program))})"
        Path(path).write_text(re.sub(r"(?m)^pykolmo=.*", lambda _: line, Path(path).read_text()))


def site_copy(*settings):
    """A copy of jobs/ in the present folder, with these lines added to its site.sh."""
    shutil.copytree(JOBS, "jobs")
    Path("pykolmo_mpi").symlink_to(ROOT / "pykolmo_mpi")
    with open("jobs/site.sh", "a") as file:
        print(*settings, sep="\n", file=file)


def shell_program(name, source):
    """A program that a job runs in place of pykolmo, where the test is about the job alone."""
    Path(name).write_text(f"#!/bin/bash\n[[ $1 != job ]] || exit 0\n{source}\n")
    Path(name).chmod(0o755)
    return Path(name).resolve()


def patched_program(patch):
    """pykolmo, after these lines of Python on each rank."""
    lines = ["import os, signal, sys, time", "from pykolmo_mpi.cli.main import main"]
    lines += ['if "SLURM_STEP_ID" in os.environ:', textwrap.indent(patch, "    "), "sys.exit(main())"]
    Path("patched.py").write_text("\n".join(lines))
    return [sys.executable, Path("patched.py").resolve()]


def logs():
    return "".join(path.read_text() for path in sorted(Path().glob("pykolmo-*.out")))


def wait_for(condition, pause=0.05):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, logs()
        time.sleep(pause)


def wait_for_saved_work(job):
    wait_for(lambda: len([*Path(f"pykolmo-{job}.checkpoint").rglob("*.npz")]) >= 2)


def assert_same(path, serial_path):
    """Returns the summary of the job's result."""
    assert Path(path).exists(), logs()
    result, serial = pk.open_result(path), pk.open_result(serial_path)
    np.testing.assert_allclose(result.density[-1], serial.density[-1], rtol=0, atol=1e-12 * serial.density[-1].max())
    assert result.summary["parallel_hdf5"] and result.summary["ranks"] > 1
    return result.summary
