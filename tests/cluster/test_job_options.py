"""The job scripts keep the user's options of sbatch, and `pykolmo job` judges them as sbatch does."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
from cluster_support import shell_program, site_copy, wait_for, write_job
from support import PYKOLMO, SMALL, needs_mpi_io

from pykolmo_mpi.errors import InputError
from pykolmo_mpi.slurm import sbatch

pytestmark = needs_mpi_io
TINY = ["solve", "kolmogorov", *SMALL]


def layout(log, job):
    """The ranks on each node."""
    return sorted(Counter(re.findall(rf"rank of {job} on (\w+)", log)).values())


def test_the_users_layout_wins_and_the_ranks_get_the_scripts_environment(slurm):
    probe = shell_program("probe", 'echo "rank of $SLURM_JOB_ID on $(uname -n), $SLURM_CPUS_PER_TASK $FROM_MODULE"')
    site_copy(f"pykolmo=({probe})", "export FROM_MODULE=loaded", "sbatch_options=(--ntasks=3 --mem-per-cpu=100M)")
    write_job("open.sh", *TINY, program=[probe])
    write_job("spread.sh", "-N2", "--sbatch", "--ntasks-per-node=2", *TINY, program=[probe])
    solve, elsewhere = "jobs/solve.sbatch", {"SLURM_NTASKS": "8", "SLURM_NPROCS": "8", "SLURM_MEM_PER_NODE": "9000"}
    wanted = {
        slurm.submit(solve, "-N2", "--ntasks-per-node=2", "--mem=1G", "--"): [2, 2],
        slurm.submit(solve, env={"SBATCH_EXPORT": "NONE"}): [1, 2],
        slurm.submit("sbatch", "-N2", "--ntasks-per-node=2", solve): [2, 2],
        slurm.submit("sbatch", "-N2", "--export=NONE", solve): [1, 1],
        slurm.submit("sbatch", "spread.sh"): [2, 2],
        slurm.submit("sbatch", "--ntasks-per-node=2", "open.sh"): [2],
        slurm.submit("sbatch", "--partition=metered", "open.sh", env=elsewhere): [1],  # as from within another job
        (wide := slurm.submit("bash", "open.sh", "-n2", "-c2")): [1, 1],
    }
    log = slurm.finish()
    assert {job: layout(log, job) for job in wanted} == wanted, log
    assert f"rank of {wide} on node2, 2" in log and "srun:" not in log
    assert log.count(" loaded\n") == 13  # the ranks of the four jobs of jobs/


def test_the_collector_gets_the_arrays_options_and_never_outlasts_a_failure(slurm):
    program = shell_program(
        "level", '[[ $* != *"--level 1"* ]] || { until [[ -e fail ]]; do sleep 0.1; done; exit 1; }'
    )
    site_copy(f"pykolmo=({program})", "sbatch_options=(--mem=5G)")
    options = ["-n1", "-c2", "--time=7", "--comment=a b", "--exclude=node1", "--mail-type=FAIL", "--nice=3"]
    variables = {"SBATCH_PARTITION": "metered", "SBATCH_MEM_PER_CPU": "300M", "SBATCH_ARRAY_INX": "0-1"}
    slurm.submit("sbatch", *options, "jobs/converge.sbatch", env=variables)
    wait_for(lambda: "pykolmo-collect" in slurm.records(), pause=0.25)
    collector = slurm.records()["pykolmo-collect"]
    names = ["NumTasks", "CPUs/Task", "TimeLimit", "Comment", "ExcNodeList", "MailType", "Nice", "Partition"]
    assert [collector[name] for name in names] == ["1", "2", "00:07:00", "a b", "node1", "FAIL", "3", "metered"]
    assert collector["MinMemoryCPU"] == "300M" and "ArrayJobId" not in collector
    Path("fail").touch()
    slurm.finish()
    assert slurm.records()["pykolmo-collect"]["JobState"] == "CANCELLED"


def test_times_are_read_as_sbatch_reads_them(slurm):
    times = [
        "0",
        "0:00",
        "0-0",
        "UNLIMITED",
        "infinite",
        "-1",
        "1.5",
        "90",
        "0:1",
        "90:90",
        "1:2:3",
        "1-",
        "1-2",
        "1-2:3",
        "1-2:3:4",
        "1:2:3:4",
        ":5",
        "1:00:00.5",
        "5m",
    ]
    ask = 'for t; do j=$(sbatch -H --parsable --time="$t" --wrap true) && squeue -hj $j -o %l || echo refused; done'

    def minutes(text):
        try:
            return np.ceil(sbatch.seconds(text) / 60)
        except InputError:
            return None

    assert list(map(minutes, times)) == list(map(minutes, slurm.run("bash", "-c", ask, "-", *times).split()))


def test_every_option_of_sbatch_is_known(slurm):
    listed = set(re.findall(r"(?m)^ +(?:-\w, )?--([a-z-]+)", slurm.run("sbatch", "--help")))
    assert len(listed) > 70 and listed - set(sbatch.OPTIONS) == {"help", "usage", "version"}


def test_what_this_slurm_would_refuse_is_refused_before_anything_is_queued(slurm):
    Path("try.py").write_text(
        """
from pykolmo_mpi.cli.main import main
for words in ("-p nope", "-N3", "--mail-type=ENDD", "--sbatch --partiton=main", "--nx=100000", "-N3 --offline"):
    small = "converge kolmogorov-2d --levels=2 --np=16 --p-max=4 --engine=scipy -o study".split()
    print(main(["job", "-o", "run.sh", *["--submit"] * ("offline" not in words), *small, *words.split()]))
"""
    )
    done = slurm.attempt(PYKOLMO.with_name("python"), "try.py")
    causes = ["invalid partition", "would refuse", "--mail-type", "mean '--partition'", "is its share of a node"]
    errors = re.findall("pykolmo: error: (.*)", done.stderr)
    assert done.stdout.split() == [*"222220"] and all(map(str.__contains__, errors, causes)), done.stderr
    assert not slurm.records() and not Path("study").exists()
