"""The checks made on every run. Each measures a fault of this method, and names the flag that mends it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..discrete.system import System
from ..discrete.window import PROBE_OFFSET, Lattice
from ..schemes import Scheme, Stepping
from ..schemes.richardson import Combination
from .law import Law

LIMIT = 1e-5  # on a share of the mass, or of the peak
_ROUGHNESS_LIMIT = 1e-2
_ERROR_CONSTANTS = {2: 12, 4: 45, 6: 190}  # a difference of that order, over this, is about the error
_EDGE = 0.025  # each edge's share of the window


@dataclass
class Findings:
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Evidence:
    """What a solve leaves for the checks. Each array has the output times first."""

    x_density: np.ndarray  # (time, node); absorbing ends hold the mass lost
    characteristic: np.ndarray  # (time, wavenumber)
    probes: np.ndarray  # (time, y variable): the same, off the lattice
    amplitudes: np.ndarray  # (time, wavenumber): the largest |v| over x
    marginal: np.ndarray  # (time, y...)
    negative_mass: np.ndarray


def check(solver: Combination, lattice: Lattice, evidence: Evidence, settings_trusted: bool) -> Findings:
    """Where an error estimate answers for the settings, these are recorded, and only a real wall draws a warning."""
    findings = Findings()
    check_x_grid(solver, evidence.x_density, findings, settings_trusted)
    diagnostics, masses = findings.diagnostics, evidence.characteristic[:, 0].real
    diagnostics["mass"] = float(masses[-1])
    remaining = np.maximum(np.abs(masses), 1e-300)
    warnings = [
        *_y_window(lattice, evidence, remaining, diagnostics),
        *_spectrum(lattice, evidence, diagnostics),
        *_time_resolution(solver.runs[-1][1], solver.system, lattice, evidence, diagnostics),
    ]
    negative = diagnostics["negative_mass"] = float((evidence.negative_mass / remaining).max())
    if negative > LIMIT:
        flag = "--p-max and --np together" if diagnostics["last_mode"] > LIMIT else "--nx"
        warnings.append(f"the density has a negative mass of {negative:.1e}; raise {flag}")
    findings.warnings += [] if settings_trusted else warnings
    return findings


def check_x_grid(solver: Combination, x_density: np.ndarray, findings: Findings, trust_grid: bool) -> None:
    findings.warnings += _x_ends(solver.system, x_density, findings.diagnostics, trust_grid)
    coarse = list(_x_resolution(solver.system, solver.times, x_density, findings.diagnostics))
    findings.warnings += [] if trust_grid else coarse


def wrapped_mass(lattice: Lattice, marginals: np.ndarray, probes: np.ndarray, axis: int) -> float:
    """Off the lattice, mass that has wrapped round the window shows with the wrong phase."""
    laws = [Law.along(marginal, lattice.windows, axis) for marginal in marginals]
    shares = [
        abs(law.transform(lattice.probes[axis, axis]) - probe) / max(abs(law.mass), 1e-300)
        for law, probe in zip(laws, probes[:, axis], strict=True)
    ]
    return float(max(shares)) / (2 * math.sin(math.pi * PROBE_OFFSET))


def _x_ends(system: System, x_density: np.ndarray, diagnostics: dict[str, Any], trust_grid: bool) -> Iterator[str]:
    grid = system.grid
    masses = (x_density * grid.weights).reshape(-1, *grid.shape)
    diagnostics["mass_lost"] = float(masses[-1].ravel() @ ~grid.live)
    by_end = diagnostics["mass_lost_by_end"] = {}
    for k, (axis, x) in enumerate(zip(grid.axes, system.problem.x, strict=True)):
        profile = np.moveaxis(masses, k + 1, 1).reshape(len(masses), axis.size, -1).sum(axis=2)
        by_end[x.name] = (profile[-1] * axis.absorbing)[[0, -1]].tolist()
        for side, end in enumerate((axis.low, axis.high)):
            truncated, place = end != x.range[side], f"{x.name} = {end:g}"
            lost, inward = by_end[x.name][side], profile[:, ::-1] if side else profile
            piled = np.abs(inward[:, : axis.size // 50 + 1].sum(axis=1)).max()
            wider = f"widen --x-range, which is {axis.low:g}:{axis.high:g} for {x.name}"
            if truncated and trust_grid:
                continue
            if abs(lost) > LIMIT * system.start.mass:
                wall = f"unless that end is a real absorbing wall, widen it with --set x.{x.name}.range=[LOW,HIGH]"
                yield f"a mass of {lost:.1e} was lost at {place}; {wider if truncated else wall}"
            elif truncated and piled > LIMIT * system.start.mass:
                yield f"a mass of {piled:.1e} lies against the end of the grid at {place}; {wider}"
    if system.problem.initial is not None:
        missed = 1 - system.start.mass / system.problem.support.masses.sum()
        cut = [axis.name for axis in grid.axes if _outside(system.problem.support.box(axis.name), axis)]
        if cut and missed > 1e-2:
            yield f"{missed:.0%} of the start density lies off the grid; widen --x-range for {cut[0]}"


def _outside(box: tuple[float, float], axis: Any) -> bool:
    return box[0] < axis.low or box[1] > axis.high


def _y_window(lattice: Lattice, evidence: Evidence, masses: np.ndarray, diagnostics: dict[str, Any]) -> Iterator[str]:
    diagnostics["edge_mass"] = diagnostics["wrapped_mass"] = 0.0
    for k, window in enumerate(lattice.windows):
        edge, wrapped = 0.0, wrapped_mass(lattice, evidence.marginal, evidence.probes, k)
        for marginal, mass in zip(evidence.marginal, masses, strict=True):
            law = Law.along(marginal, lattice.windows, k)
            inner = law.cdf(window.low + window.width * np.array([_EDGE, 1 - _EDGE]))
            edge = max(edge, abs(law.mass - (inner[1] - inner[0])) / mass)
        diagnostics["edge_mass"] = max(diagnostics["edge_mass"], float(edge))
        diagnostics["wrapped_mass"] = max(diagnostics["wrapped_mass"], float(wrapped))
        # A spectrum that is cut short rings at the edges too; that has a warning of its own.
        ringing = np.abs(evidence.characteristic[:, lattice.outermost(k)]).max(axis=1) / masses
        if max(edge, wrapped) > LIMIT + 2 * ringing.max() / window.count:
            yield (
                f"the window {window.low:g} < {window.name} < {window.low + window.width:g} is too narrow: a "
                f"mass of {edge:.1e} lies at its edges, and {wrapped:.1e} has wrapped round; raise --np "
                f"(now {window.count}) and keep --p-max {window.p_max:g}"
            )


def _spectrum(lattice: Lattice, evidence: Evidence, diagnostics: dict[str, Any]) -> Iterator[str]:
    relative = evidence.amplitudes / np.maximum(evidence.amplitudes[:, :1], 1e-300)
    sizes = [float(relative[:, lattice.outermost(k)].max()) for k in range(len(lattice.windows))]
    diagnostics["last_mode"] = max(sizes)
    for size, window in zip(sizes, lattice.windows, strict=True):
        if size > LIMIT:
            yield (
                f"the last wavenumber kept for {window.name} is still {size:.1e} of the first, so the density "
                f"rings; raise --p-max (now {window.p_max:g}) and --np (now {window.count}) in proportion. If "
                f"it will not fall, {window.name} has an atom or a singular density, or --nx or --nt is too small"
            )


def _x_resolution(
    system: System, times: np.ndarray, x_density: np.ndarray, diagnostics: dict[str, Any]
) -> Iterator[str]:
    grid, form = system.grid, system.problem.form
    densities = (x_density * grid.live).reshape(-1, *grid.shape)
    masses = np.abs(densities).sum(axis=0).ravel() * grid.weights
    masses /= max(masses.sum(), 1e-300)
    point = grid.point((system.problem.t0 + times[-1]) / 2)
    spacings = [grid.along(k, axis.metric[0]) for k, axis in enumerate(grid.axes)]
    diffusion = form.diffusion(point)
    drift = form.advection(point)
    diagnostics["peclet"] = diagnostics["roughness"] = 0.0
    for k, axis in enumerate(grid.axes):
        cell = grid.field(np.abs(drift[k]) * spacings[k] / np.maximum(diffusion[k][k], 1e-200))
        order = np.argsort(cell)
        # The largest cell Peclet number, but for a few percent of the mass.
        worst = order[min(int(np.searchsorted(np.cumsum(masses[order]), 0.95)), grid.size - 1)]
        peclet = float(cell[worst])
        peaks = np.abs(densities).reshape(len(densities), -1).max(axis=1) + 1e-300
        bends = np.abs(np.diff(densities, min(axis.order, axis.size - 1), axis=k + 1)).reshape(len(densities), -1)
        roughness = float((bends.max(axis=1) / peaks).max() / _ERROR_CONSTANTS[axis.order])
        diagnostics["peclet"] = max(diagnostics["peclet"], peclet)
        diagnostics["roughness"] = max(diagnostics["roughness"], roughness)
        if peclet > 2 and axis.order == 2:
            needed = 2 * grid.field(spacings[k])[worst] / peclet
            yield (
                f"drift swamps diffusion in {axis.name}: the cell Peclet number is {peclet:.3g} where there is "
                f"mass. The spacing must be under {needed:.3g}; raise --nx to {axis.cells * peclet / 2:.0f}"
            )
        elif roughness > _ROUGHNESS_LIMIT:
            yield (
                f"the grid is too coarse in {axis.name}: the error may be {roughness:.0%} of the peak or more; "
                f"raise --nx (now {axis.cells})"
            )


def _time_resolution(
    scheme: Scheme, system: System, lattice: Lattice, evidence: Evidence, diagnostics: dict[str, Any]
) -> Iterator[str]:
    """A step is coarse if it is a large part of the time, or moves y by a large part of its spread."""
    if not isinstance(scheme, Stepping):
        return
    steps = scheme.time_grid
    weights = system.occupation(evidence.x_density)
    sampled = np.unique(np.linspace(0, len(steps) - 1, 16).astype(int))
    rates = np.array([system.rates.at(float(steps.inside(steps.edges[n] + steps.sizes[n] / 2))) for n in sampled])
    if scheme.order > 1:  # these follow a phase that all nodes share exactly
        rates -= (rates @ weights)[..., None]
    blur = len(steps) * (steps.sizes[sampled, None] ** 2 * (rates**2 @ weights)).mean(axis=0)
    coarseness = 1 / (min(steps.outputs) + 1)
    for k in range(len(lattice.windows)):
        law = Law.along(evidence.marginal[-1], lattice.windows, k)
        if law.mass > 0 and law.std > 0:
            coarseness = max(coarseness, blur[k] / law.std**2)
    error = diagnostics["step_coarseness"] = float(coarseness**scheme.order)
    if error > _ROUGHNESS_LIMIT:
        yield f"the time steps are coarse: the error may be {error:.0%} of the peak; raise --nt (now {len(steps)})"
