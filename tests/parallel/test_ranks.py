import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import errors_in, needs_mpi_io, pykolmo, pykolmo_json, python

import pykolmo_mpi as pk
from pykolmo_mpi.parallel.partition import dealt_to, slabs


@given(st.integers(1, 300), st.integers(1, 40))
def test_work_is_dealt_once_and_evenly(count, ranks):
    shares = [np.flatnonzero(dealt_to(np.arange(count), ranks) == rank) for rank in range(ranks)]
    assert sorted(np.concatenate(shares)) == list(range(count))
    assert np.ptp([len(share) for share in shares]) <= 1
    assert [node for slab in slabs(count, ranks) for node in slab] == list(range(count))


@pytest.mark.parametrize(
    "problem",
    [
        ["asian", "--nx=90", "--times=0.5", "--set=sigma=0.2"],
        ["kolmogorov-2d", "--nx=14,9", "--np=12", "--p-max=6", "--set=initial=exp(-x1^2 - x2^2 - y^2)"],
        ["kolmogorov", "--nx=4", "--np=4", "--p-max=2"],  # fewer wavenumbers and nodes than ranks
    ],
)
def test_any_number_of_ranks_gives_the_same_result(problem):
    pykolmo_json("solve", *problem, "-o", "1.h5")
    serial = pk.open_result("1.h5")
    for ranks in (2, 3, 7):
        summary = pykolmo_json("solve", *problem, "-o", f"{ranks}.h5", ranks=ranks)
        assert (summary["ranks"], summary["warnings"]) == (ranks, serial.warnings)
        assert abs(pk.open_result(f"{ranks}.h5").density - serial.density).max() < 1e-13
        assert abs(pk.open_result(f"{ranks}.h5").marginal - serial.marginal).max() < 1e-13


@needs_mpi_io
def test_mpi_io_and_a_single_writer_hold_the_same_data_also_in_tiny_blocks():
    done = python(
        """
import pykolmo_mpi as pk
from pykolmo_mpi.parallel import gather
gather.BLOCK_BYTES = 700
settings = dict(nx=(13, 10), np=12, p_max=6, times=0.5)
assert pk.solve("kolmogorov-2d", output="all.h5", **settings).summary["parallel_hdf5"]
assert not pk.solve("kolmogorov-2d", output="one.h5", single_writer=True, **settings).summary["parallel_hdf5"]
assert (pk.solve("kolmogorov-2d", **settings).density == pk.open_result("all.h5").density).all()
""",
        ranks=3,
    )
    assert done.returncode == 0, done.stderr
    serial = pk.solve("kolmogorov-2d", nx=(13, 10), np=12, p_max=6, times=0.5)
    assert np.array_equal(pk.open_result("all.h5").density, pk.open_result("one.h5").density)
    assert abs(pk.open_result("all.h5").density - serial.density).max() < 1e-13


def test_part_of_the_world_can_solve_alone():
    done = python(
        """
from mpi4py import MPI
import pykolmo_mpi as pk
group = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
if group.size == 2:
    assert pk.solve("kolmogorov", nx=50, comm=group, output="part.h5").summary["ranks"] == 2
group.Free()
""",
        ranks=3,
    )
    assert done.returncode == 0, done.stderr
    assert pk.open_result("part.h5").mass() == pytest.approx(1)


def test_bad_input_is_one_message_and_status_2():
    done = pykolmo("solve", "kolmogorov", "--set", "x.x.start=11", ranks=3)
    assert done.returncode == 2 and len(errors_in(done)) == 1 and "Traceback" not in done.stderr


def test_an_error_on_one_rank_is_raised_on_all():
    done = python(
        """
from mpi4py import MPI
import pykolmo_mpi as pk
rank = MPI.COMM_WORLD.rank
problem = pk.load("kolmogorov", **{"y.y.rate": lambda x: x * (1 // (1 - rank))})
try:
    pk.solve(problem, nx=50, output="out.h5")
except (ZeroDivisionError, pk.SolverError) as error:
    open(f"{rank}.txt", "w").write(repr(error))
""",
        ranks=2,
    )
    assert done.returncode == 0, done.stderr
    assert sorted(os.listdir()) == ["0.txt", "1.txt", "program.py"]


def test_a_serial_run_does_not_start_mpi():
    program = "import sys, pykolmo_mpi as pk\npk.solve('kolmogorov', nx=20, engine='scipy', output='a.h5')\n"
    assert python(program + "print('mpi4py.MPI' in sys.modules)").stdout == "False\n"
