"""Two integrals whose rates are linearly dependent have no joint density: one is a function of the other."""

import numpy as np

from ..common.panels import gauss_rule, refined_edges
from ..discretization.grid import Grid
from ..errors import InputError
from ..model.problem import Problem
from ..model.relation import Relation

_TIMES, _POINTS = 97, 512  # at which the rates are compared; a prime, so that no period fits the times


def find_relation(problem: Problem, grid: Grid, times: tuple[float, ...]) -> Relation | None:
    """The relation, if c_2(x,t) = factor c_1(x,t) + g(t)."""
    spread = problem.initial.variables if problem.initial else ()
    if len(problem.y) == 1 or any(y.name in spread or y.noise or problem.adding_to(y.name) for y in problem.y):
        return None
    first, second = problem.y
    random = np.random.default_rng(0)
    point = {axis.name: random.choice(axis.samples, _POINTS) for axis in grid.axes}

    def rates(at: np.ndarray) -> list[np.ndarray]:
        return [np.broadcast_to(y.rate.over_times(point, at), (len(at), _POINTS)) for y in problem.y]

    sampled = rates(problem.t0 + (problem.T - problem.t0) * (np.arange(_TIMES) + 0.5) / _TIMES)
    one, two = (values - values[:, :1] for values in sampled)
    for y, varying in ((first, one), (second, two)):
        if not varying.any():
            raise InputError(f"y.{y.name}.rate does not vary with x, so {y.name} has no density")
    factor = float(f"{np.vdot(one, two) / np.vdot(one, one):.14g}")
    if np.abs(two - factor * one).max() > 1e-12 * np.abs(sampled[1]).max():
        return None

    def gap(at: np.ndarray) -> np.ndarray:
        c1, c2 = rates(np.clip(at, np.nextafter(problem.t0, np.inf), np.nextafter(problem.T, -np.inf)))
        difference = (c2 - factor * c1).mean(axis=1, keepdims=True)
        return np.where(np.abs(difference) > 1e-13 * np.abs(c2).max(), difference, 0)

    offsets = []
    for time in times:
        at, weights = gauss_rule(refined_edges(gap, np.linspace(problem.t0, time, _TIMES)))
        offsets.append(second.start - factor * first.start + float(weights @ gap(at)[:, 0]))
    return Relation(second.name, first.name, factor, offsets)
