"""What each way of solving costs. The planner and the engine's own choice share these figures."""

import math
from typing import Literal, NamedTuple

from ...costs import Shape, SolverCost, lu_cost

Kind = Literal["direct", "sweeps", "multigrid"]

_LEAST_ENTRIES = 2**15  # of a matrix on which an iteration takes longer than the calls that start it
_ENTRY_SECONDS = 2.2e-9  # of a product or an ILU sweep
_CYCLE_DIGITS = 2.4
_DOUBT = 1.3  # an iteration's cost is the less certain, so it must promise to win by this factor
_LARGE_BYTES = 2e9  # factors beyond this may not fit, so even a slow iteration is better
_MOST_ITERATIONS = 200


class Choice(NamedTuple):
    """A way to solve. An iteration should gain so many `digits`, and is worth it unless `patience` times slower."""

    kind: Kind
    cost: SolverCost
    digits: float = math.inf
    patience: float = math.inf

    def most_iterations(self, digits: float) -> int:
        return math.ceil(min(2 + self.patience * digits / self.digits, _MOST_ITERATIONS))


def may_iterate(shape: Shape) -> bool:
    return len(shape.widths) > 1 and shape.unknowns * shape.entries >= _LEAST_ENTRIES


def choices(shape: Shape, stiffness: float, solves: float, digits: float) -> list[Choice]:
    """The ways worth trying, in order; the last is the direct one. `stiffness` is the largest diagonal entry."""
    direct = Choice("direct", lu_cost(shape))
    if not may_iterate(shape):
        return [direct]
    budget, found = direct.cost.seconds(solves), []
    for choice in (_sweeps(shape, stiffness, digits), _multigrid(shape, digits)):
        gain = budget / choice.cost.seconds(solves) * max(direct.cost.bytes / _LARGE_BYTES, 1) ** 2
        if gain > _DOUBT:
            found.append(choice._replace(patience=1.5 * gain))
    found.sort(key=lambda choice: choice.cost.seconds(solves))
    if found and found[0].kind == "multigrid":  # sweeps alone would not succeed where it has failed
        found = found[:1]
    if len(found) > 1:
        found[0] = found[0]._replace(patience=1.5 * found[1].cost.seconds(solves) / found[0].cost.seconds(solves))
    return [*found, direct]


def _sweeps(shape: Shape, stiffness: float, digits: float) -> Choice:
    """GMRES with ILU alone, which is enough if a step spreads the mass over only a few cells."""
    size, entries = shape.unknowns, shape.unknowns * shape.entries
    rate = 3.2 * (max(shape.widths) / 3) ** 0.7 / math.sqrt(max(stiffness, 1))
    iteration = 2 * _ENTRY_SECONDS * entries + 3e-8 * size
    cost = SolverCost(
        6e-5 + (0.5 + digits / rate) * iteration, entries * (2e-8 + 6e-10 * shape.entries), 56.0 * entries + 350 * size
    )
    return Choice("sweeps", cost, rate)


def _multigrid(shape: Shape, digits: float) -> Choice:
    size, entries = shape.unknowns, shape.unknowns * shape.entries
    cycle = 2e-4 + 7 * _ENTRY_SECONDS * entries + 6e-8 * size
    cost = SolverCost(
        6e-5 + (0.5 + digits / _CYCLE_DIGITS) * cycle,
        3e-3 + entries * (1.1e-7 + 8e-10 * shape.entries),
        80.0 * entries + 550 * size,
    )
    return Choice("multigrid", cost, _CYCLE_DIGITS)
