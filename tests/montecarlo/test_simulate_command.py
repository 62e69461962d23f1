import json
from pathlib import Path

import pytest
from support import errors_in, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main

QUICK = ["--paths", "25000", "--steps", "32"]


def test_the_rank_count_changes_no_digit():
    command = ["simulate", "asian", *QUICK, "--times", "T/2", "--quantile", "0.1", "--cdf", "2"]
    alone, shared = pykolmo_json(*command, "-o", "1.json"), pykolmo_json(*command, "-o", "2.json", ranks=2)
    assert alone == shared
    assert [alone["time"], alone["earlier"][0]["time"]] == [1, 0.5]
    assert Path("1.json").read_text() == Path("2.json").read_text()


def test_against_a_result_and_against_the_wrong_one(capsys):
    solved = pk.solve("asian", output="a.h5")
    command = ["simulate", "asian", *QUICK, "--against", "a.h5", "--expect", "exp(-r*T)*max(A-K,0)"]
    assert main([*command, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    (call,) = found["expectations"]
    assert call["solver"] == solved.expect("exp(-r*T)*max(A-K,0)")
    assert call["difference"] == pytest.approx((call["value"] - call["solver"]) / call["error"])
    assert abs(call["difference"]) < 3 and not found["warnings"]
    assert main([*command, "--set", "sigma=0.4"]) == 0
    table, messages = capsys.readouterr()
    assert f"{call['solver']:.7g}" in table.splitlines()[-1]
    assert "differ in parameters.sigma" in messages and "more than 4 error bars in: std, E[" in messages


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--paths", "10"], "--paths must be 1000 or more"),
        (["--steps", "2.5"], "not a whole number"),
        (["--times", "2"], "no later than T"),
        (["--quantile", "1"], "between 0 and 1"),
        (["--variable", "S"], "unknown integrated variable"),
        (["--expect", "log(A-2)"], "is not finite on a share"),
        (["--against", "none.h5"], "no such file"),
        (["-o", "kept.json"], "--overwrite"),
    ],
)
def test_bad_input_is_refused_before_the_long_work(flags, message, capsys):
    Path("kept.json").write_text("kept")
    assert main(["simulate", "asian", "--paths", "1e12", "--steps", "8", *flags]) == 2
    assert message in capsys.readouterr().err
    assert Path("kept.json").read_text() == "kept"


def test_an_error_in_a_later_batch_ends_all_ranks_with_one_message():
    done = pykolmo("simulate", "kolmogorov", "--paths", "1e7", "--steps", "4", "--expect", "sqrt(6-x)", ranks=2)
    assert done.returncode == 2
    assert len(errors_in(done)) == 1
