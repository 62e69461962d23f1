"""The job scripts, under a real SLURM of two nodes."""

import json
import os
from pathlib import Path

import pytest
from cluster_support import JOBS, SLOW, assert_same, wait_for_saved_work
from support import PYKOLMO, SMALL, blocks, needs_mpi_io, pykolmo, pykolmo_json

import pykolmo_mpi as pk

pytestmark = needs_mpi_io


def test_solve_with_no_arguments_from_a_relative_path(slurm):
    job = slurm.submit("sbatch", os.path.relpath(JOBS / "solve.sbatch"))
    pykolmo_json("solve", "asian", "-o", "serial.h5")
    log = slurm.finish()
    assert slurm.field(job, "JobState") == "COMPLETED", log
    assert_same("asian.h5", "serial.h5")
    assert not list(Path().glob("*.checkpoint"))


def test_the_commands_in_the_docs(slurm):
    Path("problem.toml").write_text(blocks("README.md", "toml")[0])
    Path("jobs").symlink_to(JOBS)
    slurm.run("bash", "-ec", 'PATH="$0:$PATH"\n' + "".join(blocks("docs/jobs.md", "sh")), PYKOLMO.parent)
    log = slurm.finish()
    results = ["out.h5", "fine.h5", "study/level-2.h5", *Path().glob("scaling-*/result.h5")]
    prices = [pk.open_result(path).expect("exp(-0.05)*max(A-2,0)") for path in results]
    assert prices == pytest.approx([0.2464157] * 4, abs=1e-4) and Path("study/study.json").exists(), log


def test_scaling_study(slurm):
    job = slurm.submit(JOBS / "scaling.sbatch", "--ntasks=3", "--", "kolmogorov", *SMALL)
    pykolmo_json("solve", "kolmogorov", *SMALL, "-o", "serial.h5")
    slurm.finish()
    summary = assert_same(f"scaling-{job}/result.h5", "serial.h5")
    rows = [line.split() for line in Path(f"scaling-{job}/times.txt").read_text().splitlines()[1:]]
    assert [row[0] for row in rows] == ["1", "2", "3"] and rows[0][2] == "1.00"
    assert float(rows[2][1]) == pytest.approx(summary["seconds"], abs=1e-3)


def test_study_as_an_array_is_collected_even_after_a_requeue(slurm):
    study = ["kolmogorov-2d", "--nx", "24", "--np", "100", "--p-max", "20", "--levels", "2"]
    options = ["--partition=metered", "--mem=2G", "--nodes=2", "--ntasks-per-node=1", "--"]
    array = slurm.submit(JOBS / "converge.sbatch", *options, *study, "-o", "my study")
    wait_for_saved_work(f"{array}_1")
    slurm.run("scancel", "--signal=USR1", f"{array}_1")  # to the ranks, and not to the batch shell
    serial = pykolmo_json("converge", *study, "-o", "serial")
    log = slurm.finish()
    assert log.count("requeue 1 of") == 1 and log.count(": kept") == 2, log
    collector = slurm.records()["pykolmo-collect"]
    assert [collector[name] for name in ("JobState", "MinMemoryNode", "NumNodes")] == ["COMPLETED", "2G", "2"], log
    assert not assert_same("my study/level-0.h5", "serial/level-0.h5")["modes_resumed"]
    assert assert_same("my study/level-1.h5", "serial/level-1.h5")["modes_resumed"]
    assert json.loads(Path("my study/study.json").read_text())["order"] == pytest.approx(serial["order"])


def test_a_level_is_written_in_parallel_after_a_kept_one_was_read(slurm):
    study = ["kolmogorov", *SMALL, "--levels", "2", "-o"]
    for folder in ("study", "serial"):
        pykolmo_json("converge", *study, folder)
    Path("study/level-1.h5").unlink()
    slurm.submit(JOBS / "collect.sbatch", "--ntasks=2", "--", *study, "study")
    slurm.finish()
    assert_same("study/level-1.h5", "serial/level-1.h5")


def test_written_job_is_requeued_when_only_its_shell_is_signalled(slurm):
    name = "it's `a` $b\n.h5"
    assert pykolmo("job", "-n", "2", "--name", "my run", "-o", "run.sh", "solve", *SLOW, "-o", name).returncode == 0
    job = slurm.submit("sbatch", "run.sh", env={"SQUEUE_PARTITION": "metered", "SQUEUE_STATES": "PENDING"})
    wait_for_saved_work(job)
    slurm.run("scancel", "--batch", "--signal=USR1", job)
    pykolmo_json("solve", *SLOW, "-o", "serial.h5")
    log = slurm.finish()
    assert (slurm.field(job, "JobState"), slurm.field(job, "Restarts")) == ("COMPLETED", "1"), log
    assert "requeue 1 of" in log and "through MPI-IO" in log
    summary = assert_same(name, "serial.h5")
    assert summary["modes_resumed"] and summary["modes_solved"]


def test_no_requeue_after_scancel_or_bad_input_or_the_limit(slurm):
    pykolmo("job", "--requeues", "0", "-o", "run.sh", "solve", *SLOW, "--walltime", "0:00:00.2")
    limited = slurm.submit("sbatch", "run.sh")
    bad = slurm.submit(JOBS / "solve.sbatch", "-n1", "--", "missing.toml")
    cancelled = slurm.submit(JOBS / "solve.sbatch", *SLOW)
    wait_for_saved_work(cancelled)
    slurm.run("scancel", cancelled)
    log = slurm.finish()
    assert [slurm.field(job, "Restarts") for job in (limited, bad, cancelled)] == ["0"] * 3, log
    assert [slurm.field(job, "ExitCode") for job in (limited, bad)] == ["75:0", "2:0"], log
    assert slurm.field(cancelled, "JobState") == "CANCELLED"
    assert Path(f"pykolmo-{cancelled}.checkpoint").is_dir() and not list(Path().glob("*.h5"))
