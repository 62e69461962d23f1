"""A result, checkpoints and a study of format version 1. The files must never be written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import gaussian_error, one_variable, pykolmo_json

import pykolmo_mpi as pk

STORED = Path(__file__).with_name("format-1")


def test_the_result_opens_whole():
    result, problem = pk.open_result(STORED / "result.h5"), pk.load(STORED / "problem.toml")
    assert result.density.shape == (2, 25, 20) and gaussian_error(problem, result) < 1e-2
    assert result.mean() == pytest.approx(0.5 * (1 - np.exp(-0.5)), abs=1e-3)
    assert result.expect("k*x", time=0.8) == pytest.approx(0.125 * np.exp(-0.4), abs=1e-3)
    assert (
        abs(pk.solve(problem, **{**result.summary["settings"], "engine": "auto"}).density - result.density).max() < 1e-9
    )


def test_the_checkpoint_resumes():
    shutil.copytree(STORED / "checkpoint", "saved")
    resumed = pk.solve(STORED / "problem.toml", checkpoint="saved")
    assert (resumed.summary["modes_solved"], resumed.summary["modes_resumed"]) == (0, 11)
    assert abs(resumed.density - pk.open_result(STORED / "result.h5").density).max() < 1e-13


def test_the_checkpoint_of_a_callable_resumes_only_its_own_problem():
    def solve(K):
        problem = one_variable(rate=lambda x: x + 3 * np.maximum(x - K, 0))
        return pk.solve(problem, nx=12, np=4, p_max=2, x_range="-6:6", y_center=0, checkpoint="saved")

    shutil.copytree(STORED / "callable-checkpoint", "saved")
    with pytest.raises(pk.InputError, match="another problem"):
        solve(1.5)
    assert solve(0.9).summary["modes_resumed"] == 3


def test_the_study_goes_on():
    shutil.copytree(STORED / "study", "study")
    report = pykolmo_json("converge", STORED / "problem.toml", "--refine=nt", "--levels=3", "-o", "study")
    assert (report["levels_resumed"], report["levels_solved"]) == (2, 1)
    assert report["levels"][-1]["change_max_order"] == pytest.approx(2, abs=0.1)
