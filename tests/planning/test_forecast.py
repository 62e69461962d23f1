"""Dry runs, the checks of the machine, and what is said before a run."""

import json
import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, gaussian_error, launch, needs_petsc, needs_simd, one_variable, pykolmo, pykolmo_json

import pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning import cheaper
from pykolmo_mpi.planning.forecast import forecast_run
from pykolmo_mpi.planning.machine import Limit
from pykolmo_mpi.planning.planner import make_plan
from pykolmo_mpi.planning.resources import Needs, Run, check_disk, readable
from pykolmo_mpi.run.context import read_request
from pykolmo_mpi.storage.output import Output

WINDOW = ["--np=46", "--p-max=13.5", "--y-center=0"]
LARGE = ["kolmogorov-2d", "--nx=2560", *WINDOW]
SWAMPED = ["kolmogorov", "--set=x.x.drift=6", "--set=x.x.volatility=0.5", "--nx=40", "--np=8", "--p-max=4"]


@pytest.fixture
def dry_run(capsys):
    def run(command, *words):
        status = main([command, *words, "--dry-run", "--json"])
        out, err = capsys.readouterr()
        assert status == 0 and not os.listdir(), err
        return json.loads(out)

    return run


def planned(problem, **settings):
    problem, options, team, _ = read_request(problem, settings, Team())
    return Run(problem, make_plan(problem, options, team), options)


@needs_petsc
def test_a_dry_run_speaks_of_the_stated_ranks(dry_run, capsys):
    one, many = dry_run("solve", *LARGE), dry_run("solve", *LARGE, "--ranks=12", "--nodes=3")
    released = "ranks settings nodes wavenumbers unknowns core_seconds bytes_per_rank file_bytes scratch_bytes"
    assert {*released.split(), "useful_ranks", "warnings"} <= one.keys()
    assert (many["ranks"], many["ranks_per_node"], many["core_seconds"]) == (12, 4, one["seconds"])
    assert one["seconds"] / 12 < many["seconds"] < one["seconds"] / 5
    assert main(["solve", *LARGE, "--dry-run", "--ranks=12"]) == 0
    assert readable(many["bytes_per_rank"]) in capsys.readouterr().out
    for words, cause in [
        (["--ranks=2"], "--ranks is for --dry-run"),
        (["--dry-run", "--ranks=0"], "--ranks must"),
        (["--dry-run", "--ranks=2", "--nodes=3"], "--nodes 3 needs"),
        (["--dry-run", "--ranks=2", "--ranks-per-mode=4"], "needs that many ranks"),
    ]:
        for command in ("solve", "converge"):
            assert main([command, *LARGE, *words]) == 2 and cause in capsys.readouterr().err


@needs_petsc
def test_a_studys_dry_run_is_small_and_sizes_each_level():
    program = (
        "import sys, pykolmo_mpi.cli.main as m, pykolmo_mpi.planning.machine as p; m.main(); print(p.peak_memory())"
    )
    words = ["converge", "kolmogorov-2d", "--engine=petsc", "--levels=8", "--dry-run", "--ranks=4", *WINDOW]
    *table, peak = launch([sys.executable, "-c", program, *words]).stdout.splitlines()
    assert int(peak) < 250e6 and not os.listdir()
    rows = [line.split() for line in table if line[:1].isdigit()]
    assert [row[1] for row in rows] == [f"{20 * 2**level},{20 * 2**level}" for level in range(8)]
    assert rows[-1][7:9] == readable(8 * 2561**2 * 46).split()


@needs_petsc
def test_a_study_takes_the_memory_and_the_disk_that_were_foretold():
    words = ["converge", "kolmogorov-2d", "--nx=60", "--levels=2", "--np=4", "--ny=60", "--p-max=2", "-o", "s"]
    planned = pk.converge("kolmogorov-2d", nx=60, levels=2, np=4, ny=60, p_max=2, output="s", dry_run=True, ranks=2)
    for foretold, level in zip(planned.levels, pykolmo_json(*words, ranks=2)["levels"], strict=True):
        assert foretold["bytes_per_rank"] == pytest.approx(level["peak_memory"], rel=0.3)
        assert foretold["file_bytes"] == pytest.approx(Path("s", level["file"]).stat().st_size, rel=0.05)
    more = pk.converge("kolmogorov-2d", nx=60, levels=3, np=4, ny=60, p_max=2, output="s", dry_run=True)
    assert [level["finished"] for level in more.levels] == [True, True, False]
    assert more.file_bytes == more.levels[2]["file_bytes"]


@needs_simd
@needs_petsc
@pytest.mark.parametrize("command", ["solve", "converge"])
def test_a_cheaper_way_costs_what_its_own_dry_run_says(dry_run, command):
    words = LARGE if command == "solve" else ["kolmogorov-2d", "--levels=8", "--engine=petsc", *WINDOW]
    ours = dry_run(command, *words)
    assert any("--scheme split" in way["flags"] for way in ours["cheaper"])
    for way in ours["cheaper"][:2]:
        assert dry_run(command, *words, *shlex.split(way["flags"]))["seconds"] == way["seconds"] < ours["seconds"] / 1.5


def test_each_way_that_is_named_is_as_accurate():
    settings = {"nx": 1600, "np": 48, "p_max": 14, "y_center": 0, "engine": "scipy"}
    problem = pk.load("kolmogorov")
    ways = [way.changes for way in cheaper.other_ways(planned(problem, **settings), 1)]
    assert {"scheme", "order", "interpolate"} <= {name for changes in ways for name in changes}
    ours = gaussian_error(problem, pk.solve(problem, **settings))
    for changes in (changes for changes in ways if changes.keys() & {"scheme", "order", "interpolate"}):
        assert gaussian_error(problem, pk.solve(problem, **settings | changes)) < 1.2 * ours, changes


def test_no_way_is_named_that_would_change_the_answer_or_save_little(dry_run):
    kinked = planned(one_variable(rate="abs(x)"), nx=4000, np=48, p_max=14)
    assert not any(way.changes.keys() & {"scheme", "order"} for way in cheaper.other_ways(kinked, 1))
    exact_in_time = planned("kolmogorov", nx=4000, np=48, p_max=14)
    assert {"engine": "simd"} not in [way.changes for way in cheaper.other_ways(exact_in_time, 1)]
    assert dry_run("solve", "kolmogorov", *SMALL)["cheaper"] == []
    study = dry_run("converge", *LARGE, "--refine=nt", "--expect=x1*y")
    assert not any(flag in way["flags"] for way in study["cheaper"] for flag in ("--nt", "--marginal-only"))


@needs_petsc
def test_groups_are_counted_and_suggested():
    run = planned("kolmogorov-2d", nx=2560, np=46, p_max=13.5, y_center=0)
    alone, shared = forecast_run(run, 8), forecast_run(run.with_groups(4), 8)
    assert shared.bytes_per_rank < alone.bytes_per_rank / 2 and shared.useful_ranks > 2 * alone.useful_ranks
    more = alone.in_groups
    assert forecast_run(run.with_groups(more["ranks_per_mode"]), 8).useful_ranks == more["useful_ranks"]
    limit = Limit(shared.bytes_per_rank, "is free")
    assert "With --ranks-per-mode 4 it would fit" in run.shortage(8, limit)
    assert "--ranks-per-mode 4, on 4 ranks" in run.shortage(2, limit)
    assert run.with_groups(4).shortage(8, limit) is None

    @given(st.integers(1, 3000), st.integers(1, 16))
    def any_layout_is_sound(groups, size):
        found = forecast_run(run.with_groups(size), groups * size)
        assert found.core_seconds / found.ranks <= found.seconds <= found.core_seconds
        assert found.bytes_per_rank <= forecast_run(run, 1).bytes_per_rank * 1.01 and found.useful_ranks % size == 0

    any_layout_is_sound()


@pytest.mark.parametrize(
    "granted", [{"SLURM_MEM_PER_NODE": "400"}, {"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "8"}]
)
def test_a_jobs_memory_is_shared_by_the_ranks_on_a_node(monkeypatch, granted):
    for name, value in {"SLURM_JOB_ID": "1", **granted}.items():
        monkeypatch.setenv(name, value)
    settings = {"levels": 2, "nx": 20, "np": 8, "p_max": 4, "engine": "scipy", "dry_run": True, "ranks": 8}
    assert pk.converge("kolmogorov", nodes=4, **settings).warnings == []
    assert "52.4 MB is the job's limit" in pk.converge("kolmogorov", nodes=1, **settings).warnings[0]
    with pytest.raises(pk.InputError, match="419 MB is the job's limit"):
        pk.solve("kolmogorov-2d", nx=1000, np=8, p_max=4, y_center=0)


def test_the_disk_must_hold_all_levels_and_their_checkpoint():
    output, part = Output("level.h5", overwrite=False), shutil.disk_usage(".").free * 0.3
    level = Needs(per_rank=0, loaded=0, file=part, scratch=0, checkpoint=part)
    check_disk(output, None, [level] * 2)
    for checkpoint, count in [("saved", 2), (None, 4)]:
        with pytest.raises(pk.InputError, match="no space"):
            check_disk(output, checkpoint, [level] * count)
    assert not os.listdir()


def test_settings_and_known_warnings_come_before_the_run(capsys):
    # The run stops at its first look at the clock, so nothing here comes from its end.
    for command in (["solve"], ["converge", "--levels=2"]):
        assert main([*command, *SWAMPED, "--walltime=0:0:0.001", f"--checkpoint={command[0]}"]) == 75
        out, err = capsys.readouterr()
        assert not out and "--nx 40 " in err and "the cell Peclet number is" in err
    assert main(["solve", *SWAMPED, "--walltime=0:0:0.001", "--checkpoint=solve", "--quiet"]) == 75
    assert capsys.readouterr().err.count("\n") == 1


def test_the_foreseen_peclet_number_is_the_measured_one_and_nothing_is_said_twice(capsys, dry_run):
    (foreseen,) = dry_run("solve", *SWAMPED)["warnings"]
    assert dry_run("solve", "asian", "--nx=100", "--np=8", "--p-max=4")["warnings"] == []  # high only near S = 0
    assert main(["solve", *SWAMPED, "--json"]) == 0
    out, err = capsys.readouterr()
    assert foreseen in json.loads(out)["warnings"]
    assert len(set(err.splitlines())) == len(err.splitlines())


@needs_petsc
def test_ranks_that_are_left_over_join_the_last_group(dry_run):
    words = ["kolmogorov-2d", "--nx=12", "--np=4", "--p-max=2", "--y-center=0", "--ranks-per-mode=2"]
    words += ["--scheme=euler-implicit", "--nt=1"]
    assert "the last of 2 groups has 3" in dry_run("solve", *words, "--ranks=5")["warnings"][0]
    done = pykolmo("solve", *words, "--json", ranks=3)
    assert done.stderr.count("one group of 3") == 1 and done.stderr.index("one group") < done.stderr.index("solved")
    summary = json.loads(done.stdout)
    assert summary["ranks_per_mode"] == 3 and "one group of 3" in summary["warnings"][0]
