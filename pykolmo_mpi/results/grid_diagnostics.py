"""The checks of the x grid: its ends, and its spacing. They need at most the zero mode."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..discretization.axis import Axis
from ..discretization.cell_axis import CellAxis
from ..discretization.grid import Grid
from ..fourier.solution import Solution
from ..model.features import unsearched
from ..model.problem import Problem
from .peclet import largest_peclet, swamping

LIMIT, ROUGHNESS_LIMIT = 1e-5, 1e-2  # shares of the mass or the peak that warn: if measured; if only a rough guess
_ERROR_CONSTANTS = {2: 12, 4: 45, 6: 190}  # a difference of that order, over this, is about the error


def check_x_grid(solution: Solution, diagnostics: dict[str, Any], trust_grid: bool) -> list[str]:
    """Adds to `diagnostics`, and returns the warnings. With `trust_grid`, only real walls and missed bumps warn."""
    warnings = [*_x_ends(solution, diagnostics, trust_grid)]
    warnings += unseen_features(solution.problem, solution.plan.grid, trust_grid)
    coarse = list(_x_resolution(solution, diagnostics))
    return warnings + ([] if trust_grid else coarse)


def unseen_features(problem: Problem, grid: Grid, trust_grid: bool = False) -> list[str]:
    """A warning for each bump or short event that the run may miss. It needs no solution."""
    warnings = unsearched(problem)
    for axis, features in zip(grid.axes, grid.features(problem), strict=True):
        for where, place, width in axis.unresolved(features.bumps)[:1]:
            crowd = "" if axis.periodic else f", or add --focus {axis.name}:{place:.9g}:{width:.2g}"
            warnings.append(
                f"{where} has a bump about {width:.1g} wide at {axis.name} = {place:.6g}, which the grid may miss "
                "altogether" + ("" if trust_grid else f"; raise --nx{crowd}")
            )
    return warnings


def _x_ends(solution: Solution, diagnostics: dict[str, Any], trust_grid: bool) -> Iterator[str]:
    problem, grid, x_density = solution.problem, solution.plan.grid, solution.spectrum.x_density
    diagnostics["mass_lost"] = float(x_density[-1] * grid.weights @ ~grid.live)
    by_end = diagnostics["mass_lost_by_end"] = {}
    diagnostics["mass_piled"] = 0.0
    for k, (axis, x) in enumerate(zip(grid.axes, problem.x, strict=True)):
        profile = grid.masses_along(k, x_density)
        by_end[x.name] = (profile[-1] * axis.absorbing)[[0, -1]].tolist()
        for side, end in enumerate((axis.low, axis.high)):
            truncated, place = end != x.range[side], f"{x.name} = {end:g}"
            lost, inward = by_end[x.name][side], profile[:, ::-1] if side else profile
            piled = np.abs(inward[:, : axis.size // 50 + 1].sum(axis=1)).max()
            diagnostics["mass_piled"] += float(piled * (truncated and axis.boundary[side] == "reflecting"))
            wider = f"widen --x-range, which is {axis.low:g}:{axis.high:g} for {x.name}"
            if (truncated or x.boundary[side] == "reflecting") and trust_grid:
                continue
            if abs(lost) > LIMIT * solution.start_mass:
                wall = f"unless that end is a real absorbing wall, widen it with --set x.{x.name}.range=[LOW,HIGH]"
                wall = "raise --nx, or give --richardson 1" if x.boundary[side] == "reflecting" else wall
                yield f"a mass of {lost:.1e} was lost at {place}; {wider if truncated else wall}"
            elif truncated and piled > LIMIT * solution.start_mass:
                yield f"a mass of {piled:.1e} lies against the end of the grid at {place}; {wider}"
    if (vanished := _vanished(solution)) > LIMIT:
        no_other_loss = problem.form.killing.is_zero and not problem.form.reactivity
        size = solution.start_mass - float(x_density[-1] @ grid.weights) if no_other_loss else 0
        diagnostics["mass_lost"] += size
        amount = f"a mass of {size:.1e}" if size else f"roughly {min(vanished, 1):.0e} of the mass"
        yield f"{amount} was lost to events that move it past a wall, or to no state; hold the move with min or max"
    if problem.initial is not None:
        missed = 1 - solution.start_mass / problem.support.masses.sum()
        cut = [axis.name for axis in grid.axes if _outside(problem.support.box(axis.name), axis)]
        if cut and missed > 1e-2:
            yield f"{missed:.0%} of the start density lies off the grid; widen --x-range for {cut[0]}"


def _vanished(solution: Solution) -> float:
    """Roughly, the share of the mass that events have moved to where no node collects it."""
    problem, system = solution.problem, solution.spectrum.solver.system
    if not any(event.move for event in problem.events) or any(problem.event_weight.exponents):
        return 0.0
    block, shares = (
        system.event_block(np.zeros((1, system.wavenumber_size))),
        system.occupation(solution.spectrum.x_density),
    )
    density, dates = (shares / system.weights + 0j)[None], range(len(system.dates))
    on_dates = sum(1 - block.on_date(number, density)[0].real @ system.weights for number in dates)
    return float(on_dates - (problem.T - problem.t0) * block.change(problem.T, density)[0].real @ system.weights)


def _outside(box: tuple[float, float], axis: Axis) -> bool:
    return box[0] < axis.low or box[1] > axis.high


def _x_resolution(solution: Solution, diagnostics: dict[str, Any]) -> Iterator[str]:
    problem, grid, form = solution.problem, solution.plan.grid, solution.problem.form
    densities = (solution.spectrum.x_density * grid.live).reshape(-1, *grid.shape)
    masses = np.abs(densities).sum(axis=0).ravel() * grid.weights
    masses /= max(masses.sum(), 1e-300)
    point = grid.point((problem.t0 + problem.T) / 2)
    spacings = [grid.along(k, axis.metric[0]) for k, axis in enumerate(grid.axes)]
    diffusion = form.diffusion(point)
    drift = form.advection(point)
    diagnostics["peclet"] = diagnostics["roughness"] = 0.0
    for k, axis in ((k, grid.axes[k]) for k in grid.diffusing):
        peclet, spacing = largest_peclet(drift[k], diffusion[k][k], spacings[k], masses.reshape(grid.shape))
        peaks = np.abs(densities).reshape(len(densities), -1).max(axis=1) + 1e-300
        # Not across a face, at which the density may jump, nor to a wall's node.
        pieces = (
            np.split(densities, axis.bounds + axis.wall_nodes[0], k + 1)[1:-1]
            if isinstance(axis, CellAxis)
            else [densities]
        )
        bends = [np.abs(np.diff(piece, axis.order, axis=k + 1)).reshape(len(peaks), -1) for piece in pieces]
        roughness = float((np.hstack(bends).max(axis=1, initial=0) / peaks).max() / _ERROR_CONSTANTS[axis.order])
        diagnostics["peclet"] = max(diagnostics["peclet"], peclet)
        diagnostics["roughness"] = max(diagnostics["roughness"], roughness)
        if warning := swamping(axis, peclet, spacing):
            yield warning
        elif roughness > ROUGHNESS_LIMIT:
            yield (
                f"the grid is too coarse in {axis.name}: the error may be {roughness:.0%} of the peak or more; "
                f"raise --nx (now {axis.cells})"
            )
