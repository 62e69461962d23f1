"""Paths that the nodes do not share, and a shared one whose nodes hear of changes late."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import PYKOLMO, errors_in, needs_mpi_io

import pykolmo_mpi as pk

pytestmark = needs_mpi_io
SRUN = ["srun", "--nodes=2", "--mpi=pmix"]
TINY = "--nx=20 --np=8 --p-max=4"
PROBLEM = 'T = 1\n[x.x]\nstart = 0\nvolatility = "s(x)"\n[y.y]\nrate = "x"\n[table.s]\nfile = "{}"\n'
# One job runs many commands, for most of a small one's time is its start.
PROGRAM = """
import contextlib, io, json, os, sys, traceback
from pathlib import Path
from mpi4py import MPI
import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

rank, outcomes = MPI.COMM_WORLD.rank, {}
def command(line):
    MPI.COMM_WORLD.Barrier()
    with contextlib.redirect_stderr(io.StringIO()) as err, contextlib.redirect_stdout(io.StringIO()):
        status = main(line.split())
    outcomes[line] = MPI.COMM_WORLD.allgather(status), err.getvalue()
try:
    exec(sys.argv[1])
except BaseException:
    traceback.print_exc()
    MPI.COMM_WORLD.Abort(1)
if rank == 0:
    print(json.dumps(outcomes))
"""


def on_two_nodes(slurm, source):
    """For each `command` in the source, the status on each rank and what rank 0 said."""
    return json.loads(slurm.run(*SRUN, sys.executable, "-c", PROGRAM, source))


def test_a_result_on_a_nodes_own_disk_is_refused_before_solving(slurm):
    hours = ["kolmogorov-2d", "--nx=300", "--np=20", "--p-max=9", "--nt=1000000", "--scheme=split", "--engine=scipy"]
    done = slurm.attempt(*SRUN, PYKOLMO, "solve", *hours, "-o", "/tmp/o.h5")
    assert done.returncode == 2 and ["/tmp" in line and "node2" in line for line in errors_in(done)] == [True]


def test_every_path_works_or_is_said_not_to_be_shared(slurm):
    Path("table.toml").write_text(PROBLEM.format("/var/tmp/s.csv"))
    refused = {
        f"solve kolmogorov {TINY} -o /var/tmp/o.h5 --single-writer": "/var/tmp, for the result",
        f"solve kolmogorov {TINY} -o /var/tmp/o.h5 --marginal-only": "/var/tmp, for the result",
        f"solve kolmogorov {TINY} -o /var/tmp/own/o.h5": "/var/tmp/own, for the result",
        f"solve kolmogorov {TINY} -o link/o.h5": "/var/tmp/both, for the result",
        f"solve kolmogorov {TINY} --checkpoint=/var/tmp/new/saved": "/var/tmp/new/saved, for the checkpoint",
        "evaluate kolmogorov --checkpoint=/var/tmp/both": "/var/tmp/both, for the checkpoint",
        f"converge kolmogorov {TINY} --levels=2 -o /var/tmp/study": "/var/tmp/study, for the study",
        f"converge kolmogorov {TINY} --levels=2 -o study --checkpoint=/var/tmp/saved": "for the checkpoint",
        "solve /var/tmp/own/p.toml": "cannot read /var/tmp/own/p.toml",
        "evaluate /var/tmp/p.toml": "/var/tmp/p.toml is not shared",
        "simulate /var/tmp/p.toml": "/var/tmp/p.toml is not shared",
        "characteristic table.toml --p=1": "table.toml is not shared",
        "converge table.toml --set table.s.file=/var/tmp/own/s.csv": "/var/tmp/own/s.csv",
    }
    working = [
        "stats /var/tmp/own/r.h5",
        "simulate kolmogorov --paths=2000 --steps=4 --against=/var/tmp/own/r.h5 -o /var/tmp/own/s.json",
        "plot /var/tmp/own/r.h5 --kind=marginal --simulate --paths=2000 --steps=4 -o /var/tmp/own/r.svg",
    ]
    Path("link").symlink_to("/var/tmp/both")
    outcomes = on_two_nodes(
        slurm,
        f"""
os.mkdir("/var/tmp/both")
for folder in [Path("/var/tmp"), Path("/var/tmp/own")][: 2 - rank]:
    folder.mkdir(exist_ok=True)
    (folder / "s.csv").write_text(f"0,1\\n1,{{1 + rank}}\\n")
    (folder / "p.toml").write_text({PROBLEM.format("s.csv")!r})
before = set(Path("/var/tmp").rglob("*"))
for line in {list(refused)}:
    command(line)
assert set(Path("/var/tmp").rglob("*")) == before
try:
    pk.solve(pk.load("/var/tmp/p.toml"))
except pk.InputError as error:
    outcomes["python"] = str(error)
if rank == 0:
    pk.solve("kolmogorov", nx=20, np=8, p_max=4, output="/var/tmp/own/r.h5", comm=MPI.COMM_SELF)
for line in {working}:
    command(line)
""",
    )
    for line, cause in refused.items():
        statuses, said = outcomes[line]
        assert statuses == [2, 2] and cause in said and "not shared" in said and "node2 (rank 1)" in said, (line, said)
    assert "node2 (rank 1) has another problem than node1" in outcomes["python"]
    assert [outcomes[line][0] for line in working] == [[0, 0]] * len(working), outcomes
    assert not [*Path().rglob("*.h5"), *Path().rglob(".*")]


@pytest.mark.skipif(not shutil.which("bindfs"), reason="needs bindfs")
def test_a_folder_whose_nodes_remember_missing_names(slurm):
    """Each node mounts the one folder for itself, and caches what it has looked up, as NFS does."""
    Path("server").mkdir()
    outcomes = on_two_nodes(
        slurm,
        f"""
for place, seconds in (("/tmp/long", 600), ("/tmp/brief", 1)):
    os.mkdir(place)
    assert os.system(f"bindfs -o negative_timeout={{seconds}},entry_timeout={{seconds}} server {{place}}") == 0
try:
    command("solve kolmogorov {TINY} -o /tmp/long/a.h5 --checkpoint=/tmp/long/saved")
    command("solve kolmogorov {TINY} -o /tmp/long/b.h5 --single-writer")
    command("simulate kolmogorov --paths=2000 --steps=4 -o /tmp/long/s.json")
    command("converge kolmogorov {TINY} --levels=2 --level=0 -o /tmp/long/study")
    unseen = [path for path in Path("server").rglob("*") if not Path("/tmp/long", *path.parts[1:]).exists()]
    assert not unseen, f"rank {{rank}} has looked for {{unseen}} too early"

    # The user's own program has looked too early.
    assert not os.path.exists("/tmp/long/c.h5") and not os.path.exists("/tmp/brief/late")
    MPI.COMM_WORLD.Barrier()
    for T in (1, 2):
        problem, settings = pk.load("kolmogorov", T=T), dict(nx=20, np=8, p_max=4)
        saved = "/tmp/brief/late" if T == 1 else None
        result = pk.solve(problem, output="/tmp/long/c.h5", overwrite=True, checkpoint=saved, **settings)
        assert (result.density == pk.solve(problem, **settings).density).all()
finally:
    os.system("umount --lazy /tmp/long /tmp/brief")
""",
    )
    assert [statuses for statuses, _ in outcomes.values()] == [[0, 0]] * 4, outcomes
    serial, results = pk.solve("kolmogorov", nx=20, np=8, p_max=4), [pk.open_result(f"server/{n}.h5") for n in "ab"]
    assert all(np.array_equal(result.density, serial.density) for result in results)
    assert [result.summary["parallel_hdf5"] for result in results] == [True, False] and not [*Path().rglob(".*")]
