"""The errors that one run shows by itself: from cutting off the spectrum, the y window and the x range."""

import math

import numpy as np

from ..fourier.inversion import Solution
from ..fourier.spectrum import Spectrum
from ..results.diagnostics import wrapped_mass
from .norms import errors


def _envelope(solution: Solution, values: np.ndarray, axis: int) -> np.ndarray:
    """Sums over the other axis, by |index| on this one, as shares of the whole; (time, index), never rising."""
    index = np.abs(solution.lattice.index[:, axis])
    sums = np.array([np.bincount(index, row) for row in values])
    return np.maximum.accumulate(sums[:, ::-1], axis=1)[:, ::-1] / (sums.sum(axis=1, keepdims=True) + 1e-300) + 1e-300


def _profiles(solution: Solution, axis: int) -> list[np.ndarray]:
    """For the joint density, and for the marginal."""
    return [_envelope(solution, values, axis) for values in (solution.amplitudes, np.abs(solution.characteristic))]


def spectrum_error(solution: Solution, axis: int) -> np.ndarray:
    """The tail of the spectrum is continued as a power, which no faster decay can exceed."""
    tails = []
    for profile in _profiles(solution, axis):
        last = profile.shape[1] - 1
        # The very last value may sit in a dip of an oscillating spectrum.
        near, far = max(1, math.floor(0.75 * last)), max(1, math.floor(0.95 * last))
        power = np.log(profile[:, near] / profile[:, far]) / math.log(max(far / near, 1.01))
        size = profile[:, far] * (far / last) ** power
        tails.append(1.5 * (size * last / np.maximum(power - 1, 0.5)).max())
    # In the distribution function each term is divided by p, so a lone spike near the end counts for little.
    # At worst the spectrum is flat: an atom, where the series misses by half of the jump.
    index, sizes = solution.lattice.index, np.abs(solution.characteristic)
    late = sizes[:, (np.abs(index).sum(axis=1) == index[:, axis]) & (index[:, axis] >= math.floor(0.85 * last))]
    cdf = (np.median(late, axis=1) / (sizes[:, 0] + 1e-300)).max() / 2
    return errors(tails[0], tails[1], min(cdf, tails[1]))


def spectrum_growth(solution: Solution, axis: int, norm: int, shrink: float) -> float:
    """The factor on p_max that should shrink the tail so much, if it decays like exp(-p^b)."""
    profile = _profiles(solution, axis)[min(norm, 1)]
    # Even a slight decay shows its shape, and tells a first guess that is far too low from an atom.
    logs = -np.log(np.minimum(profile / profile[:, :1], 1 - 1e-6))
    worst = logs[logs[:, -1].argmin()]
    exponent = np.clip(math.log2(worst[-1] / worst[len(worst) // 2]), 0.1, 2)
    return float((1 + math.log(2 * shrink) / worst[-1]) ** (1 / exponent))


def window_error(solution: Solution, axis: int) -> np.ndarray:
    window, marginal = solution.lattice.windows[axis], np.abs(np.moveaxis(solution.marginal, axis + 1, 1))
    profile = marginal.reshape(len(marginal), window.points, -1).max(axis=2)
    edge = (profile[:, [0, -1]].max(axis=1) / (profile.max(axis=1) + 1e-300)).max()
    probes = solution.spectrum.characteristic(solution.lattice.probes)
    wrapped = wrapped_mass(solution.lattice, solution.marginal, probes, axis)
    density = 1.5 * max(edge - spectrum_error(solution, axis)[1], 0) + 2 * wrapped
    return errors(density, density, 2 * wrapped)


def range_errors(spectrum: Spectrum, axis: int) -> list[np.ndarray]:
    """For the low and the high end. One that is the problem's own wall makes no error."""
    system = spectrum.solver.system
    grid, line = system.grid, system.grid.axes[axis]
    masses = np.moveaxis((spectrum.x_density * grid.weights).reshape(-1, *grid.shape), axis + 1, 1)
    masses = np.abs(masses.reshape(len(masses), line.size, -1).sum(axis=2))
    densities = masses / line.weights * ~line.absorbing
    remaining = masses @ ~line.absorbing + 1e-300
    found = []
    for side, (end, inside) in enumerate([(0, 1), (-1, -2)]):
        lost = (masses[:, end] / remaining).max()
        beside = (densities[:, inside] / (densities.max(axis=1) + 1e-300)).max()
        truncated = (line.low, line.high)[side] != system.problem.x[axis].range[side]
        # Under strong killing, what was lost early would mostly have died; the density beside the end tells.
        lost = min(lost, max(100 * beside, (masses[:, end] / system.start.mass).max()))
        found.append(truncated * errors(5 * lost + beside, 2 * lost, lost, lost))
    return found
