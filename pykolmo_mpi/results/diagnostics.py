"""The checks made on every run. Each measures a fault of this method, and names the flag that mends it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..discretization.plan import Plan
from ..errors import Unstable
from ..fourier import returns
from ..fourier.contour import FARTHEST_RETURN
from ..fourier.lattice import PROBE_OFFSET
from ..fourier.solution import Solution
from .grid_diagnostics import LIMIT, ROUGHNESS_LIMIT, check_x_grid
from .law import Law

_TIMES = 17  # at which a rate is read; a prime, so that no period fits
_EDGE = 0.025  # each edge's share of the window


def check(solution: Solution, estimated: bool) -> tuple[dict[str, Any], list[str]]:
    """The diagnostics by name, and the warnings. All ranks call this together, after the blocks are formed.

    If the error is `estimated`, the estimate answers for the settings, and they draw no warning here.
    """
    diagnostics: dict[str, Any] = {}
    warnings = check_x_grid(solution, diagnostics, estimated)
    if not solution.plan.windows:
        return diagnostics, warnings
    diagnostics["mass"] = float(solution.characteristic[-1, 0].real)
    masses = np.maximum(np.abs(solution.characteristic[:, 0].real), 1e-300)
    found = [*_aliasing(solution, masses, diagnostics), *_decay(solution, diagnostics), *_steps(solution, diagnostics)]
    found += () if estimated else _comb(solution, masses)
    negative = diagnostics["negative_mass"] = float((solution.negative_mass() / masses).max())
    if negative > LIMIT:
        flag = "--p-max and --np together" if diagnostics["last_mode"] > LIMIT else "--nx"
        found.append(f"the density has a negative mass of {negative:.1e}; raise {flag}")
    return diagnostics, warnings + ([] if estimated else [*_grains(solution), *found])


def wrapped_mass(solution: Solution, axis: int) -> float:
    """The share of the mass that has wrapped round a window. Off the lattice, it shows with the wrong phase."""
    probe = solution.lattice.probes[[axis]]
    laws = [Law.along(marginal, solution.plan.windows, axis) for marginal in solution.marginal]
    shares = [
        abs(law.transform(probe[0, axis]) - true) / max(abs(law.mass), 1e-300)
        for law, (true,) in zip(laws, solution.spectrum.characteristic(probe), strict=True)
    ]
    return float(max(shares)) / (2 * math.sin(math.pi * PROBE_OFFSET))


def returning_share(solution: Solution, axis: int, joint: bool) -> tuple[float, float]:
    """The size to which a grainy y's transform returns beyond p_max, as a share of p = 0; and the step in y that makes
    it do so. It is that of the `joint` density, or of the marginal. All ranks call this together.
    """
    grain, window = solution.plan.grain(axis), solution.plan.windows[axis]
    if grain.spacing:
        return 1.0, grain.spacing
    direction, spectrum = np.eye(len(solution.plan.windows))[axis], solution.spectrum
    read = spectrum.amplitudes if joint else spectrum.characteristic

    def shares(p: np.ndarray) -> np.ndarray:
        try:
            spectrum.solve(probes := np.outer(p, direction))
        except Unstable:  # these steps cannot reach so far, and show nothing of it
            return np.zeros((1, 1))
        return np.abs(read(probes)) / (np.abs(read(0 * probes[:1])) + 1e-300)

    foretold, found = grain.returns_beyond(window.p_max), [(0.0, 0.0)]
    if len(foretold := foretold[foretold < FARTHEST_RETURN * window.p_max]):
        found.append((float(shares(foretold).sum(axis=1).max()), max(grain.quanta)))
    line = solution.lattice.on_axis(axis)
    if grain.events and len(indices := returns.scan(solution.characteristic[-1, line], grain.events)):
        sizes = np.abs(solution.amplitudes if joint else solution.characteristic)[-1, line]
        probed = shares(window.step * (len(sizes) - 1 + indices))
        if returns.has_returned(probed[-1].max() * sizes[0], sizes, indices):
            found.append((float(probed.max()), returns.PAST * window.width / indices[-1]))
    return max(found)


def lattices(plan: Plan) -> Iterator[str]:
    """A warning for each y that keeps to a lattice. It needs no solution."""
    for k, window in enumerate(plan.windows):
        if spacing := plan.grain(k).spacing:
            yield f"{window.name} lives on a lattice of spacing {spacing:g}, and so has no density; use evaluate"


def _grains(solution: Solution) -> Iterator[str]:
    yield from lattices(plan := solution.plan)
    for k, window in enumerate(plan.windows):
        if not plan.grain(k).spacing and (share := returning_share(solution, k, plan.joint)[0]) > LIMIT:
            yield (
                f"{window.name} moves in steps, so its transform returns to {share:.1e} beyond --p-max "
                f"{window.p_max:g}, and the density has ripples that it misses; raise --p-max and --np in proportion"
            )


def has_flat_rate(solution: Solution, axis: int) -> bool:
    """Whether the rate of y variable `axis` is constant in x, with no noise, on a region where paths spend time."""
    problem, grid = solution.problem, solution.plan.grid
    if problem.adding_to(problem.y[axis].name):  # its `Grain` speaks of it
        return False
    times = problem.t0 + (problem.T - problem.t0) * (np.arange(_TIMES) + 0.5) / _TIMES
    rates = np.broadcast_to(problem.y[axis].rate.over_times(grid.point(None), times), (_TIMES, *grid.shape))
    flat, noise = np.ones(grid.shape, dtype=bool), problem.y[axis].noise
    for own in noise.sizes if noise else ():
        flat &= ~np.broadcast_to(own.over_times(grid.point(None), times), rates.shape).any(axis=0)
    for k in np.add(
        grid.diffusing, 1
    ).tolist():  # equal to both neighbours, for a symmetric rate is equal to one at its extreme
        flat &= ((rates == np.roll(rates, 1, k)) & (rates == np.roll(rates, -1, k))).all(axis=0)
    return bool(solution.spectrum.solver.system.occupation(solution.spectrum.x_density) @ flat.ravel() > LIMIT)


def _aliasing(solution: Solution, masses: np.ndarray, diagnostics: dict[str, Any]) -> Iterator[str]:
    diagnostics["edge_mass"] = diagnostics["wrapped_mass"] = 0.0
    for k, window in enumerate(solution.plan.windows):
        edge, wrapped = 0.0, wrapped_mass(solution, k)
        for marginal, mass in zip(solution.marginal, masses, strict=True):
            law = Law.along(marginal, solution.plan.windows, k)
            inner = law.cdf(window.low + window.width * np.array([_EDGE, 1 - _EDGE]))
            edge = max(edge, abs(law.mass - (inner[1] - inner[0])) / mass)
        diagnostics["edge_mass"] = max(diagnostics["edge_mass"], float(edge))
        diagnostics["wrapped_mass"] = max(diagnostics["wrapped_mass"], float(wrapped))
        # A spectrum that is cut short rings at the edges too; that has a warning of its own.
        ringing = np.abs(solution.characteristic[:, solution.lattice.outermost(k)]).max(axis=1) / masses
        if max(edge, wrapped) > LIMIT + 2 * ringing.max() / window.count:
            yield (
                f"the window {window.low:g} < {window.name} < {window.low + window.width:g} is too narrow: a "
                f"mass of {edge:.1e} lies at its edges, and {wrapped:.1e} has wrapped round; raise --np "
                f"(now {window.count}) and keep --p-max {window.p_max:g}"
            )


def _decay(solution: Solution, diagnostics: dict[str, Any]) -> Iterator[str]:
    # Without the joint density, only the marginal's spectrum has to decay.
    amplitudes = solution.amplitudes if solution.plan.joint else np.abs(solution.characteristic)
    relative = amplitudes / np.maximum(amplitudes[:, :1], 1e-300)
    sizes = [float(relative[:, solution.lattice.outermost(k)].max()) for k in range(len(solution.plan.windows))]
    diagnostics["last_mode"] = max(sizes)
    for k, (size, window) in enumerate(zip(sizes, solution.plan.windows, strict=True)):
        if size > LIMIT:
            flat = f"{window.name} has an atom or a singular density, for its rate is constant on a region"
            cause = flat if has_flat_rate(solution, k) else "--nx or --nt is too small"
            cause = cause if solution.plan.grain(k).atom is None else f"{window.name} has an atom; use evaluate"
            yield (
                f"the last wavenumber kept for {window.name} is still {size:.1e} of the first, so the density "
                f"rings; raise --p-max (now {window.p_max:g}) and --np (now {window.count}) in proportion. If "
                f"it will not fall, {cause}"
            )


def _comb(solution: Solution, masses: np.ndarray) -> Iterator[str]:
    """A y that moves with x keeps to the lattice of the grid's own gains, whose transform returns at 2 pi over one."""
    system = solution.spectrum.solver.system
    if not (hops := system.hops_at((solution.problem.t0 + solution.problem.T) / 2)):
        return
    flows = np.abs(hops.chances(system.weights)) * system.occupation(solution.spectrum.x_density)[hops.sources]
    for k, window in enumerate(solution.plan.windows):
        beyond = np.abs(solution.lattice.wavenumbers[:, k]) * (np.abs(hops.gains[k]) @ flows) > math.pi * flows.sum()
        if (size := (np.abs(solution.characteristic[:, beyond]).T / masses).max(initial=0)) > LIMIT:
            yield (
                f"--p-max {window.p_max:g} resolves what {window.name} gains from one node of x to the next, which "
                f"leaves false ripples of {size:.1e} in its density; raise --nx, or lower --p-max"
            )


def _steps(solution: Solution, diagnostics: dict[str, Any]) -> Iterator[str]:
    """A step is coarse if it is a large part of the time, or moves y by a large part of its spread."""
    scheme, system = solution.spectrum.solver.finest, solution.spectrum.solver.system
    if not (steps := scheme.time_grid):
        return
    weights = system.occupation(solution.spectrum.x_density)
    sampled = np.unique(np.linspace(0, len(steps) - 1, 16).astype(int))
    rates = system.rates(steps.inside(steps.edges[sampled] + steps.sizes[sampled] / 2))[:, : system.wavenumber_size]
    if scheme.order > 1:  # these follow a phase that all nodes share exactly
        rates = rates - (rates @ weights)[..., None]
    blur = len(steps) * (steps.sizes[sampled, None] ** 2 * (rates**2 @ weights)).mean(axis=0)
    coarseness = 1 / (min(steps.outputs) + 1)
    for k in range(len(solution.plan.windows)):
        law = Law.along(solution.marginal[-1], solution.plan.windows, k)
        if law.mass > 0 and law.std > 0:
            coarseness = max(coarseness, blur[k] / law.std**2)
    error = diagnostics["step_coarseness"] = float(coarseness**scheme.order)
    if error > ROUGHNESS_LIMIT:
        yield f"the time steps are coarse: the error may be {error:.0%} of the peak; raise --nt (now {len(steps)})"
