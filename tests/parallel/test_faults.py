"""The faults that users of this stack report. Each must end the run soon, with one message and nothing lost."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from launcher_support import OTHER_MPIEXEC
from support import PYKOLMO, ROOT, SMALL, errors_in, launch, pykolmo, pykolmo_json, python

import pykolmo_mpi as pk

PHASES = {
    "reading": (1, "model.reader.read_bytes"),
    "planning": (0, "planning.planner._choose"),
    "discretising": (1, "run.context.build_solver"),
    "solving": (1, "integrators.richardson.RichardsonExtrapolation.evolve"),
    "gathering": (1, "parallel.gather.slabs"),
    "inverting": (1, "fourier.lattice.Lattice.invert"),
    "writing": (0, "storage.writer._store"),
    "checking": (1, "run.summary.check"),
}


@pytest.mark.parametrize("phase", PHASES)
def test_an_exception_on_one_rank_ends_all(phase):
    rank, victim = PHASES[phase]
    Path("out.h5").write_text("an earlier result")
    done = python(
        f"""
import functools, sys
import pykolmo_mpi, pykolmo_mpi.solver
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.parallel.launch import launch
*path, name = {victim!r}.split(".")
if launch().rank == {rank}:
    setattr(functools.reduce(getattr, path, pykolmo_mpi), name, lambda *_, **__: 1 / 0)
sys.exit(main(["solve", "kolmogorov", "-o", "out.h5", "--overwrite", *{SMALL}]))
""",
        ranks=2,
        timeout=40,
    )
    assert done.returncode == 1 and ["ZeroDivisionError" in line for line in errors_in(done)] == [True]
    assert sorted(os.listdir()) == ["out.h5", "program.py"] and Path("out.h5").read_text() == "an earlier result"


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("unshare"), reason="needs root, to mount a small disk")
@pytest.mark.parametrize(("when", "status"), [("solve", 2), ("layout.create", 1), ("Spectrum.cover", 1)])
def test_a_full_disk(when, status):
    Path("disk").mkdir()
    Path("program.py").write_text(
        f"""
import os, sys
from pykolmo_mpi import solver
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.parallel.launch import launch
from pykolmo_mpi.fourier.spectrum import Spectrum
from pykolmo_mpi.storage import layout
def fill():
    if launch().rank == 0:
        os.system("cat /dev/zero >disk/ballast 2>/dev/null")
create, cover = layout.create, Spectrum.cover
if {when!r} == "solve":
    fill()
elif {when!r} == "layout.create":
    layout.create = lambda *arguments: (create(*arguments), fill())
else:
    Spectrum.cover = lambda *arguments: (fill(), cover(*arguments))
saving = ["--checkpoint=disk/saved"] if {when!r} == "Spectrum.cover" else []
sys.exit(main(["solve", "kolmogorov", "-o", "disk/out.h5", "--overwrite", "--ny=999", *{SMALL}, *saving]))
"""
    )
    script = "mount -t tmpfs -o size=4m none disk && echo earlier >disk/out.h5 && "
    script += '"$@"; status=$?; cat disk/out.h5; ls -A disk; exit $status'
    done = launch(
        ["unshare", "--mount", "sh", "-c", script, "sh", ROOT / "scripts/mpirun", "-n", 2, sys.executable, "program.py"]
    )
    assert done.returncode == status and ["no space" in line.lower() for line in errors_in(done)] == [True]
    assert set(done.stdout.split()) - {"saved"} == {"earlier", "ballast", "out.h5"}


@pytest.mark.skipif(not OTHER_MPIEXEC.exists(), reason="needs the launcher of a second MPI")
def test_another_mpis_launcher():
    done = launch([OTHER_MPIEXEC, "-n", 3, PYKOLMO, "solve", "kolmogorov", *SMALL])
    assert done.returncode != 0 and not os.listdir()
    assert ["MPICH" in line and "Open MPI" in line for line in errors_in(done)] == [True]


def test_a_serial_run_inside_an_allocation_is_legal():
    assert pykolmo_json("solve", "kolmogorov", *SMALL, env={"SLURM_NTASKS": "8", "SLURM_PROCID": "0"})["ranks"] == 1


@pytest.mark.parametrize(("chosen", "threads"), [({}, 1), ({"OPENBLAS_NUM_THREADS": "2"}, min(2, os.cpu_count()))])
def test_one_thread_per_rank_unless_the_user_chose(chosen, threads):
    program = f"""
import os
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.pop(name, None)
os.environ.update({chosen})
import threadpoolctl, pykolmo_mpi as pk
seen = []
def rate(x):
    seen.append(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"))
    return x
pk.solve(pk.load("kolmogorov", **{{"y.y.rate": rate}}), nx=20, np=4, p_max=1, y_center=0, engine="scipy")
print(max(seen))
"""
    assert python(program).stdout == f"{threads}\n"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["kolmogorov-2d", "--nx=1000000"], "of memory"), (["kolmogorov", "--np=1e12"], "of memory"),
     (["kolmogorov", "--nx=200000", "--np=20", "--ny=10000000"], "no space")],
)  # fmt: skip
def test_a_run_that_cannot_fit_is_refused_at_once(flags, cause):
    done = pykolmo("solve", *flags, "--p-max=10", timeout=30)
    assert done.returncode == 2 and cause in done.stderr and not os.listdir()


def test_a_dry_run_foretells_the_real_one():
    arguments = ["solve", "kolmogorov-2d", "--nx=60,40", "--np=30", "--ny=200", "--p-max=9", "--nt=9"]
    plan = pykolmo_json(*arguments, "--dry-run")
    assert "memory per rank" in pykolmo(*arguments, "--dry-run").stdout and not os.listdir()
    assert (pykolmo_json(*arguments)["modes_solved"], 61 * 41 * 16) == (plan["wavenumbers"], plan["unknowns"])
    assert os.path.getsize("kolmogorov-2d.h5") == pytest.approx(plan["file_bytes"], rel=0.02)


def test_wavenumbers_beyond_the_memory_bound_wait_on_disk(monkeypatch):
    in_memory = pk.solve("asian", times=0.5)
    monkeypatch.setattr("pykolmo_mpi.storage.spill.HELD_BYTES", 20_000)
    assert np.array_equal(pk.solve("asian", times=0.5, output="out.h5").density, in_memory.density)
    assert os.listdir() == ["out.h5"]


def test_the_marginal_alone():
    joint, alone = (
        pk.solve("asian", nx=200, np=60, p_max=15, marginal_only=only, output=f"{only}.h5") for only in (False, True)
    )
    assert np.array_equal(joint.marginal, alone.marginal) and list(alone.to_xarray()) == ["marginal"]
    with pytest.raises(pk.InputError, match="--marginal-only"):
        alone.expect("S")
