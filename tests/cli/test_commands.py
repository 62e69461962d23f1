import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import PYKOLMO, SMALL, errors_in, launch, needs_petsc, needs_simd, pykolmo, pykolmo_json, python

import pykolmo_mpi as pk


@needs_simd
def test_a_plain_solve_loads_only_what_it_uses_and_leaves_python_sound():
    done = python(
        """
import gc, sys
from pykolmo_mpi.cli.main import main
assert main(["solve", "kolmogorov", "--tol=1e-2", "--quiet"]) == 0
print({"mpi4py", "petsc4py", "matplotlib", "scipy.linalg", "pykolmo_mpi.cli.plot"} & sys.modules.keys(), gc.isenabled())
import scipy.sparse
print(scipy.sparse.csgraph.connected_components(scipy.sparse.eye(3))[0])
"""
    )
    assert done.stdout == "set() True\n3\n", done.stderr


def test_the_asian_option_on_two_ranks():
    solved = pykolmo("solve", "asian", "-o", "a.h5", ranks=2)
    assert (solved.returncode, solved.stdout) == (0, "")
    assert solved.stderr.count("dA = (S/T) dt") == 1 and "warning" not in solved.stderr
    stats = pykolmo_json("stats", "a.h5", "--expect", "exp(-r*T)*max(A-K,0)", "--expect", "-S", "--cdf", "-1e3")
    assert stats["expectations"] == pytest.approx([0.24641569, -2 * np.exp(0.05)], abs=1e-5)
    assert stats["mean"] == pytest.approx(2 * np.expm1(0.05) / 0.05, abs=1e-5)
    assert (stats["cdf"], stats["quantiles"], stats["pdf"]) == ([0], [], [])


def test_an_example_can_be_saved_and_solved_and_the_printed_settings_repeat_it():
    assert "kolmogorov-2d" in pykolmo("examples").stdout
    Path("my problem.toml").write_text(pykolmo("examples", "asian").stdout)
    report = launch([sys.executable, "-m", "pykolmo_mpi", "solve", "my problem.toml", "--nx", "60"]).stderr
    flags = next(shlex.split(line)[1:] for line in report.splitlines() if line.startswith("settings"))
    assert pykolmo("solve", "asian", "-o", "again.h5", *flags).returncode == 0
    assert np.array_equal(pk.open_result("my problem.h5").density, pk.open_result("again.h5").density)


def test_quiet_keeps_the_warnings_and_stats_repeats_them():
    done = pykolmo("solve", "kolmogorov", "--nx=100", "--np=16", "--p-max=14", "--quiet", "-o", "a.h5")
    assert done.returncode == 0 and done.stderr.startswith("warning: ") and done.stderr.count("\n") == 1
    stats = pykolmo("stats", "a.h5", "--quantile", "0.5", "--given", "x=1")
    assert stats.stderr == done.stderr
    assert float(stats.stdout.splitlines()[-1].split()[-1]) == pytest.approx(0.5, abs=0.01)


def test_a_terminal_gets_a_progress_bar_and_a_log_does_not():
    command = ["solve", "kolmogorov", *SMALL, "--overwrite"]
    reader, terminal = pty.openpty()
    subprocess.run([PYKOLMO, *command], stderr=terminal, env=os.environ, timeout=60, check=True)
    assert "\rsolving [" in os.read(reader, 65536).decode()
    assert "solving" not in pykolmo(*command).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["slove"], "did you mean 'solve'"),
        (["solve"], "PROBLEM"),
        (["solve", "asian", "--pmax", "3"], "did you mean '--p-max'"),
        (["solve", "asian", "--engine", "pets"], "did you mean 'petsc'"),
        (["solve", "asian", "--nx", "-5"], "--nx must be a whole number"),
        (["solve", "asian", "--set", "sigma"], "NAME=VALUE"),
        (["solve", "asian", "--np", "8", "--ny", "4"], "--ny 4 is less"),
        (["solve", "bad.toml"], "line 2"),
        (["solve", "good.toml", "-o", "good.toml", "--overwrite"], "is also an input"),
        (["stats", "bad.toml"], "not a pykolmo result"),
        (["examples", "asain"], "did you mean 'asian'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(arguments, message):
    Path("bad.toml").write_text("T = 1\nkilling = 2*x\n")
    Path("good.toml").write_text('T = 1\nx.x = {start = 0, volatility = 1}\ny.y.rate = "x"\n')
    done = pykolmo(*arguments)
    assert (done.returncode, done.stdout, errors_in(done)) == (2, "", done.stderr.splitlines())
    assert message in done.stderr and sorted(os.listdir()) == ["bad.toml", "good.toml"]


@needs_petsc
def test_doctor_finds_the_full_stack():
    findings = pykolmo_json("doctor", ranks=2)
    assert {finding["state"] for finding in findings.values()} == {"ok"}
    assert "2 ranks" in findings["mpi"]["found"] and "MPI-IO" in findings["hdf5"]["found"]


def test_a_launcher_of_another_mpi_is_named():
    foreign = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    done = pykolmo("doctor", env=foreign)
    assert done.returncode == 2 and "each is alone" in done.stdout
    assert pykolmo("solve", "kolmogorov", env=foreign).returncode == 2 and not os.listdir()


@pytest.mark.parametrize("flags", [["--time=0.5", "--time=1"], ["--given=S=2", "--given=S=3"]])
def test_stats_does_not_drop_a_repeated_flag(flags):
    done = pykolmo("stats", "any.h5", *flags)
    assert done.returncode == 2 and "once for each" in done.stderr
