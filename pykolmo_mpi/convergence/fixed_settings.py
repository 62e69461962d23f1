"""The error that the settings which no level refines leave in a statistic. The levels themselves cannot show it."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from ..model.problem import Problem
from ..planning.chain_pilot import escaping_weight, has_weights
from ..results.error_bars import WEAK
from ..results.result import Result
from ..storage.evidence import Evidence
from ..storage.record import Record
from .ladder import RATIO, Ladder
from .statistics import Statistic

CUT_OFFS = "range, window"
# On a comparison's change. Beside half the cells, that is the error at order 1; beside twice the steps, half of it.
SAFETY = {"nx": 1.0, "nt": 3.0}
_RESOLVING_LEVEL = 2  # a refined p_max or np begins at a quarter of what is enough
_LEAST_CELLS = 4  # for each order, in a grid that is halved
_STEPS_ACCURACY = 0.1  # of --accuracy, that the solves of all steps leave


class Comparison(NamedTuple):
    """A coarse level, which is solved again with one fixed step size changed. That has much the same error on all."""

    name: str
    level: int
    changes: dict[str, Any]


def comparisons(ladder: Ladder, levels: int) -> list[Comparison]:
    """Fewer cells and more steps, for those cannot make a run unstable."""
    level = 0 if set(ladder.refine) <= set(SAFETY) else min(_RESOLVING_LEVEL, levels - 2)
    settings, found = ladder.settings(level), []
    if "nx" in ladder.fixed:
        least = _LEAST_CELLS * settings["order"]
        cells = [count // RATIO if count >= least else count * RATIO for count in settings["nx"]]
        found.append(Comparison("nx", level, {"nx": cells}))
    if "nt" in ladder.fixed:
        found.append(Comparison("nt", level, {"nt": RATIO * settings["nt"]}))
    return found


class CutOffs:
    """The ends of the x range, of the y window and of the spectrum, and the solver's short cuts, on the finest level.

    They are judged as in a run under --tol, from the mass that the run saw lost or wrapped, and from its last terms.
    """

    def __init__(self, problem: Problem, finest: Record) -> None:
        summary, settings = finest.summary, finest.summary["settings"]
        last, sizes = summary["diagnostics"]["last_mode"], abs(finest.characteristic[-1])
        outermost = (abs(finest.wavenumbers) >= abs(finest.wavenumbers).max(axis=0)).any(axis=1)
        in_y = float(sizes[outermost].max() / (sizes[0] or 1))
        norms = {"joint": last, "marginal": in_y, "cdf": in_y, "mass": 0.0}
        estimate = {"error_estimate": last, "error_norms": norms, "tolerance_met": True}
        evidence = Evidence([], _lost(problem, finest))
        self._judged = Result(replace(finest, summary=summary | estimate, evidence=evidence), problem)
        self._short_cuts = settings.get("interpolate", 0) + settings.get("drop_below", 0)
        self._short_cuts += _STEPS_ACCURACY * settings.get("accuracy", 0) * ("nt" in settings)

    def error(self, statistic: Statistic, scale: float) -> float:
        """It is infinite if it is unknown. `scale` is the statistic's natural size."""
        return statistic.error_bar(self._judged) + WEAK["cdf"] * self._short_cuts * scale


def _lost(problem: Problem, level: Record) -> float:
    """The share of the mass that has met an end of the grid which is not the problem's own."""
    diagnostics, lost = level.summary["diagnostics"], 0.0
    for k, (axis, x) in enumerate(zip(level.axes, problem.x, strict=True)):
        cut = [] if axis.discrete else [side for side, end in enumerate((axis.low, axis.high)) if end != x.range[side]]
        lost += sum(abs(diagnostics["mass_lost_by_end"][x.name][side]) for side in cut)
        if cut and has_weights(problem):  # the paths that leave may be those that the killing favours
            lost += float(escaping_weight(problem, level.axes, level.times.tolist(), k).sum()) * diagnostics["mass"]
    share = (lost + diagnostics.get("mass_piled", 0.0)) / max(abs(diagnostics["mass"]), 1e-300)
    return min(share, 1) if math.isfinite(share) else 1
