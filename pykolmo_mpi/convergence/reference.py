"""The exact solution against which a study measures, where there is one."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..model.problem import Problem
from ..results.result import Result
from .exact import ExactSolution, Gaussian, gaussian_solution

_OUT_OF_REACH = 5.25  # standard deviations, at which a Gaussian is a millionth of its peak
_TIMES_LOOKED_AT = 4  # mass may near a wall and leave it again before T


@dataclass(frozen=True)
class Reference:
    """What a study measures its levels against, with a description for the report."""

    kind: str  # "expression", "gaussian", or "levels" if there is no exact solution
    description: str
    density: ExactSolution | None = None


def find_reference(problem: Problem, level: Result) -> Reference:
    """Choose the problem's `exact` density, or else the Gaussian of a linear problem, or else the levels themselves.

    `level` is any solved level, which tells the variables and the x range.
    """
    settings = level.summary["settings"]
    if (exact := problem.exact) is not None and not settings.get("marginal_only"):
        if absent := exact.variables.difference(level.coords):  # a y that is a multiple of the other
            return Reference("levels", f"`exact` uses {min(absent)}, which is no axis of the density")
        return Reference("expression", "the problem's exact solution", lambda point: exact({**point, "t": problem.T}))
    walled = np.isfinite([x.range for x in problem.x]).any()
    times = np.linspace(problem.t0, problem.T, _TIMES_LOOKED_AT + 1 if walled else 2)[1:]
    for t in times:
        try:
            law = gaussian_solution(problem, t, settings["x_range"])
        except InputError:  # a coefficient is singular, as it may be at T
            law = None
        if law is None:
            return Reference("levels", "no exact solution is known")
        if wall := _wall_in_reach(problem, law):
            return Reference("levels", f"the Gaussian solution does not hold, for mass reaches the wall at {wall}")
    return Reference("gaussian", "the exact Gaussian", law)


def _wall_in_reach(problem: Problem, law: Gaussian) -> str | None:
    for k, x in enumerate(problem.x):
        reach = _OUT_OF_REACH * math.sqrt(max(law.covariance[k, k], 0))
        for wall, outward in zip(x.range, (-1, 1), strict=True):
            if outward * (wall - law.mean[k]) < reach:
                return f"{x.name} = {wall:g}"
    return None
