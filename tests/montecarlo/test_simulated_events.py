"""Events and discrete variables in the simulation, against laws that are known."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm, poisson
from support import errors_in, one_variable, pykolmo

import pykolmo_mpi as pk
from pykolmo_mpi.montecarlo.request import Request
from pykolmo_mpi.montecarlo.run import read_simulation, run_simulation
from pykolmo_mpi.parallel.team import Team

SIGN = {"states": [-1, 1], "start": 1}
FLIP = {"intensity": 2, "move": {"k": "-k"}}
FIXINGS = {"every": "1/12", "add": {"A": "S/12"}}


def run(problem, paths=20_000, steps=16, seed=1, **asked):
    report = run_simulation(problem, Request(paths, steps, seed, **asked), Team())
    return {**report, **report["outputs"][-1]}


def assert_agrees(figures, exact, within):
    for figure, value in zip(figures, exact, strict=True):
        assert abs(figure["value"] - value) <= 3.5 * figure["error"], (figure, value)
        assert figure["error"] <= within, figure


def values(figures):
    return [figure["value"] for figure in figures]


def discrete(*events, k=SIGN, rate="k", **keys):
    return pk.Problem(T=1, x={"k": k}, y={"y": {"rate": rate}}, event=list(events), **keys)


def diffusing(*events, rate="x", **x):
    return one_variable(rate=rate, keys={"event": list(events)}, **{"volatility": 1, **x})


@pytest.mark.parametrize(("fixings", "paths", "exact"), [(12, 20_000, 2.11183890), (252, 1000, 1.91308478)])
def test_an_asian_put_on_fixing_dates(fixings, paths, exact):
    x = {"S": {"start": 90, "drift": "-0.035*S", "volatility": "0.13*S"}}
    problem = pk.Problem(T=1, x=x, y={"A": {}}, event=[{"every": 1 / fixings, "add": {"A": f"S/{fixings}"}}])
    found = run(problem, paths, expectations=["exp(-0.025)*max(87 - A, 0)"])
    assert_agrees(found["expectations"], [exact], 4 / np.sqrt(paths))
    assert found["steps"] == 4 * fixings


def test_an_asian_call_under_mertons_jumps():
    x = {"S": {"start": 100, "drift": "(0.05 - 0.4*(exp(-0.12 + 0.18^2/2) - 1))*S", "volatility": "0.12*S"}}
    jumps = {"intensity": 0.4, "size": {"z": "normpdf((z + 0.12)/0.18)/0.18"}, "move": {"S": "S*exp(z)"}}
    found = run(pk.Problem(T=1, x=x, y={"A": {}}, event=[FIXINGS, jumps]), expectations=["exp(-0.05)*max(A - 100, 0)"])
    assert_agrees(found["expectations"], [5.36236949], 0.05)


def test_resetting_is_exact_in_x_at_any_step():
    problem = diffusing({"intensity": 2, "move": {"x": 0}}, T=3)
    assert_agrees(run(problem, steps=4, expectations=["x^2"])["expectations"], [(1 - np.exp(-6)) / 2], 0.015)
    assert_agrees([run(problem, steps=32)["std"]], [1.00247569], 0.012)


@pytest.mark.parametrize("steps", [4, 28])
def test_run_and_tumble_has_no_bias_and_keeps_its_atom(steps):
    asked = {"expectations": ["y^2", "y >= 1", "y == 1", "y > 1"], "cdf": [1 - 1e-9, 1], "quantiles": [0.9]}
    found = run(discrete(FLIP), steps=steps, **asked)
    figures, atom = [found["mean"], *found["expectations"], *found["cdf"]], np.exp(-2)
    assert_agrees(figures, [0.24542109, 0.37728945, atom, atom, 0, 1 - atom, 1], 0.005)
    assert max(abs(figure["bias"]) for figure in figures) < 1e-12
    assert values(found["quantiles"]) == [1]
    states, probability, error = map(np.array, map(found["histograms"]["k"].get, ("states", "probability", "error")))
    assert states.tolist() == [-1, 1]
    assert (abs(probability - (1 + states * np.exp(-4)) / 2) < 3.5 * error).all()


@pytest.mark.parametrize(("text", "gain"), [("0.1", 0.1), ("1/12", 1 / 12), ("pi/7", np.pi / 7)])
def test_a_lattice_keeps_its_points(text, gain):
    law, levels = poisson(9), [0.003, 0.25, 0.5, 0.9]
    payoffs = [f"y {sign} 7*{text}" for sign in (">=", ">", "==")]
    problem = discrete({"intensity": 9, "add": {"y": text}}, rate=0)
    found = run(problem, 10_000, 4, cdf=gain * np.arange(3, 15), quantiles=levels, expectations=payoffs)
    assert_agrees(found["cdf"], law.cdf(np.arange(3, 15)), 0.006)
    assert_agrees(found["expectations"], [law.sf(6), law.sf(7), law.pmf(7)], 0.006)
    assert values(found["quantiles"]) == pytest.approx(gain * law.ppf(levels), rel=1e-13)


def test_a_quantile_at_the_edge_of_an_atom_admits_either_point():
    found = run(discrete({"intensity": "log(2)", "add": {"y": 1}}, rate=0), 4000, 4, quantiles=[0.5])
    assert values(found["quantiles"])[0] in (0, 1)
    assert found["quantiles"][0]["error"] == pytest.approx(1 / 3)


def test_an_atom_is_met_by_each_way_of_writing_it():
    problem = pk.Problem(t0=100.1, T=100.8, x={"k": SIGN}, y={"y": {"rate": "k"}}, event=[FLIP])
    found = run(problem, 2000, 4, expectations=["y >= T - t0", "y >= 0.7"])
    assert_agrees(found["expectations"], [np.exp(-1.4)] * 2, 0.012)


def test_sums_that_cancel_give_zero():
    events = [{"dates": [date], "add": {"y": gain}} for date, gain in ((0.2, 0.1), (0.5, 0.2), (0.7, -0.3))]
    assert values(run(discrete(*events, rate=0), 1000, expectations=["y == 0"])["expectations"]) == [1]


def test_discrete_variables_alone_from_a_start_density():
    found = run(discrete(FLIP, k={"states": [-1, 1]}, initial="(2 + k)/4"), 10_000, 4)
    assert_agrees([found["mass"], found["mean"]], [1, (1 - np.exp(-4)) / 8], 0.007)


def test_a_stiff_intensity():
    found = run(discrete({**FLIP, "intensity": 1000}), 1000, 4)
    assert_agrees([found["mean"], found["std"]], [1 / 2000, np.sqrt(1 / 1000)], 0.0012)


@pytest.mark.parametrize(
    ("intensity", "gain", "exact"),
    [
        ("6*t", "t", 2),
        ("10*(t > 0.7)", "sqrt(t - 0.7)", 20 / 3 * 0.3**1.5),
        (lambda t: 6 * float(t), lambda t: float(t), 2),
    ],
)
def test_an_intensity_and_an_effect_that_depend_on_t(intensity, gain, exact):
    mean = run(discrete({"intensity": intensity, "add": {"y": gain}}, rate=0), 2000, 4)["mean"]
    assert_agrees([mean], [exact], 0.03)
    assert abs(mean["bias"]) < 1e-9


def test_the_bias_from_an_intensity_that_depends_on_x_is_measured():
    mean = run(diffusing({"intensity": "8*x^2", "add": {"y": 1}}, rate=0), 10_000, 8)["mean"]
    assert mean["bias"] == pytest.approx(mean["value"] - 4, rel=0.3)
    assert mean["needs_steps"]


def test_effects_are_read_only_where_the_event_can_occur():
    found = run(diffusing({"intensity": "4*(x > 0)", "add": {"y": "sqrt(x)"}}, rate=0), 5000, 64)
    assert_agrees([found["mean"]], [3.2 * norm.expect(np.sqrt, lb=0)], 0.03)
    count = {"states": "0:2", "start": 0}
    found = run(discrete({"intensity": "2 - k", "move": {"k": "k + 1"}}, k=count), 5000, 4, expectations=["k"])
    assert_agrees(found["expectations"], [2 * (1 - np.exp(-1))], 0.01)


def test_events_read_the_values_before_them_and_keep_the_files_order():
    x = {"k": {"states": "0:9", "start": 1}, "m": {"states": "0:9", "start": 2}}
    swap = {"every": 0.1, "move": {"k": "m", "m": "k"}, "add": {"y": "k"}}
    problem = pk.Problem(T=0.4, x=x, y={"y": {}}, event=[swap, {"dates": [0.3], "add": {"y": "100*k + t"}}])
    found = run(problem, 1000, times=[0.29, 0.3])
    assert [output["mean"]["value"] for output in found["outputs"]] == [3, 204.3, 206.3]


@pytest.mark.parametrize(
    ("boundary", "target", "mass", "place"),
    [("reflecting", 1.5, 0.5, 0), ("absorbing", 1, 0.5, 0), ("periodic", 1.5, 1, -0.25), ("stopping", 1.5, 0.5, 0)],
)
def test_a_move_out_of_the_range(boundary, target, mass, place):
    move = {"dates": [0.5], "size": {"z": "normpdf(z)"}, "move": {"x": f"{target}*(z > 0)"}}
    found = run(diffusing(move, volatility=0.01, range=[-1, 1], boundary=boundary), 4000, 8, expectations=["x"])
    assert_agrees([found["mass"], *found["expectations"]], [mass, place], 0.01)


def test_a_move_onto_a_stopping_wall_is_for_good():
    events = {"intensity": 1, "move": {"x": 1}}, {"intensity": 5, "move": {"x": 0}}
    problem = diffusing(*events, volatility=0.1, drift=-0.1, range=["-inf", 1], boundary="stopping")
    assert_agrees(run(problem, 5000, 4, expectations=["x == 1"])["expectations"], [1 - np.exp(-1)], 0.01)


def test_an_absorbing_wall_is_watched_on_both_sides_of_an_event():
    problem = diffusing({"intensity": 20, "add": {"y": 1}}, rate=0, start=1, range=[0, "inf"])
    found = run(problem, 5000, 4)
    assert_agrees([found["mass"], found["mean"]], [2 * norm.cdf(1) - 1, 20], 0.1)


def test_a_regime_beside_a_singular_wall_and_a_correlated_variable():
    v = {"start": 0.04, "drift": "0.1 + 0.05*k - v", "volatility": "sqrt(v)", "range": [0, "inf"]}
    x = {"x": {"start": 0, "volatility": "sqrt(v)"}, "k": SIGN, "v": {**v, "boundary": "reflecting"}}
    problem = pk.Problem(T=1, x=x, y={"y": {"rate": "v"}}, correlation=-0.5, event=[FLIP])
    exact = 0.1 - 0.06 / np.e + 0.05 * (np.exp(-1) - np.exp(-4)) / 3
    assert_agrees(run(problem, 5000, 32, expectations=["v"])["expectations"], [exact], 0.004)


def test_a_regime_in_the_operator_form_from_a_start_density():
    keys = {"operator": {"a": "1 + (k == 1)"}, "initial": "normpdf(x)*(2 + k)/4", "event": [FLIP]}
    problem = pk.Problem(T=1, x={"k": {"states": [-1, 1]}, "x": {}}, y={"y": {"rate": "k"}}, **keys)
    found, mean = run(problem, steps=4, expectations=["x^2"]), (1 - np.exp(-4)) / 8
    assert_agrees([found["mass"], found["mean"], *found["expectations"]], [1, mean, 4 + mean], 0.06)


@pytest.mark.parametrize(
    ("event", "error", "message"),
    [
        ({"intensity": 1, "move": {"k": "k - 1"}}, pk.InputError, "takes k from 1 to 0"),
        ({"dates": [1], "move": {"k": 3}}, pk.InputError, "takes k from . to 3"),
        ({"intensity": "k", "move": {"k": -1}}, pk.InputError, "is negative at k = -1"),
    ],
)
def test_bad_events_are_refused(event, error, message):
    with pytest.raises(error, match=message):
        run(discrete(event), 1000, 4)


def test_events_without_end_are_refused(monkeypatch):
    monkeypatch.setattr("pykolmo_mpi.montecarlo.arrivals._MOST_IN_A_STEP", 50)
    with pytest.raises(pk.SolverError, match="event.1 occurs more than 50 times in one step"):
        run(discrete({**FLIP, "intensity": 1e12}), 1000, 4)


def test_a_lost_path_cannot_stray():
    x = {"x": {"start": 0, "volatility": 0.01, "range": [-1, 1]}, "k": SIGN}
    events = [{"intensity": 1, "move": {"x": 2, "k": 5}}]
    assert_agrees([run(pk.Problem(T=1, x=x, y={"y": {"rate": "k"}}, event=events), 2000, 4)["mass"]], [1 / np.e], 0.02)


def test_the_rank_count_changes_no_digit():
    Path("p.toml").write_text(
        'T = 1\nx.k = { states = [-1, 1], start = 1 }\nx.x = { start = 0, drift = "k", volatility = 1 }\ny.y = {}\n'
        '[[event]]\nintensity = "1 + x^2"\nmove = { k = "-k" }\n'
        '[[event]]\nevery = 0.5\nsize = { z = "normpdf(z)" }\nadd = { y = "x + z" }\n'
    )
    for ranks in (1, 2):
        flags = ["--paths", "21000", "--steps", "8", "--quantile", "0.3", "-o", f"{ranks}.json"]
        done = pykolmo("simulate", "p.toml", *flags, ranks=ranks)
        assert done.returncode == 0, errors_in(done)
    assert Path("1.json").read_text() == Path("2.json").read_text()
    report = read_simulation("2.json")
    report["outputs"][0]["histograms"]["k"]["probability"].pop()
    Path("2.json").write_text(json.dumps(report))
    with pytest.raises(pk.InputError, match="damaged"):
        read_simulation("2.json")
