"""Where the paths start, and with what weight."""

import numpy as np

from ..model.problem import Problem
from ..model.support import Support


class Start:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._proposal = None if problem.initial is None else _widened(problem.support)

    def draw(self, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The values, as (variable, path), and the weights, whose mean is the mass."""
        problem, proposal = self._problem, self._proposal
        values = {variable.name: np.full(count, variable.start or 0.0) for variable in problem.variables}
        weights = np.ones(count)
        if proposal is not None and problem.initial is not None:
            drawn = proposal.sample(count, random)
            # Weighting by the density itself leaves no error from the cells that were sampled.
            weights = problem.initial({**drawn, "t": problem.t0}) / _density(proposal, drawn)
            values |= drawn
        return np.array(list(values.values())), weights


def _widened(support: Support) -> Support:
    """With mass next to every cell that has some: a jump may cut a cell whose middle is empty."""
    from scipy.ndimage import maximum_filter

    return Support(support.edges, np.maximum(support.masses, maximum_filter(support.masses, size=3) / 2))


def _density(support: Support, point: dict[str, np.ndarray]) -> np.ndarray:
    cells, volume = [], np.ones(())
    for name, edges in support.edges.items():
        cells.append(np.searchsorted(edges[1:-1], point[name], side="right"))
        volume = volume * np.diff(edges)[cells[-1]]
    return support.masses[tuple(cells)] / support.masses.sum() / volume
