"""The checks made on every run. Each measures a fault of this method, and names the flag that mends it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..discretization.system import System
from ..fourier.lattice import PROBE_OFFSET, Lattice
from ..integrators import Scheme, Stepping
from ..integrators.richardson import Combination
from .findings import LIMIT, ROUGHNESS_LIMIT, Findings
from .grid_diagnostics import check_x_grid
from .law import Law

_EDGE = 0.025  # each edge's share of the window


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


def wrapped_mass(lattice: Lattice, marginals: np.ndarray, probes: np.ndarray, axis: int) -> float:
    """Off the lattice, mass that has wrapped round the window shows with the wrong phase."""
    laws = [Law.along(marginal, lattice.windows, axis) for marginal in marginals]
    shares = [
        abs(law.transform(lattice.probes[axis, axis]) - probe) / max(abs(law.mass), 1e-300)
        for law, probe in zip(laws, probes[:, axis], strict=True)
    ]
    return float(max(shares)) / (2 * math.sin(math.pi * PROBE_OFFSET))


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
    if error > ROUGHNESS_LIMIT:
        yield f"the time steps are coarse: the error may be {error:.0%} of the peak; raise --nt (now {len(steps)})"
