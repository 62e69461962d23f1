"""Max and L1 norms of the error in a density at T: the joint one, or the marginal if there is no other.

Each rank reads its own slab, a block at a time.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..errors import SolverError
from ..model.problem import Problem
from ..parallel.partition import slabs
from ..parallel.team import Team
from ..results.result import Result
from .exact import ExactSolution

NORMS = ("max", "l1")
_VALUES_AT_ONCE = 2**18

Block = tuple[np.ndarray, ...]  # indices along each axis, which broadcast together


def error_norms(problem: Problem, result: Result, exact: ExactSolution, team: Team) -> dict[str, float]:
    nodes = _nodes(problem, result)

    def values(block: Block) -> np.ndarray:
        return exact({name: nodes[name][index] for name, index in zip(nodes, block, strict=True)})

    return _distance(problem, result, values, team)


def change_norms(problem: Problem, coarse: Result, fine: Result, team: Team) -> dict[str, float]:
    """Of the difference between two levels, at the nodes of the coarser."""
    with team.together():
        places = [_places(name, nodes, fine.coords[name]) for name, nodes in _nodes(problem, coarse).items()]

    def values(block: Block) -> np.ndarray:
        return _density(fine)[tuple(place[index] for place, index in zip(places, block, strict=True))]

    return _distance(problem, coarse, values, team)


def _distance(problem: Problem, result: Result, other: Callable[[Block], np.ndarray], team: Team) -> dict[str, float]:
    walled = {x.name for x in problem.x if not x.periodic}
    weights = [_weights(nodes, name in walled) for name, nodes in _nodes(problem, result).items()]
    density = _density(result)
    largest = total = 0.0
    with team.together():
        for block in _blocks(density.shape, 1 if _is_marginal(result) else len(problem.x), team):
            gap = np.abs(density[block] - other(block))
            volumes = math.prod(weight[index] for weight, index in zip(weights, block, strict=True))
            largest, total = np.maximum(largest, gap.max()), total + (gap * volumes).sum()
    shares = np.array(team.allgather((largest, total)))
    return {"max": float(shares[:, 0].max()), "l1": float(shares[:, 1].sum())}


def _blocks(shape: tuple[int, ...], split: int, team: Team) -> Iterator[Block]:
    """This rank's nodes of the first `split` axes, a run at a time, each with all nodes of the other axes."""
    outer, inner = shape[:split], shape[split:]
    slab = slabs(math.prod(outer), team.size)[team.rank]
    step = max(1, _VALUES_AT_ONCE // math.prod(inner))
    for first in range(slab.start, slab.stop, step):
        run, *others = np.ix_(np.arange(first, min(first + step, slab.stop)), *map(np.arange, inner))
        yield (*(index.reshape(run.shape) for index in np.unravel_index(run.ravel(), outer)), *others)


def _nodes(problem: Problem, result: Result) -> dict[str, np.ndarray]:
    variables = problem.y if _is_marginal(result) else problem.variables
    return {name: nodes for name, nodes in result.coords.items() if name in {entry.name for entry in variables}}


def _is_marginal(result: Result) -> bool:
    return bool(result.summary["settings"].get("marginal_only"))


def _density(result: Result) -> np.ndarray:
    return (result.marginal if _is_marginal(result) else result.density)[-1]


def _weights(nodes: np.ndarray, walled: bool) -> np.ndarray:
    weights = np.gradient(nodes)
    if walled:
        weights[[0, -1]] /= 2
    return weights


def _places(name: str, coarse: np.ndarray, fine: np.ndarray) -> np.ndarray:
    position = np.interp(coarse, fine, np.arange(len(fine)))
    places = np.rint(position).astype(int)
    if (np.abs(fine[places] - coarse) > 1e-6 * np.gradient(coarse)).any():
        raise SolverError(f"two levels do not share their nodes in {name}, so they cannot be compared")
    return places
