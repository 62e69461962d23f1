"""exp(t J) for the part J of M that the jumps make. J is bounded, so Taylor's series serves, and nothing is solved."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sparse

from ..errors import Unstable
from .transition import Action, Jump, Transfer

_LONGEST = 2.0  # the norm of the exponent in one series; with more, its terms would cancel
_SERIES_ERROR = 1e-15
_MOST_SERIES = 10_000  # in one step
MOST_DENSE = 600  # rows of a J whose powers are kept


def series_lengths(norm: float) -> tuple[int, int]:
    """For an exponent of that norm: into how many equal parts it is cut, and the highest power that each needs."""
    if not norm < _LONGEST * _MOST_SERIES:
        raise Unstable(f"events happen about {norm / 2:.1g} times in one step; raise --nt, or narrow --x-range")
    parts, highest = math.ceil(norm / _LONGEST), 1
    while parts and (norm / parts) ** (highest + 1) / math.factorial(highest + 1) > _SERIES_ERROR:
        highest += 1
    return parts, highest


def by_series(change: Action, norm: float, duration: float, states: np.ndarray) -> np.ndarray:
    """The states after that time, where `change` applies J, whose norm is given."""
    parts, highest = series_lengths(norm * duration)
    for _ in range(parts):
        term = states
        for power in range(1, highest + 1):
            term = change(term) * (duration / parts / power)
            states = states + term
    return states


def dense_flow(jumps: Sequence[Jump], live: np.ndarray, norm: float) -> Callable[[float], Action] | None:
    """exp(t J) as one small matrix for each t. None if J depends on p, or is too large for that."""
    transfers = [own for jump in jumps if isinstance(own := jump.transition.transfer, Transfer)]
    if len(transfers) < len(jumps) or any(jump.transition.turns for jump in jumps):
        return None
    rates, first = [jump.intensity * live for jump in jumps], transfers[0]
    lines = np.array([first.by_line(rate) for rate in rates])
    used = lines.any(axis=(0, 1))
    if not used.any() or np.ptp(lines[..., used], axis=2).any() or any(own.axes != first.axes for own in transfers):
        # It does not act alike along every line of nodes, so its matrix has all the unknowns.
        if len(live) > MOST_DENSE:
            return None
        transfers = [Transfer(own.whole, [len(live)], [0]) for own in transfers]
        first, lines, used = transfers[0], np.array(rates)[..., None], np.ones(1, dtype=bool)
    if (size := len(lines[0])) > MOST_DENSE:
        return None
    parts = zip(lines[..., used.argmax()], transfers, strict=True)
    generator = sum((sparse.csr_matrix(own.matrix).toarray() - np.eye(size)) * rate for rate, own in parts)
    powers, idle = [np.eye(size)], first.by_line(np.arange(len(live)))[:, ~used].ravel()

    def flow(duration: float) -> Action:
        parts, highest = series_lengths(norm * duration)
        if not parts:
            return np.copy
        while len(powers) <= highest:
            powers.append(powers[-1] @ generator / (norm * len(powers)))
        part = sum(power * (norm * duration / parts) ** n for n, power in enumerate(powers[: highest + 1]))
        transfer = Transfer(np.linalg.matrix_power(part, parts), first.shape, first.axes)

        def action(states: np.ndarray) -> np.ndarray:
            moved = transfer(states)
            moved[:, idle] = states[:, idle]
            return moved

        return action

    return flow
