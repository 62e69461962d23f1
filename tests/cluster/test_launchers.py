"""The ways in which users start pykolmo under SLURM, rightly and wrongly. None may hang."""

import json
import shlex
import sys
from pathlib import Path

from launcher_support import TINY, WITH_MPICH, needs_mpich
from support import PYKOLMO, needs_petsc

pytestmark = needs_petsc

SOLVE = shlex.join([str(PYKOLMO), "solve", *TINY])
ON_PETSC = f"{SOLVE} --engine=petsc"
# Runs a command on a terminal, and types the file `keys` at the first prompt.
TYPIST = """
import os, pty, sys
keys = [open("keys", "rb").read()]
def shown(terminal):
    text = os.read(terminal, 4096)
    if keys and b"bash-" in text:
        os.write(terminal, keys.pop())
    return text
os.dup2(os.pipe()[0], 0)
pty.spawn(sys.argv[1:], shown)
"""


def ranks_of(*names):
    return [json.loads(Path(name).read_text())["ranks"] for name in names]


def side_by_side(slurm, **steps):
    """Runs each step on both nodes with a bare srun, and returns for each its status and our lines of error."""
    lines = [f"(srun -N2 --overlap {step} &>{name}.log; echo $? >{name}.status) &" for name, step in steps.items()]
    slurm.run("salloc", "-N2", "bash", "-c", "\n".join([*lines, "wait"]))
    logs = {name: Path(f"{name}.log").read_text().splitlines() for name in steps}
    return {
        name: (int(Path(f"{name}.status").read_text()), [line for line in log if line.startswith("pykolmo: error:")])
        for name, log in logs.items()
    }


def test_only_what_srun_starts_on_every_task_is_parallel(slurm):
    Path("program.py").write_text(
        "import pykolmo_mpi as pk\n"
        "print(pk.solve('kolmogorov', nx=20, np=4, engine='scipy', output='python.h5').summary['ranks'])"
    )
    Path("wrapper").write_text(
        f"{ON_PETSC} -o wrapped.h5 --petsc-options '-options_file /tmp/options' >wrapped.$SLURM_PROCID\ntrue\n"
    )
    keys = [
        f"sbatch -n1 -o /dev/null --wrap '{ON_PETSC} -o batch.h5 >batch'",
        f"{ON_PETSC} -o typed.h5 >typed",
        f"H5PY_ALWAYS_USE_MPI=1 {sys.executable} program.py >python",
        "echo -ksp_type bcgs -ksp_view ascii:ksp.txt >/tmp/options",  # on the first node alone
        "srun -N2 --overlap --mpi=pmix --pty bash wrapper; exit",
    ]
    Path("keys").write_text("\n".join(keys) + "\n")
    shown = slurm.run(sys.executable, "-c", TYPIST, "srun", "-N2", "--mpi=pmix", "--pty", "bash", "--norc")
    slurm.finish()
    assert Path("python").read_text() == "1\n", shown
    assert ranks_of("typed", "batch", "wrapped.0") == [1, 1, 2], shown
    assert "type: bcgs" in Path("ksp.txt").read_text()


def test_an_allocation_or_a_single_task_is_serial(slurm):
    slurm.run("salloc", "-N2", "bash", "-ec", f"{ON_PETSC} -o a.h5 >head; srun -N1 -n1 {ON_PETSC} -o b.h5 >task")
    assert ranks_of("head", "task") == [1, 1]


@needs_mpich
def test_the_wrong_mpi_plugin_is_refused_and_the_right_one_named(slurm):
    mpich = f"{shlex.join(WITH_MPICH)} {SOLVE}"
    steps = {"none": SOLVE, "pmi2": f"--mpi=pmi2 {PYKOLMO} doctor", "mpich": f"--mpi=pmix {mpich}"}
    ended = side_by_side(slurm, **steps)
    assert [status for status, _ in ended.values()] == [2, 2, 2] and not list(Path().glob("*.h5"))
    assert ["srun --mpi=pmix" in line for line in ended["none"][1]] == [True]
    assert ["srun --mpi=pmi2" in line for line in ended["mpich"][1]] == [True]
    assert Path("pmi2.log").read_text().count("fix: Start with srun --mpi=pmix") == 1


def test_a_bare_srun_ends_when_a_rank_is_killed_or_cannot_start(slurm):
    Path("killed.py").write_text(
        """
import os, sys
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.fourier.spectrum import Spectrum
if os.environ["SLURM_PROCID"] == "1":
    Spectrum.solve = lambda *_: os.kill(os.getpid(), 9)
main()
"""
    )
    Path("broken").mkdir()
    Path("broken/scipy.py").write_text("raise ImportError('libgfortran.so.5 is missing')")
    Path("unstarted").write_text(f"((SLURM_PROCID)) && export PYTHONPATH=broken\nPYKOLMO_START_SECONDS=2 exec {SOLVE}")
    killed = f"--mpi=pmix {sys.executable} killed.py solve {shlex.join(TINY)}"
    ended = side_by_side(slurm, killed=killed, unstarted="--mpi=pmix bash unstarted")
    assert all(status for status, _ in ended.values()) and not Path("kolmogorov.h5").exists()
    assert "on rank 1 (node2): ImportError: libgfortran" in "".join(ended["unstarted"][1])
    assert "rank 0 has waited 2 s" in "".join(ended["unstarted"][1])
