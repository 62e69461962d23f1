"""From settings that leave nothing open to the objects that they describe."""

import numpy as np

from ..discretization.axis import Axis
from ..discretization.grid import Grid
from ..discretization.system import System
from ..discretization.window import Window
from ..engines.base import Engine
from ..engines.sparse import SparseEngine
from ..fourier.lattice import Lattice
from ..integrators import STEPPING, Exponential, Scheme, richardson
from ..integrators.richardson import Combination
from ..integrators.time_grid import TimeGrid
from ..model.problem import Problem
from ..options.options import Y_SETTINGS, Options


def build_grid(problem: Problem, settings: Options, refinement: int = 1) -> Grid:
    """`refinement` applies to the axes that are extrapolated."""
    columns = [settings.per_axis(name, len(problem.x)) for name in ("x_range", "nx", "stretch", "richardson")]
    axes, order = [], settings.order or 2
    for x, (low, high), cells, (center, width), extrapolated in zip(problem.x, *columns, strict=True):
        cells *= refinement if extrapolated else 1
        foci = tuple((place, size) for name, place, size in settings.focus or () if name == x.name)
        axes.append(Axis(x.name, low, high, cells, x.boundary, center, width, order, bool(extrapolated), foci))
    return Grid(axes)


def build_lattice(problem: Problem, settings: Options) -> Lattice:
    columns = [settings.per_axis(name, len(problem.y)) for name in Y_SETTINGS]
    return Lattice([Window(y.name, *values) for y, *values in zip(problem.y, *columns, strict=True)])


def build_solver(problem: Problem, settings: Options, engine: Engine) -> Combination:
    times = np.array(settings.times)
    runs: list[tuple[float, Scheme]] = []
    x_powers = range(2, settings.order or 2, 2) if any(settings.richardson or ()) else ()
    for x_level, x_weight in enumerate(richardson.weights(x_powers)):
        system = System(problem, build_grid(problem, settings, 2**x_level))
        if settings.scheme not in STEPPING:
            assert isinstance(engine, SparseEngine)
            runs.append((x_weight, Exponential(system, engine, times)))
            continue
        scheme = STEPPING[settings.scheme]
        assert settings.times and settings.nt and settings.grading
        for level, weight in enumerate(richardson.weights(range(scheme.order, settings.time_order or 0))):
            steps = TimeGrid(problem.t0, settings.times, settings.nt, settings.grading, settings.breaks or (), 2**level)
            runs.append((x_weight * weight, scheme(system, engine, times, steps)))
    return Combination(runs)
