import json
from pathlib import Path

import numpy as np
import pytest
from support import PETSC_BUILDS, ROOT, SMALL, errors_in, launch, needs_petsc, pykolmo, pykolmo_json, python

import pykolmo_mpi as pk

TINY = {"nx": 24, "np": 12, "p_max": 6}


@needs_petsc
@pytest.mark.parametrize("problem", [["kolmogorov", *SMALL], ["kolmogorov-2d", "--nx=24", "--np=12", "--p-max=6"]])
def test_complex_petsc_real_petsc_and_scipy_agree(problem):
    assert pykolmo_json("solve", *problem, "-o", "scipy.h5", "--engine", "scipy")["engine"] == "scipy"
    for scalars, folder in PETSC_BUILDS.items():
        summary = pykolmo_json("solve", *problem, "-o", f"{scalars}.h5", env={"PETSC_DIR": folder})
        assert summary["engine"] == "petsc" and scalars in summary["engine_build"]
        assert abs(pk.open_result(f"{scalars}.h5").density - pk.open_result("scipy.h5").density).max() < 1e-10


@needs_petsc
@pytest.mark.parametrize(
    "options", ["-pc_factor_mat_solver_type mumps", "-pc_type ilu", "-ksp_type bcgs -pc_type jacobi"]
)
def test_petsc_options_choose_the_solver(options):
    chosen, default = pk.solve("kolmogorov-2d", petsc_options=options, **TINY), pk.solve("kolmogorov-2d", **TINY)
    assert 0 < abs(chosen.density - default.density).max() < 1e-9


@needs_petsc
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ("-pc_type none -ksp_max_it 2", pk.SolverError, "DIVERGED_(MAX_IT|ITS)"),
        ("-ksp_type preonly -pc_type jacobi", pk.SolverError, "residual"),
        ("-pc_type nonsense", pk.InputError, "nonsense"),
        ("-pc_tpye lu", pk.InputError, "did not use -pc_tpye"),
        ("lu", pk.InputError, "expected an option"),
    ],
)
def test_a_bad_solve_is_never_a_result(options, error, message):
    with pytest.raises(error, match=message):
        pk.solve("kolmogorov-2d", petsc_options=options, **TINY)
    assert np.isfinite(pk.solve("kolmogorov-2d", **TINY).density).all()  # the options are gone again


@needs_petsc
def test_a_failed_solve_ends_all_ranks_with_one_message():
    done = pykolmo("solve", "kolmogorov", *SMALL, "--petsc-options", "-pc_type none -ksp_max_it 1", ranks=2)
    assert done.returncode == 1 and len(errors_in(done)) == 1


@needs_petsc
def test_petsc_sees_its_own_options_and_not_the_programs():
    assert "KSPSolve" in pykolmo("solve", "kolmogorov", *SMALL, "--petsc-options", "-log_view").stdout
    done = python("import sys, pykolmo_mpi as pk\nsys.argv += ['-help']\npk.solve('kolmogorov', nx=20, np=4)")
    assert (done.returncode, done.stdout) == (0, "")


def test_scipy_stands_in_where_petsc_is_absent():
    done = python(
        "import sys, pykolmo_mpi as pk\nsys.modules['petsc4py'] = None\n"
        "print(pk.solve('kolmogorov', nx=20, np=4).summary['engine'])\npk.solve('kolmogorov', engine='petsc')"
    )
    assert done.stdout == "scipy\n" and "InputError: PETSc was asked for" in done.stderr


@needs_petsc
@pytest.mark.parametrize(("own", "engine"), [("none", "petsc"), ("numpy", "scipy"), ("mpi4py", "scipy")])
def test_the_systems_petsc_is_used_only_beside_the_systems_libraries(own, engine):
    Path(own).symlink_to(Path("/usr/lib/python3/dist-packages", own))
    done = launch(
        ["/usr/bin/python3", "-m", "pykolmo_mpi", "solve", "kolmogorov", *SMALL, "--json"], env={"PYTHONPATH": ROOT}
    )
    assert json.loads(done.stdout)["engine"] == engine


@needs_petsc
@pytest.mark.parametrize(("limit", "solver"), [("LARGEST_FOR_OWN_LU", "mumps"), ("LARGEST_FACTORED", "bcgs")])
def test_large_grids_get_another_solver(monkeypatch, capfd, limit, solver):
    default = pk.solve("kolmogorov-2d", **TINY)
    monkeypatch.setattr(f"pykolmo_mpi.engines.backends.petsc.solver.{limit}", 5)
    assert abs(pk.solve("kolmogorov-2d", petsc_options="-ksp_view", **TINY).density - default.density).max() < 1e-9
    assert solver in capfd.readouterr().out
