"""The kernel under the flags that some clusters' compilers have by default."""

import json
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, SMALL, launch, needs_simd

import pykolmo_mpi as pk
from pykolmo_mpi.engines.backends import simd

pytestmark = needs_simd
FOLDER = Path("pykolmo_mpi/engines/backends/simd")
SOLVE = ["solve", "kolmogorov", *SMALL, "--nt=20", "--json"]


@pytest.fixture(autouse=True)
def sources(in_scratch_folder):
    shutil.copytree(ROOT / "pykolmo_mpi", "pykolmo_mpi", ignore=shutil.ignore_patterns("*.so"))
    for name in ("setup.py", "setup.cfg", "README.md"):
        shutil.copy(ROOT / name, name)


def run(*arguments):
    return launch([sys.executable, "-m", "pykolmo_mpi", *arguments])


def density_is_right():
    right = pk.solve("kolmogorov", nx=100, np=48, p_max=14, nt=20, engine="scipy").density
    return np.allclose(pk.open_result("kolmogorov.h5").density, right, rtol=0, atol=1e-12)


def test_the_build_undoes_fast_math():
    flags = {"CFLAGS": "-ffast-math -Ofast"}  # either would spoil the kernel, if it were not undone
    assert launch([sys.executable, "setup.py", "build_ext", "--inplace"], env=flags).returncode == 0
    assert json.loads(run(*SOLVE).stdout)["engine"] == "simd" and density_is_right()


@pytest.mark.parametrize(
    "problem, scheme",
    [("kolmogorov", "bdf2"), ("kolmogorov", "split"), ("kolmogorov-2d", "split"), ("levy-area", "split")],
)
def test_every_width_that_this_cpu_has_gives_the_same_density(problem, scheme, monkeypatch):
    def density(width):
        monkeypatch.setattr(simd, "load_kernel", lambda: simd.kernel.load_kernel(width))
        result = pk.solve(problem, nx=24, np=20, p_max=6, nt=10, scheme=scheme, engine="simd")
        assert f"{width} wavenumbers" in result.summary["engine_build"]
        return result.density

    widest = simd.load_kernel().width
    narrowest = density(2)
    for width in (4, 8)[: widest // 4]:
        assert np.allclose(density(width), narrowest, rtol=0, atol=1e-13)


def test_a_kernel_that_computes_wrongly_is_not_used():
    library = FOLDER / f"_kernel{sysconfig.get_config_var('EXT_SUFFIX')}"
    assert launch(["cc", "-O1", "-ffast-math", "-shared", "-fPIC", FOLDER / "kernel.c", "-o", library]).returncode == 0
    assert json.loads(run(*SOLVE).stdout)["engine"] != "simd" and density_is_right()
    asked, doctor = run(*SOLVE, "--engine=simd", "--overwrite"), run("doctor", "--json")
    assert asked.returncode == 2 and "fast-math" in asked.stderr
    assert doctor.returncode == 1 and json.loads(doctor.stdout)["simd"]["state"] == "broken"
