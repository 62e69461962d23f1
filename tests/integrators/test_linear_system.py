"""The boundary: integrators and engines need no problem and no grid."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.linalg import expm
from support import STEPPING, needs_petsc, needs_simd, orders, python

from pykolmo_mpi.engines import ENGINES
from pykolmo_mpi.integrators import INTEGRATORS
from pykolmo_mpi.integrators.time_grid import TimeGrid
from pykolmo_mpi.system.linear_system import Band, LinearSystem

# A chain of five states with a long jump and a state that nothing leaves, so it has no band and an empty diagonal.
GENERATOR = sparse.csr_matrix(
    [[-2, 0, 0, 1, 0], [2, -1.5, 0, 0, 0], [0, 1, -3, 0, 0], [0, 0, 3, -1, 0], [0, 0.5, 0, 0, 0]]
)
RATES, START, TIMES = np.array([0, 1, -2, 0.5, 3]), np.eye(5)[0], np.array([0.5, 1])
WAVENUMBERS = np.array([[1.5 - 0.5j], [-8j], [2], [0.3 + 4j]])
GENERAL = ["scipy", pytest.param("petsc", marks=needs_petsc)]


def error(system, scheme, engine, steps=None):
    matrices = [system.operator(0).toarray() + 1j * p * np.diag(RATES) for p in WAVENUMBERS[:, 0]]
    exact = np.array([[expm(t * matrix) @ START for matrix in matrices] for t in TIMES])
    with closing(ENGINES[engine]()) as opened:
        time_grid = steps and TimeGrid(0, list(TIMES), steps, (1, 1))
        found = INTEGRATORS[scheme](system, opened, TIMES, time_grid).evolve(WAVENUMBERS)
    return (abs(found - exact).max(axis=2) / abs(exact).max(axis=2)).max()


@pytest.mark.parametrize("engine", GENERAL)
def test_a_hand_written_system_at_complex_wavenumbers(engine):
    assert error(LinearSystem.constant(GENERATOR, RATES, START), "exponential", engine) < 1e-9


@pytest.mark.parametrize("scheme", STEPPING)
@pytest.mark.parametrize("engine", [*GENERAL, pytest.param("simd", marks=needs_simd)])
def test_steps_keep_their_order_at_complex_wavenumbers(scheme, engine):
    banded = sparse.diags([1.0, -3, 2], [-1, 0, 1], (5, 5))
    system = replace(LinearSystem.constant(banded, RATES, START), bands=(Band(5, 1, False),))
    errors = [error(system, scheme, engine, steps) for steps in (1024, 2048)]
    assert orders(errors) == pytest.approx(STEPPING[scheme].order, abs=0.2)


def test_a_complex_matrix_is_not_made_real():
    with pytest.raises(TypeError, match="complex"):
        LinearSystem.constant(1j * GENERATOR, RATES, START)


def test_a_new_integrator_is_one_class():
    Path("lie.py").write_text(
        """
from pykolmo_mpi.integrators.stepping import Stepping
from pykolmo_mpi.system.step import PhaseIncrement, Step

class Lie(Stepping):
    name, order, method = "lie", 1, "split"

    def steps(self):
        operators = self.system.operators(self.step_ends())
        for n, (size, phase) in enumerate(zip(self.time_grid.sizes.tolist(), self.whole_steps())):
            output = PhaseIncrement(phase.rates, 0) if n in self.time_grid.outputs else None
            yield Step(self.method, next(operators), size, phase, output=output)
"""
    )
    done = python(
        """
import lie, pykolmo_mpi as pk
from pykolmo_mpi.cli.main import main
main(["converge", "kolmogorov", "--scheme=lie", "--refine=nt", "--nx=800", "--levels=3"])
print("std", pk.solve("kolmogorov", scheme="lie", tol=1e-2).std())
main(["solve", "kolmogorov", "--scheme=lye"])
"""
    )
    assert float(done.stdout.partition("\norder ")[2].split()[0]) == pytest.approx(1, abs=0.1), done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(np.sqrt(2 / 3), rel=1e-2)
    assert "did you mean 'lie'" in done.stderr


@pytest.mark.parametrize("registry", [INTEGRATORS, ENGINES], ids=["integrators", "engines"])
def test_help_lists_the_registry(registry):
    done = python("from pykolmo_mpi.cli.main import main\nmain(['solve', '--help'])", env={"COLUMNS": "200"})
    assert ", ".join(registry[name].name for name in registry) in done.stdout
