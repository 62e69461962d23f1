import errno
import io
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support import python

import pykolmo_mpi as pk
from pykolmo_mpi.storage import layout
from pykolmo_mpi.storage.output import Output

SETTINGS = {"nx": 200, "np": 48, "p_max": 14}


def test_xarray_opens_the_file():
    result = pk.solve("kolmogorov-2d", nx=(10, 12), np=8, p_max=4, times=0.5, output="out.h5")
    with xarray.open_dataset("out.h5", engine="h5netcdf") as dataset:
        assert dataset.density.dims == ("t", "x1", "x2", "y") and dataset.marginal.dims == ("t", "y")
        assert dataset.equals(result.to_xarray())


def test_the_file_is_enough_to_repeat_the_run():
    first = pk.solve(pk.load("asian", sigma=0.2), nx=100, output="out.h5")
    with h5py.File("out.h5") as file:
        assert file.attrs["format_version"] == 1
        problem, summary = json.loads(file.attrs["problem"]), json.loads(file.attrs["summary"])
    assert np.array_equal(pk.solve(pk.Problem(**problem), **summary["settings"]).density, first.density)
    assert summary["versions"]["numpy"] == np.__version__


def test_the_file_holds_the_characteristic_function():
    pk.solve("kolmogorov", output="out.h5", **SETTINGS)
    with h5py.File("out.h5") as file:
        p, real = file["characteristic/p"][:, 0], file["characteristic/real"][-1]
    assert real == pytest.approx(np.exp(-(p**2) / 3), abs=1e-3)


def test_an_existing_result_is_replaced_only_on_request():
    old = pk.solve("kolmogorov", output="out.h5", **SETTINGS)
    peak = old.density.max()
    with pytest.raises(pk.InputError, match="--overwrite"):
        pk.solve("kolmogorov", output="out.h5")
    with pytest.raises(pk.InputError):
        pk.solve("kolmogorov", output="out.h5", overwrite=True, times=7)
    assert pk.open_result("out.h5").density.max() == peak
    assert pk.solve(pk.load("kolmogorov", T=2), output="out.h5", overwrite=True, **SETTINGS).density.max() < peak
    assert old.density.max() == peak and os.listdir() == ["out.h5"]


@pytest.mark.parametrize("path", ["missing/out.h5", ".", "/proc/out.h5", "/dev/null"])
def test_an_output_that_cannot_be_written_is_refused(path):
    with pytest.raises(pk.InputError, match="cannot write"):
        pk.solve("kolmogorov", output=path, overwrite=True)


def test_a_file_that_appears_during_the_run_costs_neither_result():
    output = Output("out.h5", overwrite=False)
    output.partial.write_text("ours")
    Path("out.h5").write_text("theirs")
    with pytest.raises(pk.SolverError, match="appeared during the run"):
        output.publish()
    assert sorted(path.read_text() for path in Path().glob("out*.h5")) == ["ours", "theirs"]


def test_a_file_that_is_no_result_says_so():
    pk.solve("kolmogorov", output="out.h5", **SETTINGS)
    Path("cut.h5").write_bytes(Path("out.h5").read_bytes()[:-5000])
    Path("text.h5").write_text("hello")
    h5py.File("foreign.h5", "w").close()
    with h5py.File(shutil.copy("out.h5", "blank.h5"), "r+") as file:
        file.attrs["summary"] = "{}"
    with h5py.File(shutil.copy("out.h5", "nan.h5"), "r+") as file:
        file["marginal"][0, 3] = np.nan
    with h5py.File("out.h5", "r+") as file:
        file.attrs["format_version"] = 99
    causes = {"cut": "truncated", "text": "not a pykolmo", "foreign": "not a pykolmo", "out": "newer", "no": "no such"}
    for name, cause in (causes | {"blank": "damaged: its summary", "nan": "damaged: .* not finite"}).items():
        with pytest.raises(pk.InputError, match=cause):
            pk.open_result(f"{name}.h5")


def test_statistics_and_pictures_read_a_large_result_in_small_blocks():
    pk.solve("kolmogorov", nx=2000, np=48, p_max=14, nt=50, ny=20_000, output="large.h5")
    done = python(
        """
import resource, matplotlib.figure, scipy.optimize, pykolmo_mpi.results.result
from pykolmo_mpi.cli.main import main
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1e3
idle = peak()
assert main(["stats", "large.h5", "--expect=x*y", "--given=x=1"]) == main(["stats", "large.h5", "--expect=x*y"]) == 0
assert main(["plot", "large.h5", "-o", "large.png"]) == 0
print(peak() - idle)
"""
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < os.path.getsize("large.h5") / 2


OTHER_READERS = {
    "xarray": lambda: xarray.open_dataset("out.h5", engine="h5netcdf"),
    "h5py": lambda: h5py.File("out.h5"),
    "h5py, to write": lambda: h5py.File("out.h5", "r+"),
}


@pytest.mark.parametrize("other", OTHER_READERS.values(), ids=OTHER_READERS)
def test_a_result_may_be_open_in_another_library(other):
    first = pk.solve("kolmogorov", output="out.h5", **SETTINGS)
    with other() as held:  # after us, and before us
        assert np.array_equal(pk.open_result("out.h5").density, held["density"][:])
        second = pk.solve(pk.load("kolmogorov", T=2), output="out.h5", overwrite=True, **SETTINGS)
        assert pk.open_result("out.h5").std() == second.std() > first.std()
        assert np.array_equal(first.density, held["density"][:])


@pytest.mark.parametrize("code, method", [(errno.EACCES, "__init__"), (errno.EIO, "readinto")])
def test_a_file_that_cannot_be_read_is_not_called_damaged(monkeypatch, code, method):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    pk.solve("kolmogorov", output="out.h5", **SETTINGS)
    monkeypatch.setattr(layout, "open", type("Failing", (io.FileIO,), {method: fail}), raising=False)
    with pytest.raises(pk.InputError, match=f"^cannot read out.h5: {os.strerror(code)}$"):
        pk.open_result("out.h5")
    with pytest.raises(pk.InputError, match="it is a folder"):
        pk.open_result(".")
