"""What `pykolmo job` writes and refuses. No SLURM is needed."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support import SMALL

from pykolmo_mpi.cli.main import main
from pykolmo_mpi.convergence.forecast import forecast_study
from pykolmo_mpi.slurm.allocation import Allocation
from pykolmo_mpi.slurm.sbatch import megabytes
from pykolmo_mpi.slurm.sizing import size_study

HUGE = ["solve", "kolmogorov-2d", "--nx=1000000", "--np=16", "--p-max=4", "--engine=scipy"]


@pytest.fixture
def script(capsys):
    def write(*words):
        assert main(["job", *words]) == 0
        return capsys.readouterr().out

    return write


def command_in(script):
    """The words that bash makes of the last line."""
    source = "run_resumably() { shift; printf '%s\\0' \"$@\"; }\n" + script.splitlines()[-1]
    return os.fsdecode(subprocess.run(["bash", "-c", source], capture_output=True, check=True).stdout).split("\0")[:-1]


def directives(script):
    return [line.removeprefix("#SBATCH ") for line in script.splitlines() if line.startswith("#SBATCH")]


def test_job_flags_become_directives(script):
    flags = "--ranks 8 --nodes 2 --time 1-12:00:00 --account a1 --partition big --sbatch --mem=8G --module gcc,mpi/4"
    text = script(*flags.split(), "--name", "my run", "converge", "asian")
    wanted = "--ntasks=8 --nodes=2 --time=1-12:00:00 --account=a1 --partition=big --mem=8G --signal=B:USR1@120"
    assert {*wanted.split(), '--job-name="my run"', "--requeue", "--open-mode=append"} <= set(directives(text))
    assert "modules=(gcc mpi/4)" in text


@pytest.mark.parametrize(
    "words",
    [
        "--ranks 4 -- solve asian --nx 50 -o a.h5",
        "solve asian --nx 50 --ranks=4 -o a.h5",
        "--nx 50 -n4 pykolmo solve -o a.h5 asian",
        "-n 4 'solve asian --nx 50 -o a.h5'",
    ],
)
def test_the_order_of_words_is_free(script, words):
    text = script(*shlex.split(words))
    assert " ".join(command_in(text)) == "solve asian --nx 50 -o a.h5"
    assert "--ntasks=4" in directives(text)


@pytest.mark.parametrize("name", ["a b", 'it\'s "so"', "$(touch x) `touch x` $HOME;*", "a\r\n#SBATCH -n9\\", "σ\udcff"])
def test_text_reaches_the_command_unchanged(script, name):
    text = script("solve", "asian", "-o", name)
    assert command_in(text) == ["solve", "asian", "-o", name]
    assert directives(text) == directives(script("solve", "asian"))
    assert not os.listdir()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "solve|evaluate|converge"),
        (["stats", "a.h5"], "unknown command for a job 'stats'"),
        (["solve"], "PROBLEM"),
        (["solve", "missing.toml"], "missing.toml"),
        (["solve", "asian", "--nz", "4"], "unknown flag '--nz'"),
        (["solve", "asian", "--levels", "4"], "unknown flag '--levels'"),
        (["solve", "asian", "--nx", "-4"], "--nx must be"),
        (["converge", "asian", "--levels", "1"], "--levels must"),
        (["solve", "asian", "--walltime", "soon"], "--walltime must"),
        (["--ranks", "0", "solve", "asian"], "--ranks must"),
        (["--ranks", "2", "--nodes", "3", "solve", "asian"], "more than --ranks"),
        (["--time", "soon", "solve", "asian"], "--time must be"),
        (["--name", "a\n#SBATCH -n9", "solve", "asian"], "--name takes"),
        (["--account", "a -n9", "solve", "asian"], "--account takes"),
        (["--sbatch", "--mem=1G\ntouch x", "solve", "asian"], "--sbatch takes"),
        (["-o", "a.h5", "solve", "asian"], "goes after solve"),
        (["--time", "1.5", "solve", "asian"], "--time must be whole minutes"),
        (["--sbatch", "--time=1:00:00.5", "solve", "asian"], "--time must be whole minutes"),
        (["--sbatch", "--partiton=big", "solve", "asian"], "did you mean '--partition'"),
        (["--sbatch", "--qos", "solve", "asian"], "--qos needs a value"),
        (["--sbatch", "--hold=1", "solve", "asian"], "--hold takes no value"),
        (["--mem=1.5G", "solve", "asian"], "--mem must be a whole number"),
        (["--mem=2G", "--sbatch", "--mem-per-cpu=1G", "solve", "asian"], "only one of"),
        (["--ntasks-per-node=0", "solve", "asian"], "--ntasks-per-node must be"),
        (["-n5", "-N2", "--ntasks-per-node=2", "solve", "asian"], "do not fit"),
        (["--array=0-3", "converge", "asian"], "--array has no place"),
        (["--mpi", "pmx", "solve", "asian"], "did you mean 'pmix'"),
        (["solve", "asian", "--petsc-options", "pc_type lu"], "--petsc-options"),
        (["solve", "asian", "--dry-run"], "needs no job"),
        (["solve", "asian", "--scheme", "splt"], "did you mean 'split'"),
        (["solve", "asian", "-o", "no/a.h5"], "there is no folder"),
        (["solve", "asian", "--checkpoint", "/dev/null/saved"], "/dev/null is no folder"),
        (["solve", "asian", "--ranks-per-mode", "2"], "needs that many ranks"),
        (["evaluate", "asian", "--ranks-per-mode", "2"], "needs that many ranks"),
        (["evaluate", "asian", "--quantile", "1.5"], "between 0 and 1"),
        (["evaluate", "asian", "--expect", "max(B-2,0)"], "'B'"),
        (["evaluate", "asian", "--expect", "A", "--derivative", "sigm"], "sigma"),
        (["evaluate", "asian", "--time", "5"], "by T = 1"),
        (["evaluate", "asian", "-o", "a.json"], "-o"),
        (["converge", "asian", "--level", "4"], "--level must"),
        (["converge", "asian", "--expect", "max(B-2,0)"], "'B'"),
        (["converge", "asian", "--refine", "nt", "--scheme", "exponential"], "takes no time steps"),
        (["converge", "asian", "-o", "/dev/null/study"], "/dev/null"),
        (["--mem=8G", *HUGE], "is what --mem gives it"),
        (["-c2", "--mem-per-cpu=4G", "converge", *HUGE[1:]], "8.59 GB is what --mem-per-cpu gives it"),
    ],
)
def test_bad_input_is_refused(capsys, words, cause):
    assert main(["job", *words]) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and not printed.out


def test_a_script_is_replaced_only_with_overwrite():
    Path("run.sh").write_text("mine")
    assert main(["job", "-o", "run.sh", "solve", "asian", "--overwrite"]) == 2
    assert Path("run.sh").read_text() == "mine"
    assert main(["job", "--overwrite", "solve", "asian", "-o", "run.sh"]) == 0
    assert command_in(Path("run.sh").read_text()) == ["solve", "asian"]


def test_options_of_sbatch_may_stand_anywhere_and_leave_the_layout_to_the_user(script):
    words = "-N2 solve asian --time UNLIMITED --ntasks-per-node 4 --qos long --sbatch --exclusive --sbatch --reserv=r"
    text = script(*words.split())
    wanted = "--nodes=2 --time=UNLIMITED --ntasks-per-node=4 --qos=long --exclusive --reservation=r --signal=B:USR1@120"
    assert set(wanted.split()) <= set(directives(text)) and "#SBATCH --ntasks=" not in text
    assert command_in(text) == ["solve", "asian"]


def test_what_is_there_already_is_refused(script, capsys):
    Path("kolmogorov.h5").touch()
    assert main(["converge", "kolmogorov", *SMALL, "--levels=2", "--level=0", "-o", "study"]) == 0
    for words, cause in ((["solve", "kolmogorov"], "exists"), (["converge", "asian", "-o", "study"], "holds a study")):
        assert main(["job", *words]) == 2 and cause in capsys.readouterr().err
        script(*words, "--overwrite")
    assert Path("study/level-0.h5").exists()


@pytest.mark.parametrize("command", ["solve", "converge"])
def test_a_run_too_large_for_this_machine_is_warned_of(capsys, command):
    assert main(["job", command, *HUGE[1:]]) == 0
    warnings = capsys.readouterr().err
    assert re.search("warning: each rank needs about .* no SLURM was asked", warnings) and "more time" in warnings
    assert "its disk has" in warnings


@pytest.fixture(scope="module")
def large_study():
    return forecast_study("kolmogorov-2d", levels=6, engine="scipy")


def test_coarser_levels_get_less(large_study):
    jobs = size_study(large_study, Allocation({"ntasks": "16", "nodes": "4", "time": "12:00:00"}), None)
    coarsest, finest = jobs.levels[0], jobs.levels[-1]
    assert (coarsest.ranks, coarsest.nodes, finest.ranks, finest.nodes, jobs.collector.ranks) == (1, 1, 16, 4, 1)
    assert coarsest.seconds < finest.seconds == 12 * 3600 and coarsest.bytes_per_rank < finest.bytes_per_rank / 2
    assert jobs.own == finest


@given(
    st.fixed_dictionaries(
        {"ntasks": st.integers(4, 64).map(str), "time": st.sampled_from(["5", "1:00:00", "2-0", "0"])},
        optional={"nodes": st.sampled_from("134"), "cpus-per-task": st.just("2")},
    ),
    st.sampled_from([{}, {"mem": "64G"}, {"mem-per-cpu": "4G"}]),
)
def test_every_level_fits_its_job_and_gets_no_more_than_was_given(large_study, options, memory):
    most = Allocation(options | memory)
    assume(large_study.level(5, most.ranks).bytes_per_rank <= most.bytes_per_rank)
    for level, job in enumerate(size_study(large_study, most, None).levels):
        assert job.ranks <= most.ranks and job.seconds <= most.seconds and (job.nodes or 0) <= (most.nodes or 1)
        assert large_study.level(level, job.ranks).bytes_per_rank <= job.bytes_per_rank
        assert all(megabytes(job.options[name]) <= megabytes(size) for name, size in memory.items())
