"""On two nodes, no fault leaves a job script waiting."""

from pathlib import Path

from cluster_support import patched_program, shell_program, wait_for, write_job
from launcher_support import WITH_MPICH, needs_mpich
from support import PYKOLMO, SMALL, needs_mpi_io

pytestmark = needs_mpi_io
TINY = ["solve", "kolmogorov", *SMALL, "--engine=scipy"]
# A fault as the ranks begin to solve.
FAULT = """
from pykolmo_mpi.integrators.richardson import RichardsonExtrapolation
from pykolmo_mpi.parallel import mpi
from pykolmo_mpi.parallel.deadline import Deadline
mpi._STOP_GRACE_SECONDS, rank = 0.1, int(os.environ["SLURM_PROCID"])
RichardsonExtrapolation.evolve = lambda *_: {}
"""


def faulty(fault):
    return patched_program(FAULT.format(fault))


def ended(slurm, job):
    return slurm.field(job, "JobState"), slurm.field(job, "ExitCode")


def test_a_path_on_one_node_ends_the_job(slurm):
    slurm.run("node", "run", "node1", "bash", "-c", f"mkdir /tmp/own && ln -s {PYKOLMO} /tmp/own/pykolmo")
    write_job("program.sh", "-N2", *TINY, program=["/tmp/own/pykolmo"])
    write_job("plain.sh", "-N2", "--mpi=pmix", *TINY)
    plain = Path("plain.sh").read_text()
    Path("folder.sh").write_text(plain.replace(f"enter {Path.cwd()}", "enter /tmp/own"))
    Path("nowhere.sh").write_text(plain.replace(f"enter {Path.cwd()}", "enter /tmp/none"))
    Path("output.sh").write_text(plain.rstrip() + " -o /tmp/own/out.h5\n")
    causes = {
        "program": "node2 does not see /tmp/own/pykolmo",
        "folder": "node2 does not see /tmp/own,",
        "nowhere": "node1 does not see /tmp/none",
        "output": "node2",
    }
    jobs = {slurm.submit("sbatch", f"{name}.sh"): cause for name, cause in causes.items()}
    log = slurm.finish()
    for job, cause in jobs.items():
        assert ended(slurm, job) == ("FAILED", "2:0") and cause in Path(f"pykolmo-{job}.out").read_text(), log


def test_a_killed_rank_ends_the_job(slurm):
    write_job(
        "run.sh", "-N2", *TINY, program=faulty("os.kill(os.getpid(), signal.SIGKILL) if rank else time.sleep(500)")
    )
    job = slurm.submit("sbatch", "run.sh", env={"SLURM_WAIT": "1"})
    log = slurm.finish()
    assert ended(slurm, job)[0] == "FAILED" and "a rank was killed" in log and "submit again with --checkpoint" in log


def test_a_script_that_is_given_to_srun_runs_once(slurm):
    write_job("run.sh", *TINY, program=[shell_program("probe", "uname -n")])
    assert sorted(slurm.run("srun", "-N2", "-c2", "bash", "run.sh").split()) == ["node1", "node2"]


@needs_mpich
def test_mpich_gets_pmi2_and_a_stop_that_ends_in_an_abort_is_requeued(slurm):
    stuck = faulty("time.sleep(500) if rank else Deadline(1e-9).check()")
    write_job("run.sh", "-N2", *TINY, "--single-writer", program=[*WITH_MPICH, *stuck])
    job = slurm.submit("sbatch", "run.sh")
    wait_for(lambda: slurm.field(job, "Restarts") == "1" or slurm.field(job, "JobState") == "FAILED", pause=0.3)
    log = Path(f"pykolmo-{job}.out").read_text()
    assert "on rank 0: stopped" in log and "requeue 1 of" in log and slurm.field(job, "Restarts") == "1", log
