"""Launchers other than srun, and the ends that they bring."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from launcher_support import OTHER_MPIEXEC, TINY, WITH_MPICH, needs_mpich
from support import PYKOLMO, ROOT, errors_in, launch, needs_petsc, pykolmo, pykolmo_json, python

import pykolmo_mpi as pk
from pykolmo_mpi.parallel import launchers

STEP = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"}


@pytest.mark.parametrize(
    ("variables", "name", "size", "rank"),
    [
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, "", 1, 0),
        ({"PMI_RANK": "", "PMI_SIZE": "4"}, "", 1, 0),
        ({"PALS_RANKID": "3"}, "PALS", 0, 3),
        ({"ALPS_APP_PE": "3"}, "aprun", 0, 3),
        ({"MV2_COMM_WORLD_SIZE": "4", "MV2_COMM_WORLD_RANK": "3"}, "MVAPICH", 4, 3),
        (STEP | {"PMI_FD": "9", "PMI_JOBID": "1.0", "PMI_SIZE": "2", "PMI_RANK": "1"}, "srun", 2, 1),
        (STEP | {"PMIX_NAMESPACE": "slurm.pmix.1.0", "PMIX_RANK": "1"}, "srun", 2, 1),
        # These start one daemon on each node with srun, and the daemons start the ranks.
        (STEP | {"PMI_ID": "5", "PMI_PORT": "node1:1"}, "MPICH", 0, 5),
        (STEP | {"PMI_FD": "9", "PMI_SIZE": "8", "PMI_RANK": "5"}, "MPICH", 8, 5),
        (STEP | {"PMIX_NAMESPACE": "prterun-node1-7@1", "PMIX_RANK": "5"}, "PMIx", 0, 5),
        (STEP | {"FLUX_JOB_SIZE": "8", "FLUX_TASK_RANK": "5"}, "Flux", 8, 5),
    ],
)
def test_the_innermost_launcher_is_found(monkeypatch, variables, name, size, rank):
    monkeypatch.setattr(os, "environ", variables)
    found = launchers.launch()
    assert name in found.launcher and (bool(found.launcher), found.size, found.rank) == (bool(name), size, rank)


@needs_mpich
def test_a_launcher_that_sets_only_pmi_id_and_pmi_port_gives_one_solve():
    done = launch([OTHER_MPIEXEC, "-pmi-port", "-n", 2, *WITH_MPICH, PYKOLMO, "solve", *TINY])
    assert done.returncode == 0 and json.loads(done.stdout)["ranks"] == 2, done.stderr


@needs_petsc
def test_a_launcher_that_sets_only_pmix_rank_gives_one_solve():
    done = launch(["env", "-u", "OMPI_COMM_WORLD_SIZE", "-u", "OMPI_COMM_WORLD_RANK", PYKOLMO, "solve", *TINY], ranks=2)
    assert done.returncode == 0 and json.loads(done.stdout)["ranks"] == 2, done.stderr


def test_ranks_with_different_arguments_are_refused():
    rank = "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}"
    done = launch(["sh", "-c", f'exec "$0" solve kolmogorov -o {rank}.h5', PYKOLMO], ranks=2)
    assert done.returncode == 2 and ["arguments differ" in line for line in errors_in(done)] == [True]
    assert not os.listdir()


def test_a_rank_that_fails_between_two_teams_ends_all():
    program = f"""
import sys
import pykolmo_mpi.solver
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.parallel import launch
if launch.launch().rank:
    pykolmo_mpi.solver.solve = lambda *_, **__: 1 / 0
sys.argv[1:] = ["solve", *{TINY}]
sys.exit(main())
"""
    done = python(program, ranks=2, timeout=40)
    assert done.returncode == 1 and ["on rank 1: ZeroDivisionError" in line for line in errors_in(done)] == [True]


def test_sigterm_to_mpirun_keeps_the_finished_work():
    arguments = ["solve", "kolmogorov-2d", "--nx=32", "--np=100", "--p-max=20", "--checkpoint=saved", "--quiet"]
    command = [ROOT / "scripts/mpirun", "-n", "2", PYKOLMO, *arguments]
    at_once = {**os.environ, "OMPI_MCA_odls_base_sigkill_timeout": "0"}
    with subprocess.Popen(command, env=at_once, stdin=subprocess.DEVNULL) as run:
        while run.poll() is None and not list(Path("saved").glob("*/modes-*")):
            time.sleep(0.01)
        run.send_signal(signal.SIGTERM)
        status = run.wait(timeout=60)
    assert status != 0 and not Path("kolmogorov-2d.h5").exists()
    summary = pykolmo_json(*arguments)
    assert summary["modes_resumed"] > 1 and summary["modes_solved"]


def test_a_number_is_no_communicator():
    with pytest.raises(pk.InputError, match="mpi4py communicator, not 4"):
        pk.solve("kolmogorov", comm=4)


def test_help_is_a_command_too():
    assert pykolmo("help", "doctor").stdout.startswith("usage: pykolmo doctor")
