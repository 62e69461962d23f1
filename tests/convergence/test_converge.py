import csv
import json
import math
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from support import SMALL, errors_in, mesh, model_solution, needs_simd, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.convergence import norms
from pykolmo_mpi.convergence.picture import draw_study
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.storage import layout
from pykolmo_mpi.storage.output import Output

MODEL = ["kolmogorov", *SMALL, "--levels", "3"]
Y = NormalDist(0, math.sqrt(2 / 3))


@pytest.fixture
def converge(capsys):
    def run(*words):
        status = main(["converge", *words, "--json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def refusal(capsys):
    def run(*words):
        assert main(["converge", *words]) == 2
        return capsys.readouterr().err

    return run


def column(report, key):
    return [row["settings"].get(key, row.get(key)) for row in report["levels"]]


def test_order_and_extrapolated_statistics(converge):
    report = converge(*MODEL, "--quantile", "0.1", "--cdf", "0.5", "--expect", "max(y,0)", "-o", "s")
    assert (report["reference"], report["warnings"]) == ("gaussian", [])
    assert [report["order"], report["order_l1"]] == pytest.approx([2, 2], abs=0.02)
    exact = [0, Y.stdev, Y.inv_cdf(0.1), Y.cdf(0.5), Y.stdev / math.sqrt(2 * math.pi)]
    for statistic, value in zip(report["statistics"], exact, strict=True):
        assert abs(statistic["extrapolated"] - value) <= statistic["uncertainty"] + 1e-7 < 1e-5
    rows = list(csv.DictReader(Path("s/study.csv").read_text().splitlines()))
    assert [float(row["error_max"]) for row in rows[:-1]] == column(report, "error_max")
    assert float(rows[-1]["quantile 0.1"]) == report["statistics"][2]["extrapolated"]
    draw_study("s", Output("again.png", overwrite=False))
    assert Path("again.png").read_bytes() == Path("s/study.png").read_bytes()


def test_norms_in_blocks_are_those_of_the_whole_field(monkeypatch):
    monkeypatch.setattr(norms, "_VALUES_AT_ONCE", 500)
    problem = pk.load("kolmogorov")
    result = pk.solve(problem, nx=100, np=48, p_max=14, output="level.h5")
    gap = np.abs(result.density[-1] - model_solution(**mesh(result)))
    found = norms.error_norms(layout.read("level.h5"), lambda point: model_solution(**point), Team())
    assert found == pytest.approx({"max": gap.max(), "l1": gap.sum() * 0.2 * math.pi / 14})


def test_two_ranks_find_order_2_in_two_variables(converge):
    words = ["kolmogorov-2d", "--nx", "20,10", "--p-max", "10", "--np", "24", "--levels", "3"]
    report = pykolmo_json("converge", *words, ranks=2)
    assert report["ranks"] == 2
    assert report["order_l1"] == pytest.approx(2, abs=0.1)
    alone = converge(*words)
    assert alone["levels_solved"] == 0
    for key in ("error_max", "error_l1", "change_max", "change_l1"):
        np.testing.assert_allclose(*(np.array(column(study, key), float) for study in (alone, report)), rtol=1e-12)


def test_nx_and_nt_together_hold_dt_over_dx_squared(converge):
    report = converge(*MODEL, "--refine", "nt,nx", "--nt", "40", "--scheme", "euler-implicit")
    assert (column(report, "nx"), column(report, "nt")) == ([[100], [200], [400]], [40, 160, 640])
    assert report["order"] == pytest.approx(2, abs=0.1)


def test_a_higher_order_is_expected_and_found(converge):
    report = converge("kolmogorov", "--order", "4", "--levels", "3")
    assert (report["expected_order"], report["warnings"]) == (4, [])
    assert report["order"] == pytest.approx(4, abs=0.1)


def test_the_marginal_alone(converge):
    report = converge(*MODEL, "--marginal-only")
    finest = pk.open_result("kolmogorov-nx-study/level-2.h5")
    gap = finest.marginal[-1] - [Y.pdf(y) for y in finest.coords["y"]]
    assert column(report, "error_max")[-1] == pytest.approx(np.abs(gap).max())
    assert report["order"] == pytest.approx(2, abs=0.02)


def test_a_floor_from_a_fixed_setting_is_named(converge):
    report = converge(*MODEL, "--refine", "nt")
    assert (column(report, "scheme")[0], report["order_from"]) == ("split", "change")
    assert report["order"] == pytest.approx(2, abs=0.1)
    assert "Raise --nx" in report["warnings"][0]


@pytest.mark.parametrize(("name", "p_max", "count", "widths"), [("p-max", 4, 13, [1, 1, 1]), ("np", 14, 11, [1, 2, 4])])
def test_wavenumbers(converge, name, p_max, count, widths):
    words = ["--refine", name, "--p-max", str(p_max), "--np", str(count), "--nx", "800", "--levels", "3"]
    report = converge("kolmogorov", *words)
    assert np.ravel(column(report, "np")) / np.ravel(column(report, "p_max")) * p_max / count == pytest.approx(widths)
    errors = column(report, "error_max")
    assert errors[0] > 1e-2 and errors[-1] < 6e-5


def test_the_files_exact_solution_comes_first(converge):
    exact = "exact=sqrt(3)/(2*pi*t^2)*exp(-x^2/(4*t) - 3*(y - t*x/2)^2/t^3)"
    gaussian, stated = converge(*MODEL), converge(*MODEL, "--set", exact)
    assert (stated["reference"], stated["levels_solved"]) == ("expression", 0)
    assert column(stated, "error_l1") == pytest.approx(column(gaussian, "error_l1"), rel=1e-8)


def test_the_gaussian_is_not_used_where_mass_reaches_a_wall(converge):
    report = converge(*MODEL, "--set", "x.x.range=[-2,10]")
    assert report["reference"] == "levels" and "x = -2" in report["reference_note"]
    assert report["order"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("rate", "window"), [("2*x", ["14", "48"]), ("x^2/2", ["4", "16"])])
def test_two_integrated_variables(converge, rate, window):
    Path("two.toml").write_text(
        f'T = 1\n[x.x]\nstart = 0\nvolatility = "sqrt(2)"\nrange = [-10, 10]\n[y.a]\nrate = "x"\n[y.b]\nrate = "{rate}"'
    )
    report = converge("two.toml", "--levels", "3", "--p-max", window[0], "--np", window[1])
    assert report["order"] == pytest.approx(2, abs=0.1)
    assert [entry["name"] for entry in report["statistics"]] == ["mean of a", "std of a", "mean of b", "std of b"]


def test_a_study_goes_on_and_never_takes_anothers_levels(converge, refusal):
    words = ["kolmogorov", *SMALL, "-o", "s.json"]
    converge(*words, "--levels", "2")
    kept = Path("s-levels/level-0.h5").read_bytes()
    report = converge(*words, "--levels", "3", "--engine", "scipy")
    assert (report["levels_solved"], report["levels_resumed"]) == (1, 2)
    assert json.loads(Path("s.json").read_text()) == report
    assert "another problem (T differs)" in refusal(*words, "--set", "T=2")
    assert "another --np" in refusal(*words, "--np", "50")
    assert "remove it first" in refusal(*words, "--np", "50", "--level", "0", "--overwrite")
    shutil.copyfile("s-levels/level-0.h5", "s-levels/level-1.h5")
    assert "level-1.h5 has another --nx" in refusal(*words)
    assert Path("s-levels/level-0.h5").read_bytes() == kept
    assert converge(*words, "--levels", "2", "--np", "50", "--overwrite")["levels_solved"] == 2
    assert not Path("s-levels/level-2.h5").exists()


def test_levels_side_by_side_are_collected(converge):
    with ThreadPoolExecutor() as pool:
        tasks = list(pool.map(lambda level: pykolmo("converge", *MODEL, "--level", level), range(3)))
    assert [task.returncode for task in tasks] == [0, 0, 0], [task.stderr for task in tasks]
    report = converge(*MODEL)
    assert report["levels_solved"] == 0
    assert report["order"] == pytest.approx(2, abs=0.02)


def test_the_order_of_the_variables_is_part_of_the_problem(converge, refusal):
    first, second = "[x.x]\nstart = 0\nvolatility = 1\n", "[x.z]\nvolatility = 2\nstart = 0\n"
    words = ["p.toml", "--nx=8", "--np=4", "--p-max=2", "--levels=2"]
    for tables in (first + second, first + "[x.z]\nstart = 0\nvolatility = 2\n"):
        Path("p.toml").write_text(f'T = 1\n{tables}[y.y]\nrate = "x + z"')
        converge(*words)
    Path("p.toml").write_text(f'T = 1\n{second}{first}[y.y]\nrate = "x + z"')
    assert "the order of the x variables differs" in refusal(*words)


def test_a_finest_level_that_cannot_fit_is_refused_before_the_first_is_solved(refusal):
    assert "level 19: this run needs about" in refusal("kolmogorov-2d", "--levels=20", "--p-max=9", "--np=30")
    assert not list(Path().glob("*/*.h5"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--refine", "nz"], "unknown setting 'nz'"),
        (["--refine", "nt", "--scheme", "exponential"], "takes no time steps"),
        (["--levels", "1"], "--levels must"),
        (["--level", "4"], "between 0 and 3"),
        (["--quantile", "10"], "between 0 and 1"),
        (["--expect", "z"], "unknown name 'z'"),
        (["--variable", "x"], "unknown integrated variable"),
        (["--nx", "10,10"], "2 values"),
        (["-o", "mine.csv"], "mine.csv exists"),
        (["-o", "a.h5"], "name a folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(refusal, words, cause):
    Path("mine.csv").write_text("kept")
    assert cause in refusal("kolmogorov", *words)
    assert [path.name for path in Path().iterdir()] == ["mine.csv"]


def test_an_error_appears_once_under_mpi():
    done = pykolmo("converge", *MODEL, "--set", "exact=log(x)", ranks=2)
    assert done.returncode == 2
    assert len(errors_in(done)) == 1 and "exact = log(x) is not finite" in done.stderr


ADI_STUDY = ["kolmogorov-2d", "--refine=nt", "--nx=16", "--np=8", "--p-max=3", "-o", "study"]


@needs_simd
def test_a_study_keeps_to_one_method_of_stepping():
    pykolmo_json("converge", *ADI_STUDY, "--levels=2", "--engine=scipy")
    refused = pykolmo("converge", *ADI_STUDY, "--levels=3", "--engine=simd")
    assert refused.returncode == 2 and "--engine scipy" in refused.stderr and not Path("study/level-2.h5").exists()
    report = pykolmo_json("converge", *ADI_STUDY, "--levels=3")
    assert report["levels"][-1]["settings"]["engine"] == "scipy" and report["order"] == pytest.approx(2, abs=0.05)


@needs_simd
def test_levels_that_were_solved_by_two_methods_are_not_compared():
    pykolmo_json("converge", *ADI_STUDY, "--levels=2", "--engine=simd")
    pykolmo_json("converge", *ADI_STUDY[:-1], "other", "--levels=2", "--engine=scipy")
    shutil.copy("other/level-1.h5", "study")
    refused = pykolmo("converge", *ADI_STUDY, "--levels=2")
    assert refused.returncode == 2 and "cannot mix" in refused.stderr
