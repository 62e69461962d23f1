"""Moments with no inversion: E (Y - c)^n = (-i d/dp)^n [v(p) exp(-ipc)] at p = 0, by central differences."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.differences import difference_weights
from .reading import Reading
from .series import Transform

HIGHEST_DEGREE = 4  # a higher derivative would lose too many digits
_OFFSETS = range(-4, 5)


class Stencil(NamedTuple):
    """For one y: the centre c, and the step in p."""

    centre: float
    step: float


def stencil_wavenumbers(stencils: Sequence[Stencil], degrees: Sequence[int]) -> np.ndarray:
    """Those that a polynomial of these degrees needs. Of p and -p only one is listed, and the first is 0."""
    index = np.array(list(itertools.product(*(_OFFSETS if degree else [0] for degree in degrees))))
    return index[len(index) // 2 :] * [stencil.step for stencil in stencils]


def expect_polynomial(stencils: Sequence[Stencil], coefficients: np.ndarray, transform: Transform) -> Reading:
    """The expectation of a polynomial in each Y - c, whose `coefficients` are (power of each y..., column).

    Its residuals, "stencil", are the changes if the outermost wavenumbers are left out.
    """
    degrees = [size - 1 for size in coefficients.shape[:-1]]
    p = stencil_wavenumbers(stencils, degrees)
    half = transform(p) * np.exp(-1j * p @ [stencil.centre for stencil in stencils])[:, None]
    values = np.concatenate([half[:0:-1].conj(), half])

    def weights(changed: int | None) -> np.ndarray:
        result = coefficients
        for k, (stencil, degree) in enumerate(zip(stencils, degrees, strict=True)):
            rows = [
                difference_weights(_OFFSETS, n)[k == changed] * (-1j / stencil.step) ** n for n in range(degree + 1)
            ]
            result = np.moveaxis(np.tensordot(np.transpose(rows), result, (1, k)), 0, k) if degree else result
        return result.reshape(math.prod(result.shape[:-1]), -1)

    whole = weights(None)
    residuals = {("stencil", k): np.sum(weights(k) * values).real for k, degree in enumerate(degrees) if degree}
    return Reading(
        float(np.sum(whole * values).real), float(np.linalg.norm(whole, axis=0) @ np.abs(half[0])), residuals
    )
