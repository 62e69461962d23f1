import re
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib import rc_context
from support import PYKOLMO, launch, one_variable, pykolmo

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.results.plots.choice import Choice
from pykolmo_mpi.results.plots.picture import draw_result
from pykolmo_mpi.storage import layout
from pykolmo_mpi.storage.output import Output

TITLE = r"From $2 to $3 \frac"


@pytest.fixture(scope="module")
def asian(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "asian.h5"
    pk.solve(pk.load("asian", title=TITLE), output=path, times=0.5)
    return str(path)


@pytest.fixture(autouse=True)
def text_stays_text():
    with rc_context({"svg.fonttype": "none"}):
        yield


def words():
    return re.findall(r">([^<>]+)</text>", Path("f.svg").read_text())


def drawn(*arguments):
    assert main(["plot", *arguments, "-o", "f.svg", "--overwrite"]) == 0
    return words()


def test_the_overview_has_the_users_names_and_every_time(asian):
    panels = {"Joint density at t = 1", "Decay of the spectrum", "Density of S", "Density of A"}
    assert {TITLE, "S", "A", "t = 0.5", "t = 1", *panels} <= set(drawn(asian))


def test_a_log_scale_reaches_down_to_the_error_and_a_missed_tolerance_is_shown(asian):
    assert "below the run's error" in drawn(asian, "--log") and not any("not met" in word for word in words())
    pk.solve("asian", output="coarse.h5", tol=1e-7, nx=40)
    for kind in ("joint", "marginal"):
        assert any("--tol 1e-07 was not met" in word for word in drawn("coarse.h5", "--log", "--kind", kind))


def test_one_picture_at_one_time_with_a_slice(asian):
    found = drawn(asian, "--kind", "marginal", "--time", "0.5", "--slice", "S=2")
    assert {"Density of A at t = 0.5", f"{TITLE}, slice at S = 2"} <= set(found) and "S" not in found


def test_a_saved_simulation_is_overlaid_and_checked(asian, capsys):
    main(["simulate", "asian", "--set", "r=0.1", "--paths", "2000", "--steps", "16", "-o", "s.json"])
    assert "simulation, 2,000 paths" in drawn(asian, "--kind", "marginal", "--simulation", "s.json")
    assert "differ in parameters.r" in capsys.readouterr().err
    assert main(["plot", asian, "--time", "0.5", "--simulation", "s.json"]) == 2
    assert "simulate with --times" in capsys.readouterr().err


def test_ringing_is_marked_and_its_warning_repeated_once_under_mpi():
    result = pk.solve(one_variable(), output="r.h5", nx=100, np=12, p_max=3)
    assert any(text.startswith("negative, down to -") for text in drawn("r.h5", "--kind", "joint"))
    done = pykolmo("plot", "r.h5", "--kind", "joint", "--simulate", "--paths", "2e4", "--steps", "16", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count(result.warnings[0]) == done.stderr.count("wrote r.png") == 1
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")


def test_only_the_first_rank_needs_to_see_the_result(asian):
    Path("seen").mkdir()
    Path("seen/r.h5").symlink_to(asian)
    plot = "plot r.h5 --kind marginal --simulate --paths 2e4 --steps 4 -o f.svg"
    script = f'[ "${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}" = 0 ] && cd seen; "$0" stats r.h5 && exec "$0" {plot}'
    done = launch(["sh", "-c", script, PYKOLMO], ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("mean") == 1 and Path("seen/f.svg").exists()


def test_a_result_with_no_joint_density_draws_what_there_is(asian):
    record = replace(layout.read(asian), density=None)
    draw_result(Choice(record), Output("f.svg", False))
    assert {"Density of A", "Decay of the spectrum"} <= set(words()) and "S" not in words()
    for asked in ({"kind": "joint"}, {"variables": ["S"]}, {"slices": {"S": 2}}):
        with pytest.raises(pk.InputError, match="without --marginal-only"):
            Choice(record, **asked)


def test_characters_that_the_font_lacks_draw_one_plain_warning(capsys):
    pk.solve(pk.load("kolmogorov", title="平均値"), output="r.h5")
    assert main(["plot", "r.h5", "--kind", "marginal", "--quiet"]) == 0
    assert ["font lacks" in line for line in capsys.readouterr().err.splitlines()] == [True]


def test_a_study_is_drawn_from_its_report(capsys):
    main(["converge", "kolmogorov", "--refine", "nx", "--levels", "3", "--nx", "40", "--json"])
    Path("study.json").write_text(capsys.readouterr().out)
    assert {"nx", "40", "80", "160"} <= set(drawn("study.json"))
    assert main(["plot", "study.json", "--kind", "joint"]) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--kind", "marginl"], "did you mean 'marginal'"),
        (["--time", "0.7"], "which has 0.5, 1"),
        (["--variable", "B"], "unknown variable"),
        (["--slice", "S=-1"], "off the grid"),
        (["--slice", "S=2", "--kind", "joint"], "leaves only A"),
        (["--slice", "S=2", "--slice", "A=2"], "nothing to draw"),
        (["--slice", "S=2", "--simulate"], "cannot be drawn with --slice"),
        (["--slice", "S=2", "--slice", "S=3"], "named twice"),
        (["--paths", "5000"], "needs --simulate"),
        (["--simulation", "kept.png"], "not a file from 'pykolmo simulate -o'"),
        (["-o", "f.bmp"], "unknown picture format"),
        (["-o", "kept.png"], "--overwrite"),
    ],
)
def test_bad_input_draws_nothing(asian, flags, message, capsys):
    Path("kept.png").write_text("kept")
    assert main(["plot", asian, *flags]) == 2
    assert message in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept.png", "kept")]
