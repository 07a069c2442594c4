"""The cluster's services as local processes, for the tests that have its servers."""

import pytest
from benchmark import local_cluster as compose

from support.judges import need


def local_cluster(folder, **variables):
    """Return a context manager that gives a cluster whose workers run one task each, and are soon missed."""
    if not compose.postgres_programs():
        pytest.skip("PostgreSQL is not installed")
    need("redis-server")
    return compose.local_cluster(folder, LOST_WORKER_SECONDS="20", WORKER_TASKS="1", **variables)
