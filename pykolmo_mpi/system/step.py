"""One time step, as an integrator states it and an engine carries it out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sparse

from .hops import Hops

# ADI alone would keep a point start's roughest modes, so it takes the first step as this many damped ones.
DAMPING_STEPS = 4

Method = Literal["implicit", "explicit", "split"]
# With this weight two implicit stages share one matrix, and are of second order and L-stable.
STAGE_WEIGHT = 1 - np.sqrt(0.5)


def multipliers(wavenumbers: np.ndarray, rows: int) -> np.ndarray:
    """What so many rows of a system's rates are multiplied by in the phase: p, and then i p^2 if there are more."""
    return wavenumbers if rows == wavenumbers.shape[-1] else np.concatenate([wavenumbers, 1j * wavenumbers**2], -1)


class PhaseIncrement(NamedTuple):
    """The integral of the rates over part of a step, held as duration * rates. It gives the change in v's phase."""

    rates: np.ndarray  # (row, node); the same object for as long as the rates do not change
    duration: float

    def plus(self, other: "PhaseIncrement", weight: float = 1.0) -> "PhaseIncrement":
        if other.rates is self.rates:
            return PhaseIncrement(self.rates, self.duration + weight * other.duration)
        return PhaseIncrement(self.duration * self.rates + weight * other.duration * other.rates, 1.0)

    def same_as(self, other: "PhaseIncrement") -> bool:
        return self.rates is other.rates and self.duration == other.duration

    def angles(self, wavenumbers: np.ndarray) -> np.ndarray:
        """(wavenumber, node); complex if v decays. Not by BLAS, which would round differently for different blocks."""
        return np.einsum("ky,yn->kn", self.duration * multipliers(wavenumbers, len(self.rates)), self.rates)


@dataclass
class Step:
    """A step from v to v+. With A = size * operator, turned by any `hops`, and q = p . phase, the methods are

    implicit   (I - A - iq) v+ = history[0] v + history[1] v-,   v- being the state before v
    explicit   (I - A) v+ = (1 + iq) v
    split      v+ = exp(A) exp(iq) v,   with exp(A) approximated to second order
    """

    method: Method
    operator: sparse.csr_matrix
    size: float
    phase: PhaseIncrement
    history: tuple[float, float] = (1.0, 0.0)
    remember: bool = False  # whether a later step will need v
    repeat: int = 1
    # Set if the step ends at an output time: the result there is exp(i p . output) v+.
    output: PhaseIncrement | None = None
    pause: int | None = None  # its number, if events act on v+
    closing: PhaseIncrement | None = None  # the phase that v+ is still owed then
    hops: Hops | None = None
    damping: int = DAMPING_STEPS  # as which ADI takes it, if it follows a start

    def same_matrix(self, other: "Step | None") -> bool:
        if other is None or (self.method, self.size) != (other.method, other.size):
            return False
        same = self.operator is other.operator and self.hops is other.hops
        return same and (self.method != "implicit" or self.phase.same_as(other.phase))

    def same_as(self, other: "Step") -> bool:
        return self.same_matrix(other) and self.phase.same_as(other.phase) and self.history == other.history
