"""An estimate of the zero mode from a coarse grid, so that no other wavenumber of a large one need wait for it.

The exponential takes only scales from the zero mode: the size of the solution, and the mean rate.
"""

from dataclasses import replace

import numpy as np

from ..engines import ENGINES
from ..errors import SolverError
from ..integrators import DEFAULT_EXACT
from ..integrators.base import ZeroMode
from ..model.problem import Problem
from ..system.linear_system import LinearSystem
from .axis import Axis
from .grid import Grid, apply_along
from .levels import build_solver
from .plan import Plan

_CELLS = {1: 512, 2: 48, 3: 12}  # on each axis of the coarse grid, by their number; it takes a tenth of a second
_LEAST_SAVING = 16  # the ratio of the unknowns. Below it, the wait for p = 0 is little longer than that for the guide
_ACCURACY, _AGREEMENT = 1e-4, 0.25  # of the coarse solves; and in the 1-norm, between one and another of 2/3 the cells


def wants_guide(plan: Plan, system: LinearSystem) -> bool:
    """Traps and events could hide between the nodes of a coarse grid."""
    return is_worth_a_guide(plan) and not (system.has_traps or system.events or plan.confined)


def is_worth_a_guide(plan: Plan) -> bool:
    cells = _CELLS.get(len(plan.axes), np.inf)
    return plan.scheme == DEFAULT_EXACT and plan.grid.size >= _LEAST_SAVING * cells ** len(plan.axes)


def solve_guide(problem: Problem, plan: Plan) -> tuple[tuple[Axis, ...], ZeroMode] | None:
    """A coarse grid, and its zero mode. None if that grid does not resolve it."""
    found = []
    for cells in (most := _CELLS[len(plan.axes)], 2 * most // 3):
        axes = tuple(replace(axis, cells=min(axis.cells, cells), order=2, richardson=False) for axis in plan.axes)
        try:
            solver = build_solver(problem, replace(plan, axes=axes, accuracy=_ACCURACY), ENGINES["scipy"]())
            found.append((axes, solver.finest.solve_zero()))
        except SolverError:
            return None
    grid = Grid(found[0][0])
    ours, theirs = (on_grid(guide, grid).density for guide in found)
    agree = np.abs(ours - theirs) @ grid.weights < _AGREEMENT * np.abs(ours) @ grid.weights
    return found[0] if agree.all() else None


def on_grid(guide: tuple[tuple[Axis, ...], ZeroMode], grid: Grid) -> ZeroMode:
    """The guide, interpolated linearly to a grid over the same ranges."""
    (axes, (density, hints)), coarse = guide, Grid(guide[0])
    values = (density * coarse.live).reshape(-1, *coarse.shape)
    for k, (ours, theirs) in enumerate(zip(axes, grid.axes, strict=True), start=1):
        values = apply_along(ours.interpolation(theirs.places * ours.cells / theirs.cells, 2), values, k)
    return ZeroMode(values.reshape(len(values), -1), hints)
