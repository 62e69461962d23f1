"""A result and a checkpoint of format version 1. The files must never be written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import gaussian_error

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
