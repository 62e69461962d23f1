"""Chooses the coarsest level of a study, and with it the settings that all levels share.

The shared ones are chosen on a fine grid. On a coarse one the spectrum does not decay, so no p_max would do.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..discretization.plan import fitting_dates
from ..errors import InputError
from ..integrators import DEFAULT_STEPPING, INTEGRATORS
from ..integrators.base import BEST_ACCURACY
from ..model.problem import Problem
from ..options.options import RUN_OPTIONS, Options
from ..parallel.team import Team
from ..parallel.threads import one_thread
from ..planning.fitting import per_x
from ..planning.pilot import Pilot
from ..planning.planner import make_pilot, make_plan
from ..planning.time_steps import output_times
from ..planning.x_grid import DEFAULT_CELLS
from .ladder import RATIO, Ladder, order_in_time

# By the number of x variables:
# Where a refined nx starts, by the order. High orders would soon reach the solver's noise.
_COARSE_CELLS = {2: {1: 100, 2: 20, 3: 6}, 4: {1: 50, 2: 20, 3: 8}, 6: {1: 32, 2: 16, 3: 12}}
_FINE_CELLS = {1: 3200, 2: 128, 3: 32}  # an nx that stays fixed
_COARSE_STEPS = 32
_MOST_FIXED_STEPS = 8192
_SHORTFALL = 4  # a refined p_max or np starts at this fraction of what is enough
_FAR_TOLERANCE = 1e-7  # that for which the pilot looks out; a lognormal tail then loses about 1e-9
_MARGIN = 1.25  # on p_max and on the window, for orders that soon pass the solver's usual accuracy


def choose_ladder(problem: Problem, given: Options, refine: tuple[str, ...], levels: int, team: Team) -> Ladder:
    """The settings of every level, chosen from those `given`. All ranks call this together."""
    given = replace(given, tol=None, budget=None, memory_budget=None)  # a study sets its own grids
    asked = given.record()
    if "nx" in refine and not any(problem.form.diffusing):
        raise InputError("--refine nx: every x variable is discrete, so there is no grid to refine; try nt or p-max")
    if "nt" in refine:
        given = replace(given, scheme=(scheme := given.scheme or DEFAULT_STEPPING))
        if not INTEGRATORS[scheme].method:
            raise InputError(f"--refine nt: the {scheme} scheme takes no time steps; use --scheme split or bdf2")
    size, order = min(problem.dimensions, 3), given.order or 2
    default = (_COARSE_CELLS[order] if "nx" in refine else _FINE_CELLS)[size]
    cells = [count or default for count in per_x(given, "nx", problem)]
    trial = replace(given, order=order, nx=tuple(max(count, DEFAULT_CELLS[size]) for count in cells))
    if size == 1 and problem.random_events:  # jumps may fill the matrix, and a trial on more cells would take minutes
        trial = replace(trial, nx=(DEFAULT_CELLS[size],))
    if "nt" in refine:
        trial = replace(trial, nt=None)
    plan = make_plan(problem, trial, team, pilot=team.on_root(lambda: _far_pilot(problem, trial)))
    cells = [replace(axis, cells=count).cells for axis, count in zip(plan.axes, cells, strict=True)]  # it may round up
    settings = {**plan.settings(trial, omit=RUN_OPTIONS), "nx": cells}
    if not given.accuracy and settings.pop("accuracy", None) and "nx" not in refine:
        settings["accuracy"] = BEST_ACCURACY  # the grid's error is the same on every level, and so hides nothing
    if "nt" in refine:
        settings["nt"] = given.nt or (
            settings["nt"] if INTEGRATORS[scheme].conditionally_stable else fitting_dates(_COARSE_STEPS, plan.dates)
        )
        if settings["nt"] < plan.dates:
            raise InputError(f"--refine nt needs --nt {plan.dates} or more, for each of that many dates takes a step")
    elif "nt" in settings and "nt" not in asked and "nx" in refine:
        settings["nt"] = max(settings["nt"], _steps_to_match(max(cells) * RATIO ** (levels - 1), settings))
    return Ladder(refine, {**settings, **_wavenumbers(settings, asked, refine)})


def _far_pilot(problem: Problem, given: Options) -> Pilot | None:
    """Extrapolation gains digits that the usual x range and y window would lose. In more variables those are dear."""
    if problem.dimensions + len(problem.y) > 2 or given.np or given.ny:  # in a wider window, so many reach less far
        return None
    with suppress(InputError), one_thread():  # the planner says so, if it needs a pilot
        return make_pilot(problem, output_times(problem, given), _FAR_TOLERANCE)
    return None


def _steps_to_match(cells: int, settings: dict[str, Any]) -> int:
    """Enough steps that their error lies below that of a grid of so many cells."""
    return min(math.ceil(cells ** (settings["order"] / order_in_time(settings))), _MOST_FIXED_STEPS)


def _wavenumbers(settings: dict[str, Any], asked: dict[str, Any], refine: tuple[str, ...]) -> dict[str, Any]:
    margin = _MARGIN if settings["order"] > 2 and "nx" in refine else 1
    reach, width = (1 / _SHORTFALL if name in refine else margin for name in ("p_max", "np"))
    p_max, counts, points = settings["p_max"], settings["np"], settings["ny"]
    if "np" not in asked and "ny" not in asked:
        if "p_max" in asked:
            reach = 1
        p_max = [p * reach for p in p_max]
        points = counts = [2 * math.ceil(count * reach * width / 2) for count in counts]
    if "np" in refine:
        points = [count + count % 2 for count in points]  # so that the wider window keeps the nodes
    return {"p_max": p_max, "np": counts, "ny": points}
