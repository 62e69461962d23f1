import pytest
from cluster_support import started


@pytest.fixture(scope="session")
def running_cluster(tmp_path_factory):
    with started(tmp_path_factory.getbasetemp()) as cluster:
        yield cluster


@pytest.fixture
def slurm(running_cluster):
    """Two nodes of two CPUs, with an empty queue."""
    yield running_cluster
    running_cluster.run("scancel", "--user=root")
