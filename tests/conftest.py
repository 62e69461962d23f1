import atexit
import os
import tempfile

import pytest
from hypothesis import Phase, settings

from pykolmo_mpi.parallel.launch import default_to_one_thread

default_to_one_thread()
pytest.register_assert_rewrite("support", "cluster_support")
settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("quick")


def pytest_configure(config):
    # Tests run side by side: their ranks must not be pinned, spin, or race for one session folder.
    folder = tempfile.TemporaryDirectory(prefix="mpi", ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    choices = {"hwloc_base_binding_policy": "none", "mpi_yield_when_idle": "1", "orte_tmpdir_base": folder.name}
    choices["btl_tcp_if_include"] = "lo"
    os.environ.update({f"OMPI_MCA_{name}": value for name, value in choices.items()})


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that lacks part of the stack")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped on the full stack: {report.longrepr}"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path):
    before = os.getcwd()
    os.chdir(tmp_path)
    yield
    os.chdir(before)
