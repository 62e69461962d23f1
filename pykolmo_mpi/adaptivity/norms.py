"""An error is an array with one entry for each of these norms."""

import numpy as np

NAMES = ("joint", "marginal", "cdf", "mass")  # the densities as shares of their peaks; the others, of the mass
JOINT, MARGINAL, CDF = range(3)
DESCRIPTIONS = ("the joint density", "the marginal density", "the distribution function")


def errors(joint: float = 0.0, marginal: float = 0.0, cdf: float = 0.0, mass: float = 0.0) -> np.ndarray:
    return np.array([joint, marginal, cdf, mass], dtype=float)
