"""Options for PETSc from files and from the environment are read, or refused. They are never dropped."""

from pathlib import Path

import pytest
from support import errors_in, needs_petsc, pykolmo

import pykolmo_mpi as pk

pytestmark = needs_petsc

SETTINGS = {"nx": 20, "np": 4, "p_max": 1, "y_center": 0}
SOLVE = ["solve", "kolmogorov", "--nx=20", "--np=4", "--p-max=1", "--y-center=0", "--engine=petsc"]


def solve(options):
    return pk.solve("kolmogorov", petsc_options=options, **SETTINGS)


@pytest.mark.parametrize(
    ("options", "chosen"),
    [("-ksp_type gmres -options_file outer", "bcgs"), ("-options_file outer -ksp_type cgs", "cgs")],
)
def test_a_file_stands_for_its_options(capfd, options, chosen):
    Path("outer").write_text("# it's a comment\n\n-ksp_view  # -pc_type nonsense\r\n-options_file 'the inner'\n")
    Path("the inner").write_text("-ksp_type bcgs -pc_type lu")
    solve(options)
    assert f"type: {chosen}\n" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("options", "text", "cause"),
    [
        ("-options_file missing", "", "cannot read the options file missing"),
        ("-options_file -ksp_view", "", "needs the name of a file"),
        ("-options_file F", "-pc_tpye lu", "did not use -pc_tpye"),
        ("-options_file F", "pc_type: lu", "F: expected an option"),
        ("-options_file F", "-options_file ./F", "includes itself"),
        ("-options_file F.yaml", "", "not a plain options file"),
        ("-options_file_yaml F", "pc_type: lu", "-options_file_yaml is not supported"),
        ("-options_string_yaml 'pc_type: lu'", "", "-options_string_yaml is not supported"),
    ],
)
def test_what_cannot_be_read_is_refused(options, text, cause):
    Path("F").write_text(text)
    with pytest.raises(pk.InputError, match=cause):
        solve(options)


def test_the_environment_gives_defaults_and_a_file_reaches_the_library():
    Path("F").write_text("-log_view\n-pc_type lu\n")
    ambient = {"PETSC_OPTIONS": "-ksp_view -ksp_type bcgs -pc_type nonsense -snes_monitor -pc_gamg_threshold 0.1"}
    done = pykolmo(*SOLVE, "--petsc-options=-options_file F", env=ambient)
    assert done.returncode == 0 and "type: bcgs" in done.stdout and "KSPSolve" in done.stdout, done.stderr


def test_a_missing_file_in_the_environment_is_bad_input():
    done = pykolmo(*SOLVE, env={"PETSC_OPTIONS": "-options_file missing"})
    assert done.returncode == 2 and ["PETSC_OPTIONS" in line for line in errors_in(done)] == [True], done.stderr
