"""What `pykolmo job` writes and refuses. No SLURM is needed."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

from pykolmo_mpi.cli.main import main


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
