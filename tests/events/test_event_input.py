"""Bad events and states are refused with their cause."""

import numpy as np
import pytest
from exact_events import BROWNIAN, TWO_STATES, with_events
from hypothesis import given, settings
from hypothesis import strategies as st

import pykolmo_mpi as pk

ADD, SIZED = {"add": {"y": "x"}}, {"intensity": 1, "add": {"y": "z"}}


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"dates": [0, 1], **ADD}, r"0 lies outside \(t0, T\]"),
        ({"dates": 1.5, **ADD}, r"1.5 lies outside \(t0, T\]"),
        ({"dates": [0.5, "1/2"], **ADD}, "0.5 twice"),
        ({"dates": [], **ADD}, "is empty"),
        ({"every": 0, **ADD}, "must be positive"),
        ({"every": 2, **ADD}, "from 1 to"),
        ({"every": 0.5, "intensity": 1, **ADD}, "has both every and intensity"),
        (ADD, "does not say when"),
        ({"every": 0.5}, "does nothing"),
        ({"intensity": -1, **ADD}, "intensity = -1 is negative"),
        ({"intensity": "1 + x", **ADD}, r"1 \+ x is negative at x = -"),
        ({"intensity": "0.9 - t", **ADD}, "is negative at t = 0.9"),
        ({"intensity": "y", **ADD}, "depends on the integrated variable y"),
        ({"dates": 1, "add": {"y": "y"}}, "depends on the integrated variable y"),
        ({"dates": 1, "move": {"x": "y"}, **ADD}, "depends on the integrated variable y"),
        ({"dates": 1, "move": {"y": 0}}, "add is added to a y"),
        ({"dates": 1, "add": {"Y": 1}}, "did you mean 'y'"),
        ({"dates": 1, "add": "x"}, "must name its variables"),
        ({"date": 1, **ADD}, "did you mean 'dates'"),
        ({"dates": 0.5, "move": {"x": "log(x)"}, **ADD}, "is not finite at x = -"),
        ({"size": {"z": "normpdf(z/2)"}, **SIZED}, "integrates to 2, not to 1"),
        ({"size": {"z": "exp(-z)"}, **SIZED}, "multiply it by a condition"),
        ({"size": {"z": "normpdf(z)*(1 + z)"}, **SIZED}, "is negative at z = -"),
        ({"size": {"z": "normpdf(z - x)"}, **SIZED}, "a size has one law"),
        ({"size": {"z": "normpdf(z - y)"}, **SIZED}, "depends on the integrated variable y"),
        ({"size": {"x": "normpdf(x)"}, **SIZED}, "names two things"),
        ({"size": "normpdf(z)", **SIZED}, "must name one random size"),
        ({"size": {"z": "normpdf(z)"}, "intensity": 1, **ADD}, "neither move nor add uses it"),
        ({"intensity": 1, "move": {"k": "k - 1"}, **ADD}, "takes k from 1 to 0, which is not among"),
        ({"dates": 0.5, "move": {"k": "2*k"}, **ADD}, "takes k from 1 to 2"),
    ],
)
def test_a_bad_event(event, cause):
    with pytest.raises(pk.InputError, match=cause):
        pk.solve(with_events(BROWNIAN | TWO_STATES, event), nx=20, p_max=2, np=4)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"states": [0, 1], "start": 2}, "is not among"),
        ({"states": [1, 1], "start": 1}, "all different"),
        ({"states": "0:2.5", "start": 0}, "two whole numbers"),
        ({"states": 3, "start": 0}, "must be a list"),
        ({"states": [0, 1], "start": 0, "drift": 1}, "takes no drift"),
        ({"states": [0, 1]}, "needs the key 'start'"),
    ],
)
def test_a_bad_discrete_variable(table, cause):
    with pytest.raises(pk.InputError, match=cause):
        with_events({"k": table}, rate="k")


def test_a_y_needs_a_rate_unless_an_event_adds_to_it():
    with pytest.raises(pk.InputError, match="needs the key 'rate'"):
        with_events(BROWNIAN, {"dates": 1, "move": {"x": 0}})


def test_a_count_needs_no_state_that_it_does_not_reach():
    problem = with_events({"n": {"states": "0:20", "start": 0}}, {"intensity": 2, "move": {"n": "n + 1"}}, rate="n")
    assert pk.evaluate(problem, expect="n").expectations == pytest.approx([2])


def test_an_event_is_set_by_its_number():
    assert pk.evaluate(pk.load("run-and-tumble", **{"event.1.intensity": 1})).mean == pytest.approx((1 - np.e**-2) / 2)
    with pytest.raises(pk.InputError, match="count from 1"):
        pk.load("run-and-tumble", **{"event.0.intensity": 1})


@settings(max_examples=10)
@given(
    st.floats(-3, 3),
    st.floats(-6, 4),
    st.sampled_from(["normpdf(u)", "exp(-u - 1)*(u > -1)", "(abs(u) < sqrt(3))/sqrt(12)"]),
)
def test_a_size_is_found_at_any_place_and_scale(place, decades, shape):
    """Each shape has the mean 0 and the variance 1."""
    scale = 10**decades
    density = f"{shape.replace('u', f'((z - {place * 100 * scale!r})/{scale!r})')}/{scale!r}"
    size = with_events(BROWNIAN, {"size": {"z": density}, **SIZED}).events[0].size
    z, chances = size.rule(size.edges)
    scores = z / scale - 100 * place
    assert [np.sum(chances * scores**power) for power in range(3)] == pytest.approx([1, 0, 1], abs=1e-8)
