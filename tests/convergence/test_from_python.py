"""`pk.converge`, its bars, and what it leaves behind."""

import json
import math
import os
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from support import one_variable

import pykolmo_mpi as pk

SMALL = {"nx": 50, "np": 48, "p_max": 14, "y_center": 0, "engine": "scipy"}
Y = NormalDist(0, math.sqrt(2 / 3))


def test_callables_and_no_folder():
    problem = one_variable(rate="speed", keys={"parameters": {"speed": lambda x: x}}, range=[-10, 10])
    payoffs = ["speed*y", lambda y: np.maximum(y, 0)]
    study = pk.converge(problem, levels=3, quantile=0.1, cdf=[0, 0.5], expect=payoffs, **SMALL)
    assert not os.listdir() and study.folder is None and study.order == pytest.approx(2, abs=0.05)
    exact = [0, Y.stdev, Y.inv_cdf(0.1), 0.5, Y.cdf(0.5), 1, Y.stdev / math.sqrt(2 * math.pi)]
    for statistic, value in zip(study.statistics, exact, strict=True):
        assert abs(statistic["extrapolated"] - value) <= statistic["uncertainty"] < 1e-2


def test_a_folder_knows_a_callable_by_its_values():
    study = pk.converge(one_variable(rate=lambda x: x), levels=2, output=Path("s"), **SMALL)
    assert vars(study) == json.loads(Path("s/study.json").read_text())
    assert pk.converge(one_variable(rate=lambda x: x), levels=3, level=2, output="s", **SMALL).output == "s/level-2.h5"
    with pytest.raises(pk.InputError, match="a callable has other values"):
        pk.converge(one_variable(rate=lambda x: 2 * x), levels=2, output="s", **SMALL)


@pytest.mark.parametrize(
    ("refine", "poor", "source"),
    [
        ("nx", {"x_range": (-5, 5)}, "range, window"),
        ("nx", {"np": 24}, "range, window"),
        ("nx", {"np": 16, "p_max": 4}, "range, window"),
        ("nx", {"nt": 8}, "nt"),
        ("nt", {"nt": 16}, "nx"),
        ("np", {"np": 16}, "nx"),
        ("p_max", {"np": 12, "p_max": 3.5, "nx": 400, "nt": 4}, "nt"),
    ],
)
def test_a_bar_covers_a_fixed_setting_that_is_poor(refine, poor, source):
    study = pk.converge(one_variable(), refine=refine, levels=3, expect="max(y-1,0)", **SMALL | poor)
    call = study.statistics[-1]
    error, parts = abs(call["extrapolated"] - Y.variance * Y.pdf(1) + 1 - Y.cdf(1)), call["uncertainty_from"]
    assert parts["levels"] < error <= call["uncertainty"] and max(parts, key=parts.get) == source


def test_there_is_no_bar_where_the_window_hides_the_payoffs_weight():
    study = pk.converge("kolmogorov", levels=3, expect="exp(y^2)", **SMALL)
    assert study.statistics[-1]["uncertainty"] is None and "E[exp(y^2)] has no error bar" in study.warnings[-1]


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"levels": 24, "nx": 10**5}, pk.InputError, "level 23: .* of memory"),
        ({"levels": 24, "nx": 10**5, "level": 23}, pk.InputError, "of memory"),
        ({"nx": 200_000, "np": 20, "ny": 10**7}, pk.InputError, "no space"),
        ({"ranks_per_mode": 2, "engine": None}, pk.InputError, "ranks-per-mode|petsc4py"),
        ({"scheme": "euler-explicit", "nt": 2, "walltime": 100}, pk.SolverError, "level 0: .*unstable"),
        ({"expect": "x*y", "marginal_only": True}, pk.InputError, "drop --marginal-only"),
        ({"quantiles": 0.1}, pk.InputError, "did you mean 'quantile'"),
        ({"levels": 2.5}, pk.InputError, "not a whole number"),
    ],
)
def test_a_refused_study_leaves_nothing(keywords, error, cause):
    with pytest.raises(error, match=cause):
        pk.converge("kolmogorov", output="new/study", **SMALL | keywords)
    assert not os.listdir()


def test_a_study_that_cannot_fit_does_not_delete_another():
    pk.converge("kolmogorov", level=0, output="s", walltime=100, **SMALL)
    before = sorted(Path("s").rglob("*"))
    with pytest.raises(pk.InputError, match="of memory"):
        pk.converge("kolmogorov", levels=24, output="s", overwrite=True, **SMALL | {"nx": 10**5})
    assert sorted(Path("s").rglob("*")) == before
    # The other study's checkpoint goes with it.
    assert pk.converge("kolmogorov", levels=2, output="s", overwrite=True, walltime=100, **SMALL | {"nx": 20}).levels
