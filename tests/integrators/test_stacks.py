"""Wavenumbers that are solved side by side, and iterations that stop at the accuracy asked for."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from support import needs_petsc, one_variable

import pykolmo_mpi as pk
from pykolmo_mpi.discretization.levels import build_solver
from pykolmo_mpi.engines import ENGINES
from pykolmo_mpi.integrators.base import ZeroMode
from pykolmo_mpi.options.options import Options
from pykolmo_mpi.parallel.team import Team
from pykolmo_mpi.planning.planner import make_plan

GENERAL = ["scipy", pytest.param("petsc", marks=needs_petsc)]
HARDLY_MOVING = one_variable(
    start=None, volatility=0.05, range=[-3, 3], boundary="reflecting", keys={"initial": "exp(-x*x)"}
)
RING = one_variable(rate="cos(x)", drift=8, volatility=0.2, range=[-np.pi, np.pi], boundary="periodic")


def integrator_for(problem, engine, accuracy=0.0, **settings):
    problem = pk.load(problem) if isinstance(problem, str) else problem
    options = Options.read({"scheme": "exponential", "engine": engine.name, **settings}, problem.scope.number)
    return build_solver(
        problem, replace(make_plan(problem, options, Team(), windows=False), accuracy=accuracy), engine
    ).finest


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        ("kolmogorov", {"nx": 40, "times": [0.001, 0.5]}),
        (HARDLY_MOVING, {"nx": 120}),  # the largest p halves its steps
        ("kolmogorov-2d", {"nx": 10}),
        ("ring-current", {"nx": 30}),
        ("kolmogorov", {"nx": 40, "scheme": "bdf2", "nt": 5}),
        ("ring-current", {"nx": 30, "scheme": "split", "nt": 5}),
        ("kolmogorov-2d", {"nx": 10, "scheme": "split", "nt": 5}),
    ],
)
def test_a_wavenumber_is_the_same_in_any_stack(name, problem, settings):
    wavenumbers = np.array([[0.3], [2], [22], [7]])[: 2 if "nt" in settings else None]
    with closing(ENGINES[name]()) as engine:
        integrator = integrator_for(problem, engine, **settings)
        together = integrator.evolve(wavenumbers)
        alone = np.concatenate([integrator.evolve(p[None]) for p in wavenumbers], axis=1)
    assert integrator.block >= len(wavenumbers) and np.array_equal(together, alone)


@pytest.mark.parametrize(("problem", "nx"), [("asian", 80), ("kolmogorov-2d", 14)])
def test_a_looser_accuracy_is_met_with_fewer_solves(problem, nx):
    solves, wavenumbers = [], np.array([[0], [1.0], [6]])
    for accuracy in (0, 1e-7, 1e-4):
        integrator = integrator_for(problem, engine := ENGINES["scipy"](), accuracy, nx=nx)
        found, system = integrator.evolve(wavenumbers)[-1], integrator.system
        matrices = [system.operator(0).toarray() + 1j * p * np.diag(system.rates_at(0)[0]) for (p,) in wavenumbers]
        exact, scale = np.array([expm(matrix) @ system.start for matrix in matrices]), system.scale * system.live
        errors = np.vstack([found - exact, integrator.zero.density[-1] - exact[0]]) * scale
        assert np.linalg.norm(errors, axis=1).max() < integrator.noise_at(accuracy) * np.linalg.norm(exact[0] * scale)
        assert integrator.zero.density[-1] @ system.weights == pytest.approx(1, abs=max(accuracy, 1e-13))
        solves.append(engine.work["solves"])
    assert solves[0] > solves[1] > solves[2]


def test_solving_the_zero_mode_late_changes_no_other_wavenumber():
    integrator, p = integrator_for(RING, ENGINES["scipy"](), nx=150), np.array([[1.0]])
    integrator.adopt_zero(ZeroMode(np.ones((1, 150)), hints := np.ones(1, dtype=int)))
    before = integrator.evolve(p)
    assert integrator.solve_zero().hints[0] > hints[0] == 1
    assert np.array_equal(integrator.evolve(p), before)
