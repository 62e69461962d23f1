import pytest
from support import PETSC_64, PETSC_BUILDS, SMALL, needs_petsc, pykolmo, pykolmo_json, python

import pykolmo_mpi as pk

PROBLEM = ["kolmogorov-2d", "--nx=17,14", "--np=10", "--p-max=5"]


@needs_petsc
@pytest.mark.parametrize(
    ("scalars", "ranks", "flags"),
    [
        ("complex", 4, []),
        ("real", 4, []),
        ("complex", 5, ["--scheme=bdf2", "--nt=5", "--petsc-options=-pc_type bjacobi"]),
    ],
)
def test_groups_of_ranks_match_one_rank(scalars, ranks, flags):
    build = {"PETSC_DIR": PETSC_BUILDS[scalars]}
    pykolmo_json("solve", *PROBLEM, *flags, "-o", "one.h5", env=build)
    summary = pykolmo_json("solve", *PROBLEM, *flags, "--ranks-per-mode=2", "-o", "groups.h5", ranks=ranks, env=build)
    assert summary["ranks_per_mode"] == 2 and scalars in summary["engine_build"]
    assert abs(pk.open_result("groups.h5").density - pk.open_result("one.h5").density).max() < 1e-9


@needs_petsc
@pytest.mark.skipif(not PETSC_64, reason="needs a PETSc with 64-bit indices")
@pytest.mark.parametrize("ranks", [1, 2])
def test_64_bit_indices(ranks):
    summary = pykolmo_json("solve", *PROBLEM, f"--ranks-per-mode={ranks}", ranks=ranks, env={"PETSC_DIR": PETSC_64})
    alone = pk.solve("kolmogorov-2d", nx=(17, 14), np=10, p_max=5)
    assert "64-bit" in summary["engine_build"]
    assert abs(pk.open_result("kolmogorov-2d.h5").density - alone.density).max() < 1e-9


@needs_petsc
def test_no_parallel_petsc_object_is_left_to_the_garbage_collector():
    program = """
import gc, pykolmo_mpi as pk
from pykolmo_mpi.engines.backends.petsc.solver import Solver
gc.disable()
made, make = [], Solver.__init__  # kept, or the last reference would take their objects out of sight
Solver.__init__ = lambda solver, *arguments: made.append(solver) or make(solver, *arguments)
pk.solve("kolmogorov-2d", nx=12, np=4, p_max=2, ranks_per_mode=2)
from petsc4py import PETSc
assert {found.handle for found in gc.get_objects() if type(found) in (PETSc.Mat, PETSc.KSP, PETSc.Vec)} == {0}
"""
    done = python(program, ranks=2)
    assert done.returncode == 0, done.stderr


@needs_petsc
def test_groups_form_when_ranks_outnumber_wavenumbers():
    summary = pykolmo_json("solve", "kolmogorov-2d", "--nx=64", "--np=2", "--p-max=1", ranks=6)
    alone = pk.solve("kolmogorov-2d", nx=64, np=2, p_max=1)
    assert summary["ranks_per_mode"] == 2
    assert abs(pk.open_result("kolmogorov-2d.h5").density - alone.density).max() < 1e-9


def test_a_group_cannot_be_larger_than_the_team():
    assert pykolmo("solve", *PROBLEM, "--ranks-per-mode=2").returncode == 2


def test_32_ranks():
    assert pykolmo_json("solve", "kolmogorov", *SMALL, ranks=32)["ranks"] == 32
    alone = pk.solve("kolmogorov", nx=100, np=48, p_max=14)
    assert abs(pk.open_result("kolmogorov.h5").density - alone.density).max() < 1e-13


_SHARED_MULTIGRID = """
import numpy as np, pykolmo_mpi as pk
from mpi4py import MPI
wall = {"start": 0.1, "volatility": 1, "range": [-1, 1], "boundary": "reflecting"}
def plane(a={}, y={}, **keys):
    return pk.Problem(T=1, x={"a": wall | a, "b": wall}, y={"y": {"rate": "a"} | y}, **keys)
for problem, p, settings in [
    (plane({"boundary": "stopping"}, event=[{"dates": [0.5], "add": {"y": "b"}}]), 2, {"scheme": "exponential"}),
    (plane(y={"along": {"a": "b"}}), 2, {}),
    (plane({"drift": "where(a > 0.6, t, 0)"}), 2 - 1j, {"scheme": "split", "nt": 3}),
]:
    settings |= {"nx": (11, 10)}
    shared = pk.characteristic(problem, p, ranks_per_mode=2, petsc_options="-pc_type mg", **settings).values
    alone = pk.characteristic(problem, p, engine="scipy", comm=MPI.COMM_SELF, **settings).values
    assert abs(shared - alone).max() < 1e-9, (settings, shared, alone)
"""


@needs_petsc
@pytest.mark.parametrize("build", [PETSC_BUILDS["complex"], PETSC_64 or PETSC_BUILDS["real"]], ids=["complex", "real"])
def test_a_group_shares_multigrid(build):
    done = python(_SHARED_MULTIGRID, ranks=2, env={"PETSC_DIR": build})
    assert done.returncode == 0, done.stderr
