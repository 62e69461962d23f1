"""The family of systems  dv/dt = (L + i p.c) v,  one for each wavenumber p."""

import numpy as np

from ..model.problem import Problem
from .grid import Grid
from .operator import Operator
from .rates import Rates
from .start import Start


class System:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        self.operator = Operator(problem, grid)
        self.start = Start(problem, grid)
        self.rates = Rates(problem, grid)

    def occupation(self, densities: np.ndarray) -> np.ndarray:
        """Weights that sum to 1 and show roughly where x spends its time, from its start and its outputs."""
        masses = (np.abs(densities).sum(axis=0) + np.abs(self.start.density)) * self.grid.weights * self.grid.live
        return masses / max(masses.sum(), 1e-300)
