"""Which wavenumbers of a lattice in one y are solved, so that the rest can be interpolated."""

import numpy as np

from .interpolation import Samples
from .lattice import Lattice
from .spectrum import Spectrum


def sample(spectrum: Spectrum, lattice: Lattice, allowed: float) -> tuple[Samples | None, np.ndarray]:
    """Solves more and more, until the rest add no more error than is `allowed`. All ranks call this together.

    Returns those that were solved, or None for all; and the errors in the joint density, in the marginal and in the
    distribution function. A density's is the sum of those of its terms, as a share of the sum of the terms' sizes.
    """
    samples = Samples.first(len(lattice), allowed)
    while True:
        spectrum.solve(np.vstack([wavenumbers := lattice.wavenumbers[samples.indices], lattice.probes]))
        if not len(samples.gaps):
            return None, np.zeros(3)
        joint = _in_joint(spectrum, samples, wavenumbers)
        totals = spectrum.characteristic(wavenumbers)
        masses = np.abs(totals[:, 0]) + 1e-300
        errors = samples.errors(totals.T, masses)
        marginal = (errors / (samples.sum(np.abs(totals)) + 1e-300)).max(axis=1)
        cdf = (errors / masses).max(axis=1) / (np.pi * (samples.indices[samples.gaps] + 1))
        found = spectrum.team.broadcast(np.array([joint, marginal, cdf]))
        if found.max(axis=0).sum() <= allowed:
            return samples, found.sum(axis=1)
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
