"""What the tests share: running the real commands, and small problems."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pykolmo_mpi as pk
from pykolmo_mpi.convergence.exact import gaussian_solution
from pykolmo_mpi.engines import ENGINES
from pykolmo_mpi.integrators import INTEGRATORS

ROOT = Path(__file__).resolve().parent.parent
PYKOLMO = Path(sys.executable).with_name("pykolmo")
SMALL = ["--nx", "100", "--np", "48", "--p-max", "14"]


def _petsc_build(pattern):
    return next((str(path) for path in Path("/usr/lib/petscdir").glob(pattern)), None)


SYSTEM_STACK = sys.base_prefix == "/usr" and not PYKOLMO.with_name("mpiexec").exists()
PETSC_BUILDS = {scalars: _petsc_build(f"petsc[0-9].*/*-{scalars}") for scalars in ("complex", "real")}
PETSC_64 = _petsc_build("petsc64*/*-real")
needs_petsc = pytest.mark.skipif(not (SYSTEM_STACK and all(PETSC_BUILDS.values())), reason="needs both PETSc builds")
needs_simd = pytest.mark.skipif(ENGINES["simd"].obstacle("split", 1) is not None, reason="needs a C compiler")
STEPPING = {name: INTEGRATORS[name] for name in INTEGRATORS if INTEGRATORS[name].method}
needs_mpi_io = pytest.mark.skipif(not SYSTEM_STACK, reason="needs h5py with MPI-IO")


def launch(command, ranks=None, env=None, timeout=240):
    command = [*([ROOT / "scripts/mpirun", "-n", ranks] if ranks else []), *command]
    # os.environ, not the process's own: MPI, once started here, leaves variables that confuse mpirun.
    environment = {**os.environ, "OMPI_MCA_odls_base_sigkill_timeout": "0", **(env or {})}
    with subprocess.Popen(
        list(map(str, command)), env=environment, text=True, stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE,
    ) as process:  # fmt: skip
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.terminate()  # a launcher passes this on to its ranks; it could not pass on SIGKILL
            raise
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def pykolmo(*arguments, **how):
    return launch([PYKOLMO, *arguments], **how)


def pykolmo_json(*arguments, **how):
    done = pykolmo(*arguments, "--json", **how)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def python(source, **how):
    Path("program.py").write_text(source)
    return launch([sys.executable, "program.py"], **how)


def errors_in(done):
    return [line for line in done.stderr.splitlines() if line.startswith("pykolmo: error:")]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))


def one_variable(T=1, rate="x", keys=None, **x):
    """The model problem, but for what is given."""
    x = {"start": 0, "volatility": "sqrt(2)", **x}
    x = {key: value for key, value in x.items() if value is not None}
    return pk.Problem(T=T, x={"x": x}, y={"y": {"rate": rate}}, **(keys or {}))


def mesh(result):
    names = list(result.coords)[1:]
    return dict(zip(names, np.ix_(*(result.coords[name] for name in names)), strict=True))


def gaussian_error(problem, result, index=-1):
    """The largest error in the density of a linear problem, as a fraction of its peak."""
    spans = [result.coords[x.name][[0, -1]] for x in problem.x]
    exact = gaussian_solution(problem, result.coords["t"][index], spans)(mesh(result))
    return abs(result.density[index] - exact).max() / exact.max()


def model_solution(x, y, t=1):
    return np.sqrt(3) / (2 * np.pi * t**2) * np.exp(-(x**2) / (4 * t) - 3 * (y - t * x / 2) ** 2 / t**3)


def orders(errors, ratio=2):
    return np.log(np.divide(errors[:-1], errors[1:])) / np.log(ratio)
