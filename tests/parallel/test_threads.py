"""A number of threads that is meant for one library, or that is no number, frees no other library."""

import pytest
import scipy.linalg  # noqa: F401 - loads the BLAS
from support import python
from threadpoolctl import threadpool_info, threadpool_limits

from pykolmo_mpi.parallel.threads import one_thread

VARIABLES = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]


@pytest.mark.parametrize(
    ("name", "value", "threads"),
    [
        ("MKL_NUM_THREADS", "1", 1),
        ("MKL_NUM_THREADS", "2", 1),
        ("OMP_NUM_THREADS", "", 1),
        ("OMP_NUM_THREADS", "0", 1),
        ("OPENBLAS_NUM_THREADS", "", 1),
        ("OPENBLAS_NUM_THREADS", "2", 2),
        ("OMP_NUM_THREADS", "2,1", 2),
    ],
)
def test_in_a_program_that_has_loaded_numpy(monkeypatch, name, value, threads):
    for other in VARIABLES:
        monkeypatch.delenv(other, raising=False)
    monkeypatch.setenv(name, value)
    with threadpool_limits(2), one_thread():
        assert {pool["num_threads"] for pool in threadpool_info() if pool["internal_api"] == "openblas"} == {threads}


def test_in_a_command_with_mkl_num_threads_alone(monkeypatch):
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)
    program = """
import threadpoolctl
from pykolmo_mpi.cli.main import main
main(["examples"])
import numpy
print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""
    assert python(program, env={"MKL_NUM_THREADS": "1"}).stdout.endswith("{1}\n")
