"""One time step, as a scheme states it and an engine carries it out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.sparse as sparse

from ..discretization.rates import PhaseIncrement
from .matrices import entry_rows, with_values

# With this weight two implicit stages share one matrix, and are of second order and L-stable.
STAGE_WEIGHT = 1 - np.sqrt(0.5)


@dataclass
class Step:
    """With A = size * operator, and the angle q = p . turn:

    implicit   (I - A - iq) v+ = history[0] v + history[1] v-,   v- being the state before v
    explicit   (I - A) v+ = (1 + iq) v
    split      v+ = exp(A) exp(iq) v,   with exp(A) approximated to second order
    """

    method: Literal["implicit", "explicit", "split"]
    operator: sparse.csr_matrix
    size: float
    turn: PhaseIncrement
    history: tuple[float, float] = (1.0, 0.0)
    remember: bool = False  # whether a later step will need v
    repeat: int = 1
    # Set if the step ends at an output time: the result there is exp(i p . output) v+.
    output: PhaseIncrement | None = None

    def same_matrix(self, other: "Step | None") -> bool:
        if other is None or (self.method, self.size) != (other.method, other.size):
            return False
        return self.operator is other.operator and (self.method != "implicit" or self.turn.same_as(other.turn))

    def same_as(self, other: "Step") -> bool:
        return self.same_matrix(other) and self.turn.same_as(other.turn) and self.history == other.history


class Shifted:
    """Builds I - size L - diag(extra), with the pattern of L."""

    def __init__(self, operator: sparse.csr_matrix) -> None:
        self.operator = operator
        self._diagonal = np.flatnonzero(operator.indices == entry_rows(operator))

    def __call__(self, size: float, extra: np.ndarray | float = 0.0) -> sparse.csr_matrix:
        values = np.multiply(-size, self.operator.data, dtype=complex)
        values[self._diagonal] += 1 - extra
        return with_values(self.operator, values)
