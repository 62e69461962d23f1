"""Warnings of errors that the comparison of strides cannot measure, because every stride makes them alike."""

from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from ..model.features import Features, cycles, unsearched
from ..model.problem import Problem
from ..model.variables import state_at
from .schedule import MOST_ADDED_STEPS, STEPS_PER_CYCLE, STRIDES, StepSchedule
from .walk import Sample
from .walls import off_walls

_ASIDE = 10  # in a bump's widths: the length of the steps that approach it is measured there


def blind_spots(problem: Problem, schedule: StepSchedule, pilots: list[Sample]) -> list[str]:
    """The warnings for this problem. The `pilots` show where its paths go."""
    warnings, needed = unsearched(problem, remedy="with --times"), round(STEPS_PER_CYCLE * cycles(problem))
    if needed > max(schedule.steps, MOST_ADDED_STEPS):
        warnings.append(
            f"a coefficient oscillates about {cycles(problem):.0f} times, which the steps cannot follow, so the error "
            f"bars may not hold; raise --steps to {needed} (now {schedule.steps})"
        )
    visited = np.hstack([sample.values[: len(problem.x), 0] for sample in pilots])
    spans = [np.append(x, [] if v.start is None else [v.start]) for x, v in zip(visited, problem.x, strict=True)]
    positions = tuple(
        partial(state_at, np.unique(x).tolist()) if v.states else Polynomial([x.min(), np.ptp(x)])
        for x, v in zip(spans, problem.x, strict=True)
    )
    middles = [np.sort(x)[len(x) // 2] if v.states else np.median(x) for x, v in zip(visited, problem.x, strict=True)]
    typical = problem.point(off_walls(problem.x, np.array(middles)[:, None]), (problem.t0 + problem.T) / 2)
    effects = tuple(effect.where for event in problem.events for effect in event.effects)
    longest = STRIDES[-1] * np.diff(schedule.nodes).max()
    for i, variable in enumerate(problem.x):
        if variable.states or not np.ptp(spans[i]):
            continue
        features = Features(problem, positions, i)
        noisy = [c for c in problem.form.coefficients if c.where in (f"x.{variable.name}.volatility", "operator.a")]
        warnings += [
            f"{c.where} jumps along {variable.name}, so the step bias falls only like the square root of the step, and "
            "may be three times what is shown; compare with a run of 16 times the --steps"
            for c in noisy
            if features.jumps(c)
        ]
        for where, place, width in (bump for bump in features.bumps if not bump.where.startswith(("y.", *effects))):
            aside = np.clip(place + _ASIDE * width * np.array([-1, 1]), spans[i].min(), spans[i].max())
            a = problem.form.diffusion({**typical, variable.name: off_walls([variable], aside[None])[0]})[i][i]
            if (ratio := 2 * np.max(a) * longest / width**2) > 1:
                warnings.append(
                    f"{where} has a bump of width {width:.1g} at {variable.name} = {place:.4g}, which a step can jump "
                    f"over, so the error bars may not hold; that needs about {schedule.steps * ratio:.1g} --steps"
                )
                break
    return list(dict.fromkeys(warnings))
