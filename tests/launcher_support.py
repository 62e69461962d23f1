"""What the tests of launchers share: the least solve, and a second MPI."""

import pytest
from support import ROOT

TINY = ["kolmogorov", "--nx=20", "--np=4", "--p-max=1", "--y-center=0", "--engine=scipy", "--quiet", "--json"]

_OTHER = ROOT / ".venv/other-mpi"
_ITS_MPI4PY = next(_OTHER.glob("lib/*/site-packages/mpi4py"), None)
OTHER_MPIEXEC = _OTHER / "bin/mpiexec"
# Before a command, this has it use MPICH.
WITH_MPICH = [
    "env",
    f"PYTHONPATH={_ITS_MPI4PY and _ITS_MPI4PY.parent}",
    f"LD_LIBRARY_PATH={_OTHER}/lib",
    f"MPI4PY_LIBMPI={_OTHER}/lib/libmpi.so.12",
]
needs_mpich = pytest.mark.skipif(not _ITS_MPI4PY, reason="needs a second MPI, with its mpi4py")
