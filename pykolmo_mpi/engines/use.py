"""What an integrator tells a sparse engine about a matrix, so that the engine can choose how to solve with it."""

from typing import NamedTuple

import numpy as np

from ..system.linear_system import LinearSystem

LEAST_RESIDUAL = 1e-13  # that an iteration can be relied on to reach


class Use(NamedTuple):
    """None of it may depend on which wavenumbers are solved together.

    Attributes:
        system: The matrix is I - size M for this system, if one is given.
        scaled: Whether its unknowns are those of the system times `system.scale`.
        solves: About how many solves it will serve.
        digits: About how many digits each must gain.
        shared: Whether it serves several wavenumbers.
    """

    system: LinearSystem | None = None
    scaled: bool = False
    solves: float = 1
    digits: float = 13
    shared: bool = False


def digits_for(tolerance: float) -> float:
    """Those that a solve gains with that `tolerance` of its engine."""
    return -float(np.log10(max(tolerance, LEAST_RESIDUAL)))
