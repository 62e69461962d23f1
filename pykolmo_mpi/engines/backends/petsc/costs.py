"""What each way of solving costs. The planner and the engine's own choice share these figures."""

import math
from typing import Literal, NamedTuple

from ...costs import Shape, SolverCost, lu_cost

Kind = Literal["direct", "sweeps", "multigrid", "reordered multigrid", "filled multigrid"]

_LEAST_ENTRIES = 2**15  # of a matrix on which an iteration takes longer than the calls that start it
_ENTRY_SECONDS = 2.2e-9  # of a product or an ILU sweep
_CYCLE_DIGITS, _SWEEP_DIGITS = 2.2, 3.2  # that an iteration gains; for a sweep, over the root of the stiffness
_DOUBT = 1.3  # an iteration's cost is the less certain, so it must promise to win by this factor
_PATIENCE = 1.5  # for the work already done is lost in a change of method
_FILLED = 1.25  # the cost of a cycle with ILU(1), against ILU(0)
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
    return len(shape.widths) > 1 and shape.unknowns * shape.entries > _LEAST_ENTRIES


def choices(shape: Shape, stiffness: float, solves: float, digits: float) -> list[Choice]:
    """The ways worth trying, in order; the last is the direct one. `stiffness` is the largest diagonal entry."""
    direct = Choice("direct", lu_cost(shape, False) if own_lu_pays(shape, solves) else _package(shape))
    if not may_iterate(shape):
        return [direct]
    # Each may succeed where the one before is slow, so it is worth going on to it, and never back.
    ladder = [_sweeps(shape, stiffness, digits), *multigrids(shape, digits)]
    limit, found = direct.cost.seconds(solves) * max(direct.cost.bytes / _LARGE_BYTES, 1) ** 2 / _DOUBT, [direct]
    for choice in reversed(ladder):
        if (seconds := choice.cost.seconds(solves)) <= limit:
            found.insert(0, choice._replace(patience=_PATIENCE * limit / seconds))
            limit = seconds
    return found


def own_lu_pays(shape: Shape, solves: float) -> bool:
    """Whether a matrix that a package would factor faster serves so many solves that PETSc's own LU wins."""
    return shape.wants_dense_kernels and lu_cost(shape, False).seconds(solves) < _package(shape).seconds(solves)


def _package(shape: Shape) -> SolverCost:
    """A solve by MUMPS multiplies faster than PETSc's own LU, but spends long on each unknown."""
    cost = lu_cost(shape)
    if not shape.wants_dense_kernels:
        return cost
    return cost._replace(solve=1e-4 + 9e-7 * shape.unknowns + 1.5e-9 * shape.fill)


def _digits_gained(shape: Shape, with_three_points: float) -> float:
    """ILU(0) of a wider stencil keeps more of the factors."""
    return with_three_points * (max(shape.widths) / 3) ** 0.7


def _sweeps(shape: Shape, stiffness: float, digits: float) -> Choice:
    """GMRES with ILU alone, which is enough if a step spreads the mass over only a few cells."""
    size, entries = shape.unknowns, shape.unknowns * shape.entries
    rate = _digits_gained(shape, _SWEEP_DIGITS) / math.sqrt(max(stiffness, 1))
    iteration = 2 * _ENTRY_SECONDS * entries + 3e-8 * size
    cost = SolverCost(
        6e-5 + (0.5 + digits / rate) * iteration,
        2.5e-7 * size + entries * (1e-8 + 6e-10 * shape.entries),
        56.0 * entries + 350 * size,
    )
    return Choice("sweeps", cost, rate)


def multigrids(shape: Shape, digits: float) -> list[Choice]:
    """With each of its smoothers."""
    size, entries = shape.unknowns, shape.unknowns * shape.entries
    cycle, rate = 1e-4 + 5 * _ENTRY_SECONDS * entries + 9e-8 * size, _digits_gained(shape, _CYCLE_DIGITS)
    solve, factor = 6e-5 + (0.5 + digits / rate) * cycle, 2e-3 + 6e-7 * size + entries * (3e-8 + 6e-10 * shape.entries)
    plain = SolverCost(solve, factor, 75.0 * entries + 400 * size)
    filled = SolverCost(*(_FILLED * part for part in plain))
    return [
        Choice("multigrid", plain, rate, _PATIENCE * _FILLED),
        Choice("reordered multigrid", filled, rate, _PATIENCE),
        Choice("filled multigrid", filled, rate),
    ]
