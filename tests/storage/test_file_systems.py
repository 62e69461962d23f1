"""File systems that lack a call or fail now and then, and paths that MPI-IO cannot take. strace makes the faults."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from launcher_support import OTHER_MPIEXEC, TINY, WITH_MPICH, needs_mpich
from support import PYKOLMO, ROOT, errors_in, launch, needs_mpi_io, python

import pykolmo_mpi as pk
from pykolmo_mpi.storage.hidden import hidden_beside, sweep
from pykolmo_mpi.storage.output import Output

SETTINGS = {"nx": 20, "np": 8, "p_max": 4}
STRACE = ["strace", "--follow-forks", "--seccomp-bpf", "--quiet=all", "--output=trace"]
needs_strace = pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
needs_mounts = pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("unshare"), reason="needs root, to mount")


@needs_mpi_io
@pytest.mark.parametrize("library", ["ompio", "^ompio"], ids=["OMPIO", "ROMIO"])
def test_what_mpi_io_cannot_write_goes_to_the_single_writer(library):
    here = len(os.fsencode(os.getcwd()))
    # Each path has the reason that is given; None where MPI-IO serves.
    paths = {f"{'d' * (length - here - 6)}/o.h5": "too long" for length in (231, 300)}
    paths |= {"é" * 100 + "/o.h5": "too long", "12:30/o.h5": "colon", "unlockable/o.h5": "lock", "shut/o.h5": "fails"}
    paths |= {"12:30.h5": None, "n" * 250 + ".h5": None}
    for path in paths:
        Path(path).parent.mkdir(exist_ok=True)
    done = python(
        f"""
import errno, fcntl, os, pykolmo_mpi as pk
from pykolmo_mpi.storage import mpi_io
lock, open_together = fcntl.lockf, mpi_io.open_together
def refuse(*arguments):
    raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))
for path in {list(paths)}:
    fcntl.lockf = refuse if "unlockable" in path else lock
    mpi_io.open_together = lambda team, name: open_together(team, name / "x" if "shut" in path else name)
    pk.solve("kolmogorov", output=path, **{SETTINGS})
""",
        ranks=2,
        env={"OMPI_MCA_io": library},
    )
    assert done.returncode == 0, done.stderr
    serial, notes = pk.solve("kolmogorov", **SETTINGS), dict(re.findall("writer will write (.*?), (.*)", done.stderr))
    for path, reason in paths.items():
        result = pk.open_result(path)
        assert np.array_equal(result.density, serial.density) and result.summary["parallel_hdf5"] == (not reason)
        assert reason in notes[path] if reason else path not in notes
    assert not list(Path().rglob(".*"))


@needs_mpi_io
@needs_mpich
def test_an_h5py_of_another_mpi_library_goes_to_the_single_writer():
    done = launch([OTHER_MPIEXEC, "-n", 2, *WITH_MPICH, PYKOLMO, "solve", *TINY])
    assert done.returncode == 0 and "another MPI library" in done.stderr, done.stderr
    assert not json.loads(done.stdout)["parallel_hdf5"]


@needs_mpi_io
@needs_strace
@needs_mounts
def test_without_fallocate_no_block_is_touched_and_a_full_disk_is_still_noticed():
    Path("program.py").write_text(
        f"""
import os, sys, pytest, pykolmo_mpi as pk
from mpi4py import MPI
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.storage import writer
from pykolmo_mpi.storage.output import Output
settings, reserve = dict(ny=4000, **{SETTINGS}), Output.reserve
written = pk.solve("kolmogorov", output="memory/out.h5", **settings)
assert written.summary["parallel_hdf5"] and (written.density == pk.solve("kolmogorov", **settings).density).all()
store, writer._store = writer._store, lambda *arguments: MPI.COMM_WORLD.rank or store(*arguments)
with pytest.raises(pk.SolverError, match="MPI-IO has lost data"):
    pk.solve("kolmogorov", output="disk/out.h5", **settings)
writer._store = store
Output.reserve = lambda output: (reserve(output), os.system("cat /dev/zero >disk/ballast 2>/dev/null"))[0]
sys.exit(main("solve kolmogorov --nx=20 --np=8 --p-max=4 --ny=4000 -o disk/out.h5".split()))
"""
    )
    script = "mkdir disk memory && mount -t tmpfs -o size=2m none disk && mount -t ramfs none memory && "
    script += '"$@"; status=$?; ls -A disk; exit $status'
    traced = [*STRACE[:-1], "--output-separately", "--output=trace", "--trace=fallocate,pwrite64"]
    ranks = [ROOT / "scripts/mpirun", "-n", 2, *traced, "--inject=fallocate:error=EOPNOTSUPP"]
    done = launch(["unshare", "--mount", "sh", "-c", script, "sh", *ranks, sys.executable, "program.py"])
    assert done.returncode == 1 and ["no space" in line.lower() for line in errors_in(done)] == [True], done.stderr
    assert done.stdout.split() == ["ballast"] and "Traceback" not in done.stderr
    calls = "".join(path.read_text() for path in Path().glob("trace.*"))
    assert "EOPNOTSUPP" in calls and not re.search(r'pwrite64\(\d+, "\\0", 1,', calls)


@needs_strace
def test_a_stale_handle_costs_no_piece():
    pk.solve("kolmogorov", checkpoint="saved", **SETTINGS)
    pieces = sorted(Path("saved").absolute().glob("*/*.npz"))
    faults = ["--trace=openat,read", "--inject=openat:error=ESTALE:when=1+3", "--inject=read:error=EIO:when=2"]
    command = [PYKOLMO, "solve", "kolmogorov", "--nx=20", "--np=8", "--p-max=4", f"--checkpoint={Path.cwd()}/saved"]
    done = launch([*STRACE, *faults, *(f"--trace-path={piece}" for piece in pieces), *command])
    assert done.returncode == 0 and "damaged" not in done.stderr, done.stderr
    assert all(name in Path("trace").read_text() for name in ("ESTALE", "EIO"))
    assert pk.open_result("kolmogorov.h5").summary["modes_solved"] == 0 and all(map(Path.exists, pieces))


def test_a_piece_that_cannot_be_read_is_reported_and_kept():
    pk.solve("kolmogorov", checkpoint="saved", **SETTINGS)
    (piece,) = Path("saved").glob("*/modes-*")
    piece.unlink()
    piece.symlink_to(piece.name)
    with pytest.raises(pk.SolverError, match=f"cannot read .*{piece.name}, which is left as it is: Too many levels"):
        pk.solve("kolmogorov", checkpoint="saved", **SETTINGS)
    assert piece.is_symlink()


def test_only_hidden_files_whose_writer_is_gone_are_swept():
    def leave(name, tag="", host=None, pid=os.getpid()):  # noqa: B008
        start, own_host, _, end = hidden_beside(Path(name), tag).name.split("-")
        (path := Path(f"{start}-{host or own_host}-{pid}-{end}")).touch()
        return path

    with subprocess.Popen(["true"]) as ended:
        pass
    kept = [leave("running"), leave("elsewhere", host="0" * 8, pid=ended.pid), leave("other", "a1", host="0" * 8)]
    kept.append(Path(".notes.partial"))
    kept[-1].touch()
    Path(f"{leave('dead', pid=ended.pid)}.locktest.0").touch()
    leave("resumed", "b2", host="0" * 8)
    for old in (leave("old", host="0" * 8), kept[-1]):
        os.utime(old, (0, time.time() - 2 * 86400))
    sweep(Path(), "b2")
    assert set(Path().iterdir()) == set(kept)


def test_a_resumed_run_clears_up_only_its_own_output():
    ours, theirs = (Output(name, False, tag="saved").partial for name in ("a.h5", "b.h5"))
    for path in (ours, theirs):
        path.touch()
    Output("a.h5", False, tag="saved")
    assert list(Path().absolute().iterdir()) == [theirs]
