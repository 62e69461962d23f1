"""Which wavenumbers of a lattice in one y are solved, so that the rest can be interpolated."""

from typing import NamedTuple

import numpy as np

from .interpolation import Samples
from .lattice import Lattice
from .spectrum import Spectrum

_VARIANCE_WEIGHT = 0.1  # of its relative error, which the estimate overrates by about this much


class Sampling(NamedTuple):
    """The wavenumbers that were solved, or None for all; and what interpolating the others leaves.

    A density's error is the sum of those of its terms, as a share of the sum of the terms' sizes.
    """

    samples: Samples | None = None
    errors: tuple[float, ...] = (0.0, 0.0, 0.0)  # in the joint density, the marginal and the distribution function
    gaps: tuple[tuple[int, int, float], ...] = ()  # each one's ends, and its terms' summed error as a share of the mass


def sample(spectrum: Spectrum, lattice: Lattice, allowed: float) -> Sampling:
    """Solves more and more, until the rest add no more error than is `allowed`. All ranks call this together."""
    samples = Samples.first(len(lattice), allowed)
    while True:
        spectrum.solve(np.vstack([wavenumbers := lattice.wavenumbers[samples.indices], lattice.probes]))
        if not len(samples.gaps):
            return Sampling()
        joint = _in_joint(spectrum, samples, wavenumbers)
        totals = spectrum.characteristic(wavenumbers)
        masses = np.abs(totals[:, 0]) + 1e-300
        errors = samples.errors(totals.T, masses)
        marginal = (errors / (samples.sum(np.abs(totals)) + 1e-300)).max(axis=1)
        shares, (low, high) = (errors / masses).max(axis=1), samples.indices[[samples.gaps, samples.gaps + 1]]
        # A far tail that is too thin to show in the density still weighs on the variance, through the first terms.
        variance = 2 * max(float((1 - np.abs(totals[:, 1]) / masses).min()), 1e-12)  # times the step squared
        in_variance = _VARIANCE_WEIGHT * 4 * shares / (low + 1) ** 2 / variance
        found = spectrum.team.broadcast(np.array([joint, marginal, shares / (np.pi * (low + 1)), in_variance]))
        if found.max(axis=0).sum() <= allowed:
            gaps = zip(low.tolist(), high.tolist(), shares.tolist(), strict=True)
            return Sampling(samples, tuple(found[:3].sum(axis=1).tolist()), tuple(gaps))
        samples = samples.refined(found.max(axis=0), allowed)


def _in_joint(spectrum: Spectrum, samples: Samples, wavenumbers: np.ndarray) -> np.ndarray:
    """For each gap, at the worst node and the worst output time."""
    largest, amplitudes = np.zeros(len(samples.gaps)), spectrum.amplitudes(wavenumbers)
    if not spectrum.keep_states:
        return largest
    with spectrum.team.together():
        for time, _, values in spectrum.slabs(wavenumbers, 2 * len(wavenumbers)):
            errors = samples.errors(values, amplitudes[time, 0]).max(axis=1, initial=0)
            largest = np.maximum(largest, errors / (samples.sum(amplitudes[time]) + 1e-300))
    return np.max(spectrum.team.allgather(largest), axis=0)
