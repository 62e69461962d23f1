"""Studies and figures from one `pykolmo job` command, on two nodes."""

import json
from pathlib import Path

import pytest
from cluster_support import patched_program, shell_program, write_job
from support import PYKOLMO, SMALL, needs_mpi_io, needs_petsc

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

pytestmark = needs_mpi_io
# In their first run, the finest level and the evaluation get SLURM's warning once they have saved some work.
WARNED_MIDWAY = """
from pykolmo_mpi.storage.checkpoint import Pieces
def save(self, kind, arrays, save=Pieces.save):
    save(self, kind, arrays)
    if kind == "modes":
        os.kill(os.getpid(), signal.SIGUSR1)
if "SLURM_RESTART_COUNT" not in os.environ and sys.argv[-2:] != ["--level", "0"]:
    Pieces.save = save
"""


@needs_petsc
def test_a_study_and_an_evaluation_survive_a_requeue(slurm):
    """Side by side, for a requeued job has to wait."""
    study = ["converge", "kolmogorov-2d", "--engine=petsc", "--nx=32", "--np=32", "--p-max=10", "--levels=2"]
    assert main(["converge", "kolmogorov", *SMALL, "--levels=2", "--level=0", "-o", "my study"]) == 0  # another study
    program = patched_program(WARNED_MIDWAY)
    write_job("study.sh", "-N2", "-t30", *study, "-o", "my study", "--overwrite", program=program)
    leader = slurm.submit("sbatch", "--partition=metered", "--mem=2G", "--time=9", "study.sh")
    write_job(
        "figures.sh", "evaluate", "asian", "--expect=exp(-0.05)*max(A-2,0)", "--tol=1e-5", "--json", program=program
    )
    figures = slurm.submit("bash", "figures.sh")
    log, jobs = slurm.finish(), slurm.records()

    assert {name: (job["JobState"], job["Restarts"], job["NumNodes"]) for name, job in jobs.items()} == {
        "asian": ("COMPLETED", "1", "1"),
        "kolmogorov-2d": ("COMPLETED", "1", "2"),
        f"kolmogorov-2d-{leader}-level-0": ("COMPLETED", "0", "1"),
    }, log
    level = jobs[f"kolmogorov-2d-{leader}-level-0"]
    assert (level["Partition"], level["TimeLimit"]) == ("metered", "00:09:00") and log.count("level 0 is") == 1
    report = json.loads(Path("my study/study.json").read_text())
    assert report["levels"][1]["error_l1_order"] == pytest.approx(2, abs=0.1)
    assert pk.open_result("my study/level-1.h5").summary["modes_resumed"] and not [*Path().rglob("*checkpoint")]
    answer = json.loads(Path(f"pykolmo-{figures}.json").read_text())
    assert answer["expectations"] == pytest.approx([0.2464156905], rel=1e-5)
    assert sum(contour["modes_resumed"] for contour in answer["summary"]["contours"])


def test_a_failed_level_is_named_and_only_it_is_submitted_again(slurm):
    program = shell_program(
        "level",
        'mkdir -p study; if [[ $* != *"--level "* ]]; then touch report; '
        "elif [[ ${!#} != 1 || -e mended ]]; then touch study/level-${!#}.h5; else exit 1; fi",
    )
    write_job("run.sh", "converge", "kolmogorov", *SMALL, "--levels=2", "-o", "study", program=[program])
    failed = slurm.attempt("bash", "run.sh", "--wait", "--mem=1G")
    assert failed.returncode == 1 and "finds no level 1 in" in slurm.finish() and not Path("report").exists()
    assert {job["MinMemoryNode"] for job in slurm.records().values()} == {"1G"}
    Path("mended").touch()
    again = slurm.attempt("bash", "run.sh")
    slurm.finish()
    assert [line[:7] for line in again.stderr.splitlines()] == ["level 1"] and Path("report").exists()


def test_the_job_that_sbatch_makes_ends_with_the_report_even_if_it_fills_the_cluster(slurm):
    write_job("run.sh", "converge", "kolmogorov", *SMALL, "--levels=2", "-o", "study")
    slurm.run("sbatch", "--wait", "--nodes=2", "--exclusive", "--ntasks=2", "run.sh")
    assert json.loads(Path("study/study.json").read_text())["order"] == pytest.approx(2, abs=0.1)
    assert not slurm.run("squeue", "--noheader", "--states=PENDING")


def test_submit_queues_jobs_sized_by_level(slurm):
    study = ["converge", "kolmogorov-2d", "--engine=scipy", "--levels=6"]
    collector = slurm.submit(
        PYKOLMO, "job", "--submit", "--hold", "-N2", "--ntasks-per-node=2", "-t2-0", "-J", "s", *study
    )
    jobs = slurm.records()
    levels = [jobs[f"s-level-{level}"] for level in range(6)]
    assert [(job["NumTasks"], job["TimeLimit"]) for job in levels[::5]] == [("1", "00:10:00"), ("4", "2-00:00:00")]
    assert levels[0]["MinMemoryCPU"] != levels[5]["MinMemoryCPU"] and jobs["s-collect"]["JobId"] == collector
    assert all(f":{job['JobId']}(" in jobs["s-collect"]["Dependency"] for job in levels)
