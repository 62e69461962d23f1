"""The family of systems  dv/dt = (L + i p.c) v,  one for each wavenumber p."""

import numpy as np

from ..model.problem import Problem
from .grid import Grid
from .operator import Operator
from .start import Start


class System:
    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid = problem, grid
        self.operator = Operator(problem.form, grid)
        self.start = Start(problem, grid)

    def rates(self, t: float) -> np.ndarray:
        """c(x, t), one row for each integrated variable."""
        point = self.grid.point(t)
        return np.stack([self.grid.field(y.rate(point)) for y in self.problem.y])
