import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from benchmarks import kills
from benchmarks.moments import descendants
from support import PYKOLMO, ROOT, one_variable, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.parallel.deadline import read_duration

SETTINGS = {"nx": 60, "np": 20, "p_max": 10}
LONG = ["kolmogorov", "--nx=2000", "--np=800", "--p-max=14", "--nt=3000", "--checkpoint=saved"]


def contents():
    return {path: path.read_bytes() for path in Path("saved").rglob("*") if path.is_file()}


def wavenumbers_in(piece):
    with np.load(piece) as arrays:
        return len(arrays["wavenumbers"])


@pytest.mark.parametrize(
    "settings", [SETTINGS, {**SETTINGS, "scheme": "bdf2", "order": 4, "richardson": 1}, {"tol": 1e-4}]
)
def test_a_second_run_takes_everything_from_the_checkpoint(settings):
    first, second = (pk.solve("asian", checkpoint="saved", times=0.5, **settings) for _ in range(2))
    assert (second.summary["modes_resumed"], second.summary["solves"]) == (first.summary["modes_solved"], 0)
    assert np.array_equal(first.density, second.density)


def test_damaged_pieces_are_solved_again(capsys):
    settings = {**SETTINGS, "np": 240}  # a piece holds up to 32 wavenumbers
    first = pk.solve("kolmogorov", checkpoint="saved", **settings)
    flipped, cut, emptied = sorted(Path("saved").glob("*/modes-*"))[:3]
    lost = sum(map(wavenumbers_in, (flipped, cut, emptied)))
    for path in (flipped, *Path("saved").glob("*/zero-*")):
        data = bytearray(path.read_bytes())
        data[-len(data) // 3] ^= 1
        path.write_bytes(data)
    cut.write_bytes(cut.read_bytes()[:300])
    emptied.write_bytes(b"")
    Path("saved/checkpoint.json").write_text("{")
    second = pk.solve("kolmogorov", checkpoint="saved", **settings)
    assert np.array_equal(first.density, second.density)
    assert capsys.readouterr().err.count("is damaged") == 4 and second.summary["factorisations"] == lost + 1


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (one_variable(rate=lambda x: 2 * x), {}),
        (one_variable(T=2, rate=lambda x: x), {}),
        (one_variable(rate=lambda x: x), {"nx": 61}),
    ],
)
def test_the_checkpoint_of_another_problem_is_refused_and_left_alone(problem, settings):
    pk.solve(one_variable(rate=lambda x: x), checkpoint="saved", **SETTINGS)
    before = contents()
    with pytest.raises(pk.InputError, match="another problem"):
        pk.solve(problem, checkpoint="saved", **{**SETTINGS, **settings})
    assert contents() == before


def test_a_run_that_saved_nothing_does_not_own_the_checkpoint():
    with pytest.raises(pk.InputError, match="of memory"):
        pk.solve("kolmogorov", checkpoint="saved", **{**SETTINGS, "np": 10**12})
    pk.solve("kolmogorov", checkpoint="saved", **SETTINGS)
    assert json.loads(Path("saved/checkpoint.json").read_text())["settings"]["np"] == [20]


@pytest.mark.parametrize(
    ("number", "whom"), [(signal.SIGUSR1, 0), (signal.SIGTERM, -1)], ids=["the launcher", "one rank"]
)
def test_a_signal_stops_all_ranks_with_status_75(number, whom):
    command = [ROOT / "scripts/mpirun", "-n", "2", PYKOLMO, "solve", *LONG]
    with subprocess.Popen(command, env=os.environ, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        while run.poll() is None and not list(Path("saved").glob("*/modes-*")):
            time.sleep(0.02)
        os.kill(descendants(run.pid)[whom], number)
        _, err = run.communicate(timeout=60)
    assert run.returncode == 75 and err.count(f"stopped on {number.name}") == 1 and os.listdir() == ["saved"]


def test_the_wall_time_stops_a_run_that_then_resumes_on_other_ranks():
    stopped = pykolmo(
        "solve", "kolmogorov", "--nx=999", "--np=8", "--checkpoint=x", "--walltime=0:0:0.001", "--nt=9999", ranks=2
    )
    assert stopped.returncode == 75 and stopped.stderr.count("pykolmo: stopped before the --walltime") == 1
    arguments = ["solve", "kolmogorov", "--nx=60", "--np=20", "--p-max=10", "--checkpoint=saved", "--overwrite"]
    pykolmo_json(*arguments, ranks=2)
    lost = wavenumbers_in(piece := min(Path("saved").glob("*/modes-*")))
    piece.unlink()
    summary = pykolmo_json(*arguments, ranks=3)
    assert summary["modes_solved"] + summary["modes_resumed"] == 11 and summary["modes_solved"] in (lost - 1, lost)
    assert np.array_equal(pk.open_result("kolmogorov.h5").density, pk.solve("kolmogorov", **SETTINGS).density)


def test_a_study_stops_and_resumes():
    study = ["converge", "kolmogorov", "--levels=2", "--checkpoint=saved"]
    assert pykolmo(*study, "--walltime=0:0:0.001").returncode == 75
    assert pykolmo(*study, "--walltime=1:00:00").returncode == 0
    assert json.loads(Path("saved/level-1/checkpoint.json").read_text())["settings"]["nx"] == [200]


def test_killed_runs_resume_to_the_same_result(tmp_path):
    hits = list(kills.Job("solve", tmp_path).trial(np.random.default_rng(1), kills=4))  # which checks after each
    assert hits


def test_wall_times_read_as_slurms_do():
    assert [read_duration(text, "") for text in ("1:02:03", "2:03", "5", "1-2", "1-0:0:7")] == [
        3723,
        123,
        300,
        93600,
        86407,
    ]
    with pytest.raises(pk.InputError, match="H:M:S"):
        pk.solve("kolmogorov", checkpoint="saved", walltime="1h")


def far_from_the_start(place, K):
    """Problems that differ only beyond x = K, or only in a short while."""
    return {
        "rate": lambda: one_variable(rate=lambda x: x + 3 * np.maximum(x - K, 0)),
        "drift": lambda: one_variable(drift=lambda x: -np.maximum(x - K, 0)),
        "killing": lambda: one_variable(keys={"killing": lambda x, t: np.maximum(x - K, 0) * t}),
        "initial": lambda: one_variable(
            start=None, keys={"initial": lambda x, y: np.exp(-(x**2) - 9 * (y - np.maximum(x - K, 0)) ** 2)}
        ),
    }[place]()


@pytest.mark.parametrize("place", ["rate", "drift", "killing", "initial"])
@pytest.mark.parametrize("marked", [True, False], ids=["marked", "unmarked"])
def test_a_callable_that_differs_only_far_from_the_start_is_another_problem(place, marked):
    settings = {"nx": 40, "np": 6, "p_max": 3, "x_range": "-7:7", "y_center": 0, "checkpoint": "saved"}
    first = pk.solve(far_from_the_start(place, 0.9), **settings)
    for mark in [] if marked else list(Path("saved").glob("*/system-*")):
        mark.unlink()
    before = contents()
    with pytest.raises(pk.InputError, match="another problem"):
        pk.solve(far_from_the_start(place, 1.5), **settings)
    assert contents() == before
    again = pk.solve(far_from_the_start(place, 0.9), **settings)
    assert again.summary["modes_solved"] == 0 and np.array_equal(again.density, first.density)


def test_a_callable_that_changes_between_runs_is_read_again():
    center = [0]
    problem = one_variable(start=None, keys={"initial": lambda x: np.exp(-((x - center[0]) ** 2)) / np.sqrt(np.pi)})
    for center[0] in (0, 30):
        assert pk.solve(problem, tol=1e-3).mean() == pytest.approx(center[0], abs=1e-2)
